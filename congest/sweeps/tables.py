"""What all the tables of a spec share: their checks, and Python's values as TOML would have them."""

import os
from collections.abc import Mapping
from types import UnionType
from typing import Any, TypeVar

import numpy as np

from congest.errors import InputError, unknown

MOST_RUNS = 1_000_000
#: What a key's value must be an instance of.
Kind = type | UnionType
_Item = TypeVar("_Item")


def check_keys(table: Mapping[str, object], kinds: Mapping[str, Kind]) -> None:
    for key, value in table.items():
        if key not in kinds:
            raise unknown("key", str(key), kinds)
        wanted = getattr(kinds[key], "__args__", [kinds[key]])
        if not isinstance(value, kinds[key]) or (isinstance(value, bool) and bool not in wanted) or listed(value) == []:
            expected = getattr(kinds[key], "__name__", kinds[key])
            raise InputError(f"{key} = {value!r} should be of type {expected}, and not empty.")


def as_in_toml(value: object) -> Any:
    """Return a key's value, or its list of values, as TOML would have it. What each of those holds stays as it is."""
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0):
        if len(value) > MOST_RUNS:
            raise InputError(f"a sweep has at most {MOST_RUNS:,} runs.")
        return [*map(_scalar, value)]
    return _scalar(value)


def _scalar(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def listed(value: list[_Item] | _Item) -> list[_Item]:
    return value if isinstance(value, list) else [value]
