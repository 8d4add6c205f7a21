"""This module turns Python's values into words, and back."""

import collections
import enum
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from congest.compiler import layout as at
from congest.compiler.runtime.collector import entry_at, is_table, list_at, table_at
from congest.compiler.translation.entries import entry_of, field_at
from congest.compiler.translation.ir import FloatBits
from congest.compiler.translation.types import COUNTER, Type
from congest.kernels.arrays import Array, Int64s, Words, run_starts
from congest.kernels.records import memory
from congest.kernels.typed import kernel
from congest.programs.program import Kinds, Lists

_TAGS = {type(None): at.NONE, bool: at.BOOL, int: at.INT, float: at.FLOAT, str: at.TEXT}
_DTYPES = {at.BOOL: np.bool_, at.INT: np.int64, at.FLOAT: np.float64}
_WORTH_ARRAYS = 32


def _new_dict(about: Any, entries: Iterable[tuple[object, Any]] = ()) -> dict[object, Any]:
    table = dict(entries)
    return collections.Counter(table) if about is COUNTER else collections.defaultdict(about, table) if about else table


def _is_flat(type: Type, tag: int) -> bool:
    """Say whether such a container holds no other, and so cannot hold itself."""
    return not any(type.cell.item.addresses) and (tag == at.LIST or not any(type.cell.key.addresses))


@kernel
def _count_entries(boxes: Int64s, ends: Int64s) -> int:
    """Sum up the lengths of some containers of one type. Returns the words of an entry."""
    for i in range(len(boxes)):
        ends[i + 1] = ends[i] + list_at(boxes[i]).length
    return list_at(boxes[0]).width


@kernel
def _copy_entries(boxes: Int64s, rows: Words) -> None:
    row = 0
    for box in boxes:
        for index in range(table_at(box).used if is_table(box) else list_at(box).length):
            entry = entry_at(box, index)
            if not is_table(box) or entry[0]:
                for word in range(len(entry)):
                    rows[row, word] = entry[word]
                row += 1


def _entries_of(boxes: Array) -> tuple[Array, Array]:
    """Give the live entries of some containers of one type, as rows, and the bounds between each one's and the next."""
    ends = np.zeros(len(boxes) + 1, np.int64)
    width = _count_entries(boxes, ends)
    _copy_entries(boxes, rows := np.empty((ends[-1], width), np.int64))
    return rows, ends


def _slices(ends: Array) -> list[slice]:
    return list(map(slice, ends[:-1].tolist(), ends[1:].tolist()))


def are_lists_of_numbers(type: Type, tags: Array) -> bool:
    """Say whether all of some values are lists of one type of number, or of tuples with one type in each place."""
    if len(tags) == 0 or (tags != at.LIST).any():
        return False
    item = type.cell.item
    return all(part.tags in ({at.INT}, {at.FLOAT}) for part in item.items or [item]) and len(item.tags) == 1


def is_flat_container(type: Type) -> bool:
    """Say whether it is always a list, or always a dict, of Python's own class and with no container in it."""
    return type.tags in ({at.LIST}, {at.DICT}) and type.about is None and _is_flat(type, min(type.tags))


class Marshal:
    """`symbols` are the texts and enum members by their numbers, and `int_enums` the classes by their tags."""

    def __init__(self, symbols: list[str | enum.Enum], int_enums: list[type[enum.IntEnum]], kinds: Kinds) -> None:
        self._int_enums = dict(enumerate(int_enums, min(at.INT_ENUMS)))
        self._symbols = {symbol: number for number, symbol in enumerate(symbols)}
        self._kinds = kinds
        self._known = list(symbols)
        self._made = dict[int, object]()

    def words(self, values: Array) -> tuple[Array, Array]:
        """Give the tags and words of simple values. An array of numbers needs no tags, and a mask stays bytes."""
        if values.dtype != object:
            return np.empty(0, np.uint8), np.ascontiguousarray(values)
        objects = values.tolist()
        tags = np.array([_TAGS[type(value)] for value in objects], np.uint8)
        numbers = [self._symbols.setdefault(x, len(self._symbols)) if type(x) is str else x or 0 for x in objects]
        self._known = list(self._symbols)
        words = np.array([0 if type(x) is float else x for x in numbers], np.int64)
        words[tags == at.FLOAT] = values[tags == at.FLOAT].astype(float).view(np.int64)
        return tags, words

    def column(self, type: Type, tags: Array, words: list[Array]) -> Array:
        """Make a column of numbers if all are of one kind, and else of Python's objects."""
        present = [tag for tag in type.tags if len(type.tags) == 1 or (tags == tag).any()]
        if len(present) == 1 and present[0] in _DTYPES:
            return words[0] != 0 if present == [at.BOOL] else words[0].view(_DTYPES[present[0]])
        column = np.full(len(tags), None, object)
        for tag in set(present) - {at.NONE}:
            (rows,) = (tags == tag).nonzero()
            if tag in _DTYPES:
                column[rows] = self.column(type.only({tag}), tags[rows], [words[0][rows]])
            else:
                cells = np.array([word[rows] for word in words]).reshape(len(words), len(rows)).T
                column[rows] = np.fromiter(self._values(type, tag, cells), object, len(rows))
        return column

    def lists(self, type: Type, boxes: Array) -> Lists:
        """Join some lists of which `are_lists_of_numbers` holds, without making Python's objects."""
        rows, ends = _entries_of(boxes)
        item = type.cell.item
        parts = zip(item.items or [item], rows.T, strict=True)
        items = np.column_stack([words.view(_DTYPES[min(part.tags)]) for part, words in parts]).astype(float)
        return Lists(np.repeat(np.arange(len(boxes)), np.diff(ends)), items if item.items else items[:, 0])

    def texts(self, type: Type, boxes: Array) -> Array:
        """Give what `str` would make of some flat containers, which spares making them."""
        if len(boxes) == 0:
            return np.empty(0, object)
        rows, ends = _entries_of(boxes)
        parts = _slices(ends)
        places = entry_of(type)
        left, right = "{}" if at.DICT in type.tags else "[]"
        items = self._reprs(type.cell.item, rows[:, places.item_at :])
        if at.DICT in type.tags:
            keys = self._reprs(type.cell.key, rows[:, places.key_at :])
            items = list(map(": ".join, zip(keys, items, strict=True)))
        return np.fromiter((f"{left}{', '.join(items[part])}{right}" for part in parts), object, len(parts))

    def _reprs(self, type: Type, rows: Array) -> list[str]:
        """Equal words are printed once. Both ends of an edge often hold one float, and printing that is slow."""
        if len(rows) == 0:
            return []
        words = rows.T[: type.size] if type.size else np.zeros((1, len(rows)), np.int64)
        order = np.lexsort(words)
        starts = run_starts(*words[:, order])
        printed = np.array([repr(item) for item in self._items(type, rows[order[starts]])], object)
        texts = np.empty(len(rows), object)
        texts[order] = np.repeat(printed, np.diff(starts, append=len(rows)))
        return texts.tolist()

    def _values(self, type: Type, tag: int, cells: Array) -> Iterable[object]:
        """Make many values of one tag. The items of many tuples, or of many flat containers, are made together."""
        if len(cells) >= _WORTH_ARRAYS and tag == at.TUPLE and type.items:
            starts = itertools.accumulate((item.size for item in type.items), initial=0)
            items = [self._items(item, cells[:, start:]) for item, start in zip(type.items, starts, strict=False)]
            return map(type.about, *items) if type.about else zip(*items, strict=True)
        if len(cells) < _WORTH_ARRAYS or tag not in (at.LIST, at.DICT) or not _is_flat(type, tag):
            return (self._value(type, tag, cell) for cell in cells.tolist())
        boxes = np.ascontiguousarray(cells[:, 0])
        rows, ends = _entries_of(boxes)
        parts = _slices(ends)
        made: Iterable[object]
        if tag == at.LIST:
            made = map(type.about or list, map(self._items(type.cell.item, rows).__getitem__, parts))
        else:
            keys, values = self._entries(type, rows)
            made = (_new_dict(type.about, zip(keys[part], values[part], strict=True)) for part in parts)
        return map(self._made.setdefault, boxes.tolist(), made)

    def _entries(self, type: Type, rows: Array) -> tuple[list[object], list[object]]:
        """Give the keys and the values of a dict's live rows."""
        cell = type.cell
        places = entry_of(type)
        return self._items(cell.key, rows[:, places.key_at :]), self._items(cell.item, rows[:, places.item_at :])

    def _tagged(self, type: Type, words: list[int]) -> object:
        return (
            self._value(type, words[0], words[1:]) if len(type.tags) > 1 else self._value(type, min(type.tags), words)
        )

    def _value(self, type: Type, tag: int, words: list[int]) -> object:
        if tag == at.NONE:
            return None
        if tag == at.FLOAT:
            return FloatBits(words[0]).value
        if tag in _DTYPES:
            return bool(words[0]) if tag == at.BOOL else words[0]
        if tag in (at.TEXT, at.MEMBER):
            return self._known[words[0]]
        if tag in at.INT_ENUMS:
            return self._int_enums[tag](words[0])
        if tag == at.MESSAGE:
            return self._kinds.opened(np.array(words[:1]), np.array([words[1] - 1, *words[2:]])[:, np.newaxis])[0]
        if tag == at.TUPLE:
            starts = itertools.accumulate((item.size for item in type.items), initial=0)
            items = [self._tagged(item, words[start:]) for item, start in zip(type.items, starts, strict=False)]
            return type.about(*items) if type.about else tuple(items)
        header = at.ListHeader.at(words[0])
        cell = type.cell
        count = at.TableHeader.at(words[0]).used if tag == at.DICT else header.length
        rows = memory(header.data, count * header.width).reshape(count, header.width)
        # Two attributes may hold one container, and a container may hold itself.
        if words[0] in self._made:
            return self._made[words[0]]
        if tag == at.LIST:
            self._made[words[0]] = items = (type.about or list)()
            items.extend(self._items(cell.item, rows))
        elif tag == at.OBJECT:
            self._made[words[0]] = instance = object.__new__(type.about)
            entry = rows[0].tolist()
            for name, field in cell.fields.items():
                bit, first = field_at(type, name)
                if entry[0] & bit:
                    object.__setattr__(instance, name, self._tagged(field, entry[first:]))
        else:
            self._made[words[0]] = table = _new_dict(type.about)
            dict.update(table, zip(*self._entries(type, rows[rows[:, 0] != 0]), strict=True))
        return self._made[words[0]]

    def _items(self, type: Type, rows: Array) -> list[object]:
        if len(rows) < _WORTH_ARRAYS:
            return [self._tagged(type, row) for row in rows.tolist()]
        tags, first = (rows[:, 0], 1) if len(type.tags) > 1 else (np.full(len(rows), min(type.tags)), 0)
        return self.column(type, tags, list(rows.T[first : type.size])).tolist()  # type: ignore[no-any-return]
