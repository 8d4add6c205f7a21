"""The few operations on lists, sets and dicts from which `prelude` makes the rest."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from congest.programs import layout as at
from congest.programs.translation.code import NONE, Code, Value, flatten, known, scalar, tuple_of, unflatten
from congest.programs.translation.kinds import CONTAINERS, INBOX, NUMBERS, Type, entry_layout
from congest.programs.translation.operators import REAL, whole
from congest.programs.translation.order import DEPENDS
from congest.programs.translation.source import UnsupportedError
from congest.programs.translation.unit import Unit


class Containers:
    """A `box` is a value that is certainly a container."""

    def __init__(self, unit: Unit, code: Code) -> None:
        self._unit, self._code, self._inference = unit, code, unit.inference

    def new(self, type: Type) -> Value:
        self._inference.learn("heap")
        word = self._code.let("new(c, {}, {}, {})".format(*entry_layout(type)))
        return self._code.held(unflatten(type, [word]))

    def version(self, table: Value) -> Value:
        """A number that changes with the keys of a set or a dict."""
        return scalar(at.INT, self._code.let(f"peek({table.word}, {at.VERSION})"))

    def length(self, box: Value) -> Value:
        self._unit.note(box.type.cell, "read")
        return scalar(at.INT, self._code.let(f"peek({box.word}, {at.LENGTH})"))

    def load(self, type: Type, address: str, first: int = 0) -> Value:
        if not type.tags:
            self._code.fail()
        words = [self._code.let(f"peek({address}, {first + i})") for i in range(type.size)]
        return self._code.held(unflatten(type, words))

    def store(self, value: Value, type: Type, address: str, first: int = 0) -> None:
        for i, word in enumerate(flatten(value, type), first):
            self._code.emit(f"poke({address}, {i}, {word})")

    def get(self, box: Value, index: Value, any_order: bool = False) -> Value:
        """`box[index]`, of a list or a plain dict."""
        cell = box.type.cell
        if at.LIST in box.type.tags:
            self._unit.note(cell, "read")
            return self.load(cell.item, self._item(box, index, any_order))
        entry = self.find(box, index)
        self._code.require(entry)
        return self.load(cell.item, entry, 1 + cell.key.size)

    def lookup(self, box: Value, key: Value, default: Value = NONE, /) -> Value:
        """A dict's `get`."""
        entry, cell = self.find(box, key), box.type.cell
        return self._code.choose(entry, lambda: self.load(cell.item, entry, 1 + cell.key.size), lambda: default)

    def set(self, box: Value, index: Value, value: Value, any_order: bool = False, grows: bool = True) -> None:
        """`box[index] = value`."""
        self._inference.hold(box.type, item=value.type)
        if at.LIST in box.type.tags:
            self._change(box, "write")
            self.store(value, box.type.cell.item, self._item(box, index, any_order))
        else:
            entry = self._enter(box, index, "write", grows)
            self.store(value, box.type.cell.item, entry, 1 + box.type.cell.key.size)

    def add(self, box: Value, value: Value) -> Value:
        """Append to a list, or add to a set."""
        if at.SET in box.type.tags:
            self._enter(box, value, "add")
            return NONE
        self._inference.hold(box.type, item=value.type)
        self._change(box, "add", grows=True)
        self.store(value, box.type.cell.item, self._code.let(f"append(c, {box.word})"))
        return NONE

    def delete(self, box: Value, index: Value, must_exist: bool = True) -> Value:
        """`del box[index]`, or with a set `discard`."""
        if at.LIST in box.type.tags:
            self._change(box, "write")
            self._code.emit(f"remove({box.word}, {self._index(box, index, False)})")
            return NONE
        self._change(box, "write" if must_exist else "discard", index)
        self._probe(box, index)
        entry = self._code.let(f"find(c, {box.word})")
        self._code.require(entry if must_exist else "1")
        self._code.emit(f"if {entry}: drop({box.word}, {entry})")
        return NONE

    def clear(self, box: Value) -> Value:
        self._change(box, "write")
        self._code.emit(f"poke({box.word}, {at.LENGTH}, 0)")
        if at.LIST not in box.type.tags:
            self._code.emit(f"poke({box.word}, {at.CAPACITY}, 0); poke({box.word}, {at.USED}, 0)")
            self._code.emit(f"poke({box.word}, {at.VERSION}, peek({box.word}, {at.VERSION}) + 1)")
        return NONE

    def find(self, box: Value, key: Value) -> str:
        """The address of a key's entry, or 0."""
        self._unit.note(box.type.cell, "read", key)
        self._probe(box, key)
        return self._code.let(f"find(c, {box.word})")

    @contextmanager
    def each(self, box: Value, view: str) -> Iterator[Any]:
        """A loop over a container. Yields a function that gives the item, or a dict's "keys", "values" or "items"."""
        code, cell, word, i = self._code, box.type.cell, box.word, self._code.let("0")
        is_list, size = at.LIST in box.type.tags, 8 * (cell.key.size + cell.item.size + (at.LIST not in box.type.tags))
        # Python raises if a set or a dict changes under a loop. A list may, unless its order is a set's.
        watched = [at.VERSION] if not is_list else [at.LENGTH] if "unordered" in cell.marks else []
        unchanged = [f"peek({word}, {field}) == {code.let(f'peek({word}, {field})')}" for field in watched]
        with code.loop("True"):
            for condition in unchanged:
                code.require(condition)
            code.emit(f"if {i} >= peek({word}, {at.LENGTH if is_list else at.USED}): break")
            entry = code.let(f"peek({word}, {at.DATA}) + {i} * {size}")
            code.emit(f"{i} += 1")
            if not is_list:
                code.emit(f"if peek({entry}, 0) == 0: continue")
            if is_list or view == "values":
                yield lambda: self.load(cell.item, entry, (not is_list) + cell.key.size)
            elif view == "keys":
                yield lambda: self.load(cell.key, entry, 1)
            else:
                yield lambda: tuple_of([self.load(cell.key, entry, 1), self.load(cell.item, entry, 1 + cell.key.size)])

    def _change(self, box: Value, kind: str, key: Value | None = None, grows: bool = False) -> None:
        cell = box.type.cell
        if "shared" in cell.marks:
            raise UnsupportedError("changing a container that all nodes share")
        if grows and cell is self._inference.contents_at(INBOX).root():
            raise UnsupportedError("adding to the inbox")
        for guard in self._unit.guards:
            if guard.cell is cell:
                raise UnsupportedError(guard.offence)
        self._inference.learn("heap")
        # Nothing else can reach a container that is still being built, nor do the loops around it order its items.
        fresh = isinstance(box.key_of, int)
        for loop in (loops := self._unit.unordered[box.key_of if fresh else 0 :]):
            loop.note(box.word if fresh else cell, kind, key)
        if grows and loops:
            self._inference.mark(cell, "unordered")

    def _enter(self, box: Value, key: Value, kind: str, grows: bool = True) -> str:
        self._change(box, kind, key, grows)
        self._probe(box, key)
        return self._code.let(f"enter(c, {box.word})")

    def _probe(self, box: Value, key: Value) -> None:
        self._inference.hold(box.type, key=key.type)
        self._check_key(key, box.type.cell.key)
        self.store(key, box.type.cell.key, "c", at.PROBE)

    def _check_key(self, key: Value, type: Type) -> None:
        """Keys are compared by their words, so one fails if Python could find it equal to a key with other words."""
        code = self._code
        if type.tags & (CONTAINERS | {at.STATIC, at.LETTER, at.VIEW}) or (at.TUPLE in type.tags and len(type.tags) > 1):
            raise UnsupportedError(f"a {type} as a key")
        for item, wider in zip(key.items, type.items, strict=False):
            self._check_key(item, wider)
        mixed, x = len(type.tags & NUMBERS) > 1, f"real({key.word})"
        if mixed and at.BOOL in key.type.tags:
            code.require(code.negation(code.has_tag(key, {at.BOOL})))
        if at.FLOAT in key.type.tags:
            apart = f"({x} % 1.0 != 0)" if mixed else f"({key.word} != {-(2**63)})"
            code.require(f"({code.has_tag(key, REAL)} == 0) | ({x} == {x}) & {apart}")

    def _index(self, box: Value, index: Value, any_order: bool) -> str:
        if "unordered" in box.type.cell.marks and not any_order:
            raise UnsupportedError(DEPENDS)
        code, i = self._code, whole(self._code, index)
        length = code.let(f"peek({box.word}, {at.LENGTH})")
        if known(i) is None or i.startswith("("):
            i = code.let(f"{i} + ({i} >> 63 & {length})")
        code.require(f"({i} >= 0) & ({i} < {length})")
        return i

    def _item(self, box: Value, index: Value, any_order: bool) -> str:
        i = self._index(box, index, any_order)
        return self._code.let(f"peek({box.word}, {at.DATA}) + {i} * {8 * box.type.cell.item.size}")
