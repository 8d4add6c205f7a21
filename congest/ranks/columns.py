"""A column of Python values that is spread over the ranks, given one type on all of them."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from congest.errors import ModelError
from congest.kernels.arrays import Array
from congest.ranks.group import Ranks


class Masked(NamedTuple):
    """Some of these numbers stand for None. Making Python's objects of them can take longer than the run did."""

    numbers: Array
    is_none: Array


def unmasked(column: Array | Masked) -> Array:
    """Return a masked column as an array of objects, and any other as it is."""
    if not isinstance(column, Masked):
        return column
    values = column.numbers.astype(object)
    values[column.is_none] = None
    return values


def alike(ranks: Ranks, columns: dict[str, Array], ids: Collection[str]) -> dict[str, Array]:
    """Return columns of equal length, with the types that they would have on one rank. Some hold `ids`. Collective."""
    own = {name: values.dtype.str for name, values in columns.items()}
    reports = ranks.share([own, any(map(len, columns.values()))])
    if any([*types] != [*own] for types, _ in reports):
        first, other = sorted({tuple(types) for types, _ in reports})[:2]
        raise ModelError(f"every rank must return the same columns, but one has {[*first]} and another {[*other]}.")
    # The type of an empty array may be an accident.
    telling = [types for types, has_rows in reports if has_rows] or [reports[0][0]]
    typed = {}
    for name, values in columns.items():
        found = [np.dtype(types[name]) for types in telling]
        if all(dtype.kind in "biuf" for dtype in found):
            typed[name] = values.astype(np.result_type(*found), copy=False)
        else:
            typed[name] = common_type(ranks, values, name in ids)
    return typed


def common_type(ranks: Ranks, values: Array, holds_ids: bool = False) -> Array:
    """Return a numeric array if all ranks' values allow it, and else numbers, text and None. Collective."""
    items = values.tolist() if values.dtype.kind not in "bif" else values[:1].tolist()
    if any(issubclass(kind, np.generic) for kind in set(map(type, items))):
        items = [value.item() if isinstance(value, np.generic) else value for value in items]
    items = [-1 if value is None else value for value in items] if holds_ids else items
    seen = {kind.__name__ for kind in set(map(type, items))}
    if "int" in seen and any(type(x) is int and not -(2**63) <= x < 2**63 for x in items):
        seen.add("long")
    kinds = set().union(*ranks.share(sorted(seen)))
    allowed = ({"bool"}, bool), ({"bool", "int"}, int), ({"bool", "int", "float"}, float)
    kind = next((kind for names, kind in allowed if kinds - {"NoneType"} <= names), str)
    if kind is not str and "NoneType" not in kinds:
        return np.asarray(values if values.dtype.kind in "bif" else items, kind)
    items = values.tolist() if values.dtype.kind in "bif" else items
    if not seen <= {kind.__name__, "NoneType"}:
        items = [None if x is None else kind(x) for x in items]
    return np.fromiter(items, object, len(items))
