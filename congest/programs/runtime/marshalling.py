"""Python's values as words, and back."""

import collections
import enum
import itertools
import struct
from typing import Any

import numpy as np

from congest.kernels.arrays import Array
from congest.kernels.records import memory
from congest.programs import layout as at
from congest.programs.program import Kinds
from congest.programs.translation.entries import entry_of, field_at
from congest.programs.translation.types import COUNTER, Type

_TAGS = {type(None): at.NONE, bool: at.BOOL, int: at.INT, float: at.FLOAT, str: at.TEXT}
_DTYPES = {at.BOOL: np.bool_, at.INT: np.int64, at.FLOAT: np.float64}
_WORTH_ARRAYS = 32


def _new_dict(about: Any) -> dict[object, Any]:
    return collections.Counter() if about is COUNTER else collections.defaultdict(about) if about else {}


class Marshal:
    """`symbols` are the texts and enum members by their numbers, and `int_enums` the classes by their tags."""

    def __init__(self, symbols: list[str | enum.Enum], int_enums: list[type[enum.IntEnum]], kinds: Kinds) -> None:
        self._int_enums = dict(enumerate(int_enums, min(at.INT_ENUMS)))
        self._symbols, self._kinds = {symbol: number for number, symbol in enumerate(symbols)}, kinds
        self._known, self._made = list(symbols), dict[int, object]()

    def words(self, values: Array) -> tuple[Array, Array]:
        """The tags and the words of some simple values. An array of numbers needs no tags, and a mask stays bytes."""
        if values.dtype != object:
            return np.empty(0, np.uint8), np.ascontiguousarray(values)
        plain = values.tolist()
        tags = np.array([_TAGS[type(value)] for value in plain], np.uint8)
        numbers = [self._symbols.setdefault(x, len(self._symbols)) if type(x) is str else x or 0 for x in plain]
        words = np.array([0 if type(x) is float else x for x in numbers], np.int64)
        words[tags == at.FLOAT] = values[tags == at.FLOAT].astype(float).view(np.int64)
        return tags, words

    def column(self, type: Type, tags: Array, words: list[Array]) -> Array:
        """Numbers if all are of one kind, and else Python's objects."""
        present = [tag for tag in type.tags if len(type.tags) == 1 or (tags == tag).any()]
        if len(present) == 1 and present[0] in _DTYPES:
            return words[0] != 0 if present == [at.BOOL] else words[0].view(_DTYPES[present[0]])
        column = np.full(len(tags), None, object)
        if len(self._known) < len(self._symbols):
            self._known = list(self._symbols)
        for tag in set(present) - {at.NONE}:
            (rows,) = (tags == tag).nonzero()
            if tag in _DTYPES:
                column[rows] = self.column(type.only({tag}), tags[rows], [words[0][rows]])
            else:
                cells = np.array([word[rows] for word in words]).reshape(len(words), len(rows)).T.tolist()
                column[rows] = np.fromiter((self._value(type, tag, cell) for cell in cells), object, len(rows))
        return column

    def _tagged(self, type: Type, words: list[int]) -> object:
        return (
            self._value(type, words[0], words[1:]) if len(type.tags) > 1 else self._value(type, min(type.tags), words)
        )

    def _value(self, type: Type, tag: int, words: list[int]) -> object:
        if tag == at.NONE:
            return None
        if tag == at.FLOAT:
            return struct.unpack("d", struct.pack("q", words[0]))[0]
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
        record, cell = at.TableHeader if tag == at.DICT else at.ListHeader, type.cell
        header = dict(zip(record.fields, memory(words[0], record.word_count).tolist(), strict=True))
        count, width = header["used" if tag == at.DICT else "length"], header["width"]
        rows = memory(header["data"], count * width).reshape(count, width)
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
            live, places = rows[rows[:, 0] != 0], entry_of(type)
            keys, values = (
                self._items(cell.key, live[:, places.key_at :]),
                self._items(cell.item, live[:, places.item_at :]),
            )
            dict.update(table, zip(keys, values, strict=True))
        return self._made[words[0]]

    def _items(self, type: Type, rows: Array) -> list[object]:
        if len(rows) < _WORTH_ARRAYS:
            return [self._tagged(type, row) for row in rows.tolist()]
        tags, first = (rows[:, 0], 1) if len(type.tags) > 1 else (np.full(len(rows), min(type.tags)), 0)
        return self.column(type, tags, list(rows.T[first : type.size])).tolist()  # type: ignore[no-any-return]
