"""Laying out the containers that all nodes share, once for a run."""

import collections
import enum
import struct
from collections.abc import Collection

from congest.kernels.records import memory
from congest.programs import layout as at
from congest.programs.runtime import heap
from congest.programs.translation.types import Type, entry_layout


class Sharing:
    """Writes Python's objects to a heap, which must not be collected meanwhile."""

    def __init__(self, record: at.Heap, symbols: list[str | enum.Enum]) -> None:
        self._heap, self._symbols = record, {symbol: number for number, symbol in enumerate(symbols)}

    def container(self, things: Collection[object], type: Type) -> int:
        """The address of a copy."""
        box, cell = heap.new(self._heap, *entry_layout(type)), type.cell
        for thing in things:
            if at.LIST in type.tags:
                item = self._words(thing, cell.item)
                memory(heap.append(self._heap, box), len(item))[:] = item
                continue
            item = self._words(things[thing], cell.item) if isinstance(things, dict) else []
            self._heap.array("probe")[: cell.key.size] = self._words(thing, cell.key)
            memory(heap.enter(self._heap, box) + 8 * (1 + cell.key.size), len(item))[:] = item
        return box

    def _words(self, thing: object, type: Type) -> list[int]:
        words: list[int] = []
        match thing:
            case None:
                tag = at.NONE
            case _ if at.STATIC in type.tags:
                tag = at.STATIC
            case bool() | int():
                tag, words = at.BOOL if isinstance(thing, bool) else at.INT, [int(thing)]
            case float():
                tag, words = at.FLOAT, [*struct.unpack("q", struct.pack("d", thing))]
            case str() | enum.Enum():
                tag, words = at.TEXT if isinstance(thing, str) else at.MEMBER, [self._symbols[thing]]
            case tuple():
                parts = map(self._words, thing, type.items)
                tag, words = at.TUPLE, [word for part in parts for word in part]
            case list() | collections.deque() | set() | dict():
                tag, words = max(type.tags), [self.container(thing, type)]
        words += [0] * (type.width - len(words))
        return [tag, *words] if len(type.tags) > 1 else words
