"""This module lays out the containers and objects that all nodes share, once for a run."""

import enum
from typing import Any

from congest.compiler import layout as at
from congest.compiler.runtime import heap
from congest.compiler.translation.entries import entry_of, field_at, form_of
from congest.compiler.translation.ir import FloatBits
from congest.compiler.translation.types import Type, function_number
from congest.compiler.translation.unit import Unit
from congest.kernels.records import memory
from congest.programs.introspection import attributes_of


class Sharing:
    """This writes Python's objects to a heap, which must not be collected meanwhile."""

    def __init__(self, record: at.Heap, unit: Unit) -> None:
        self._heap = record
        self._unit = unit
        self._symbols = {symbol: number for number, symbol in enumerate(unit.symbols)}
        self._instances: dict[int, int] = {}

    def address_of(self, things: Any, type: Type) -> int:
        """Copy a container or an object to the heap, and give the copy's address."""
        if at.OBJECT in type.tags:
            return self._instances.get(id(things)) or self._instance(things, type)
        cell = type.cell
        places = entry_of(type)
        box = heap.new(self._heap, *places[:3], False)
        for thing in things:
            if at.LIST in type.tags:
                item = self._words(thing, cell.item)
                memory(heap.append(self._heap, box, places.width), len(item))[:] = item
                continue
            entry = self._words(thing, cell.key) + (
                self._words(things[thing], cell.item) if at.DICT in type.tags else []
            )
            self._heap.array("probe")[: places.key_width] = self._words(thing, form_of(cell.key))
            memory(heap.enter(self._heap, box) + 8 * places.key_at, len(entry))[:] = entry
        return box

    def _instance(self, thing: object, type: Type) -> int:
        width, mask, *_ = entry_of(type)
        self._instances[id(thing)] = box = heap.new_object(self._heap, width, mask, False)
        entry = memory(at.ListHeader.at(box).data, width)
        for name, value in attributes_of(thing).items():
            bit, first = field_at(type, name)
            words = self._words(value, type.cell.fields[name])
            entry[0] |= bit
            entry[first : first + len(words)] = words
        return box

    def _words(self, thing: object, type: Type) -> list[int]:
        words: list[int] = []
        match thing:
            case None:
                tag = at.NONE
            case _ if at.STATIC in type.tags:
                tag = at.STATIC
            case _ if at.FUNCTION in type.tags:
                tag = at.FUNCTION
                words = [function_number(thing)]
            case enum.IntEnum() if self._unit.tag_of(thing.__class__) in type.tags:
                tag = self._unit.tag_of(thing.__class__)
                words = [int(thing)]
            case bool() | int():
                tag = at.BOOL if isinstance(thing, bool) else at.INT
                words = [int(thing)]
            case float():
                tag = at.FLOAT
                words = [int(FloatBits.of(thing))]
            case str() | enum.Enum():
                tag = at.TEXT if isinstance(thing, str) else at.MEMBER
                words = [self._symbols[thing]]
            case tuple():
                parts = map(self._words, thing, type.items)
                tag = at.TUPLE
                words = [word for part in parts for word in part]
            case _:
                tag = max(type.tags)
                words = [self.address_of(thing, type)]
        words += [0] * (type.width - len(words))
        return [tag, *words] if len(type.tags) > 1 else words
