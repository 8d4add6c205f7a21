"""The input's own names for the vertices. Ids follow the sorted order of the labels."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal

import numpy as np

from congest.errors import InputError
from congest.kernels.arrays import Array
from congest.ranks.directory import Directory

_INTEGER = re.compile(r"[+-]?[0-9]{1,4000}")
_CANONICAL_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_WHOLE_FLOAT = re.compile(r"-?(0|[1-9][0-9]{0,30})(\.[0-9]{0,40}([eE][+-]?[0-9]{1,2})?|[eE][+-][0-9]{1,2})")


class Labels(ABC):
    """This translates between vertex ids and labels. Both directions are collective."""

    @abstractmethod
    def of(self, ids: Array) -> Array:
        """Return the label of each vertex."""

    @abstractmethod
    def find(self, labels: Sequence[Hashable] | Array) -> Array:
        """Return the id of each label, or -1. A label may be given as the text that it prints as."""


def whole_number(text: str) -> str | None:
    """Return the integer for which text such as 7, 7.0 or 7.000e+00 stands. 007 is a name."""
    if not _WHOLE_FLOAT.fullmatch(text) or (number := Decimal(text)) != int(number):
        return text if _CANONICAL_INTEGER.fullmatch(text) else None
    return str(int(number))


def _integers(labels: Sequence[Hashable] | Array) -> tuple[Array, Array]:
    """Return the labels as int64, and which of them are such integers."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind == "i":
        return labels.astype(np.int64), np.ones(len(labels), bool)
    texts = [whole_number(str(label)) or "" for label in labels]
    valid = [bool(_CANONICAL_INTEGER.fullmatch(text)) and abs(int(text)) < 2**63 for text in texts]
    values = [int(text) if fits else 0 for text, fits in zip(texts, valid, strict=True)]
    return np.array(values, np.int64), np.array(valid, bool)


class Consecutive(Labels):
    """These are the labels first, first + 1, and so on."""

    def __init__(self, n: int, first: int = 0) -> None:
        self._n, self.first = n, first

    def of(self, ids: Array) -> Array:
        return ids.astype(np.int64) + self.first

    def find(self, labels: Sequence[Hashable] | Array) -> Array:
        values, valid = _integers(labels)
        return np.where(valid & (values >= self.first) & (values < self.first + self._n), values - self.first, -1)


class Integers(Labels):
    """These labels are any int64 values. Each rank keeps a range of them."""

    def __init__(self, directory: Directory) -> None:
        self._directory = directory

    def of(self, ids: Array) -> Array:
        return self._directory.keys_of(ids.astype(np.int64))

    def find(self, labels: Sequence[Hashable] | Array) -> Array:
        values, valid = _integers(labels)
        return np.where(valid, self._directory.numbers(values), -1)


class Names(Labels):
    """These labels are text, or a NetworkX graph's nodes. Every rank keeps them all."""

    def __init__(self, names: Sequence[Hashable] | Array) -> None:
        self.names = np.fromiter(names, object, len(names))

    def of(self, ids: Array) -> Array:
        return self.names[ids]

    def find(self, labels: Sequence[Hashable] | Array) -> Array:
        ids = {str(name): i for i, name in enumerate(self.names)}
        if not all(str(label) in ids for label in labels):
            # A table whose labels are all like 7.0 is read as one of integers.
            ids = {whole_number(name) or name: i for name, i in ids.items()} | ids
        found = (ids[text] if text in ids else ids.get(whole_number(text) or text, -1) for text in map(str, labels))
        return np.fromiter(found, np.int64, len(labels))

    def some(self, ids: Array) -> "Names":
        """Return the labels of a graph whose vertices are these, in this order."""
        return Names(self.names[ids])


def find_among(known: Array, labels: Sequence[Hashable]) -> Array:
    """Do as `Labels.find` does, on one rank that has the label of every id."""
    if known.dtype.kind != "i":
        return Names(known).find(labels)
    values, valid = _integers(labels)
    order = np.argsort(known)
    ids = order[np.searchsorted(known, values, sorter=order) % len(known)]
    return np.where(valid & (known[ids] == values), ids, -1)


def labels_in(value: object, find: Callable[[Sequence[Hashable]], Array]) -> list[Hashable]:
    """Return the labels in a user's list of vertices. A tuple or "1,2,3" is a list, unless it is a label."""
    if isinstance(value, set | frozenset):
        items = sorted(value, key=str)
    elif isinstance(value, list | range | np.ndarray) or (isinstance(value, tuple) and find([value])[0] < 0):
        items = list(value)
    else:
        items = [value]
    labels: list[Hashable] = []
    for item in items:
        labels += item.split(",") if isinstance(item, str) and find([item])[0] < 0 else [item]
    return labels


def sort_names(names: Sequence[Hashable], where: str) -> tuple[Labels, Array]:
    """Return labels in their order, by value if all are integers and else by code point, and each one's id."""
    texts = [str(name) for name in names]
    keys: Sequence[str | tuple[int, str]] = texts
    if all(map(_INTEGER.fullmatch, texts)):
        keys = [(int(text), text) for text in texts]
    order = sorted(range(len(texts)), key=keys.__getitem__)
    for before, after in zip(order, order[1:], strict=False):  # noqa: RUF007
        if texts[before] == texts[after]:
            raise InputError(f"{where}: two vertices are both called {texts[after]!r}.")
    ids = np.empty(len(order), np.int32)
    ids[order] = np.arange(len(order))
    return Names([names[i] for i in order]), ids
