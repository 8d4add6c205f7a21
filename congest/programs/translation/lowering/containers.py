"""The few operations on lists, sets and dicts from which `prelude` makes the rest."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from congest.programs import layout as at
from congest.programs.translation import ir
from congest.programs.translation.code import Code
from congest.programs.translation.ir import FloatBits, Place, Word, compare, compare_floats, kernel
from congest.programs.translation.lowering.operators import FLOAT_ZERO, REAL, is_number, whole
from congest.programs.translation.order import DEPENDS
from congest.programs.translation.places import HEAP, PROBE, in_header
from congest.programs.translation.source import UnsupportedError
from congest.programs.translation.types import CONTAINERS, INBOX, NUMBERS, Type, entry_layout
from congest.programs.translation.unit import Unit
from congest.programs.translation.values import NONE, Value, flatten, scalar, tuple_of, unflatten


class Containers:
    """A `box` is a value that is certainly a container. `runtime.heap` has the layout of its entries."""

    def __init__(self, unit: Unit, code: Code) -> None:
        self._unit, self._code, self._inference = unit, code, unit.inference

    def new(self, type: Type) -> Value:
        self._inference.learn("heap")
        word = self._code.let(str(type), kernel("new", HEAP, *entry_layout(type)))
        return self._code.held(unflatten(type, [word]))

    def version(self, table: Value) -> Value:
        """A number that changes with the keys of a set or a dict."""
        return scalar(at.INT, self._code.let("version", in_header(table.word, "version")))

    def length(self, box: Value) -> Value:
        self._unit.note(box.type.cell, "read")
        return scalar(at.INT, self._code.let("length", in_header(box.word, "length")))

    def get(self, box: Value, index: Value, any_order: bool = False) -> Value:
        """`box[index]`, of a list or a plain dict."""
        if at.LIST in box.type.tags:
            self._unit.note(box.type.cell, "read")
            return self._load_item(box, self._entry_at(box, index, any_order))
        entry = self.find(box, index)
        self._code.require(entry)
        return self._load_item(box, entry)

    def lookup(self, box: Value, key: Value, default: Value = NONE, /) -> Value:
        """A dict's `get`."""
        entry = self.find(box, key)
        return self._code.choose(entry, lambda: self._load_item(box, entry), lambda: default)

    def set(self, box: Value, index: Value, value: Value, any_order: bool = False, grows: bool = True) -> None:
        """`box[index] = value`."""
        self._inference.hold(box.type, item=value.type)
        if at.LIST in box.type.tags:
            self._change(box, "write")
            self._store_item(box, self._entry_at(box, index, any_order), value)
        else:
            self._store_item(box, self._enter(box, index, "write", grows), value)

    def add(self, box: Value, value: Value) -> Value:
        """Append to a list, or add to a set."""
        if at.SET in box.type.tags:
            self._enter(box, value, "add")
            return NONE
        self._inference.hold(box.type, item=value.type)
        self._change(box, "add", grows=True)
        self._store_item(box, self._code.let("entry", kernel("append", HEAP, box.word)), value)
        return NONE

    def delete(self, box: Value, index: Value, must_exist: bool = True) -> Value:
        """`del box[index]`, or with a set `discard`."""
        code = self._code
        if at.LIST in box.type.tags:
            self._change(box, "write")
            code.do(kernel("remove", box.word, self._index(box, index, False)))
            return NONE
        self._change(box, "write" if must_exist else "discard", index)
        self._probe(box, index)
        entry = code.let("entry", kernel("find", HEAP, box.word))
        code.require(entry if must_exist else 1)
        code.emit(ir.If(entry, (ir.Assign(None, kernel("drop", box.word, entry)),)))
        return NONE

    def clear(self, box: Value) -> Value:
        self._change(box, "write")
        self._code.assign(in_header(box.word, "length"), 0)
        if at.LIST not in box.type.tags:
            self._code.assign(in_header(box.word, "capacity"), 0)
            self._code.assign(in_header(box.word, "used"), 0)
            self._code.assign(version := in_header(box.word, "version"), version + 1)
        return NONE

    def find(self, box: Value, key: Value) -> Word:
        """The address of a key's entry, or 0."""
        self._unit.note(box.type.cell, "read", key)
        self._probe(box, key)
        return self._code.let("entry", kernel("find", HEAP, box.word))

    @contextmanager
    def each(self, box: Value, view: str) -> Iterator[Callable[[], Value]]:
        """A loop over a container. Yields a function that gives the item, or a dict's "keys", "values" or "items"."""
        code, is_list = self._code, at.LIST in box.type.tags
        # Python raises if a set or a dict changes under a loop. A list may, unless its order is a set's.
        watched = in_header(box.word, "length" if is_list else "version")
        at_start = code.let("at_start", watched) if not is_list or "unordered" in box.type.cell.marks else None
        code.assign(index := code.fresh("index", varies=True), 0)
        with code.loop() as loop:
            if at_start is not None:
                code.require(compare(watched, "==", at_start))
            code.jump_if(compare(index, ">=", in_header(box.word, "length" if is_list else "used")), ir.Break(loop))
            entry = self._entry(box, index)
            code.assign(index, index + 1)
            if not is_list:
                code.jump_if(compare(Place(entry, 0, "is_live"), "==", 0), ir.Continue(loop))
            if is_list or view == "values":
                yield lambda: self._load_item(box, entry)
            elif view == "keys":
                yield lambda: self._load_key(box, entry)
            else:
                yield lambda: tuple_of([self._load_key(box, entry), self._load_item(box, entry)])

    def _load(self, type: Type, entry: Word, first: int, name: str) -> Value:
        if not type.tags:
            self._code.fail()
        words = self._code.variables_for(type, name)
        for i, word in enumerate(words, first):
            self._code.assign(word, Place(entry, i))
        return self._code.held(unflatten(type, words))

    def _load_key(self, box: Value, entry: Word) -> Value:
        return self._load(box.type.cell.key, entry, 1, "key")

    def _load_item(self, box: Value, entry: Word) -> Value:
        return self._load(box.type.cell.item, entry, _first_of_item(box), "item")

    def _store_item(self, box: Value, entry: Word, value: Value) -> None:
        for i, word in enumerate(flatten(value, box.type.cell.item), _first_of_item(box)):
            self._code.assign(Place(entry, i), word)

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
        is_fresh = isinstance(box.key_of, int)
        loops = self._unit.unordered[box.key_of :] if isinstance(box.key_of, int) else self._unit.unordered
        for loop in loops:
            loop.note(box.word if is_fresh else cell, kind, key)
        if grows and loops:
            self._inference.mark(cell, "unordered")

    def _enter(self, box: Value, key: Value, kind: str, grows: bool = True) -> Word:
        self._change(box, kind, key, grows)
        self._probe(box, key)
        return self._code.let("entry", kernel("enter", HEAP, box.word))

    def _probe(self, box: Value, key: Value) -> None:
        self._inference.hold(box.type, key=key.type)
        self._check_key(key, box.type.cell.key)
        for i, word in enumerate(flatten(key, box.type.cell.key)):
            self._code.assign(Place(PROBE, i), word)

    def _check_key(self, key: Value, type: Type) -> None:
        """Keys are compared by their words, so one fails if Python could find it equal to a key with other words."""
        code, is_mixed = self._code, len(type.tags & NUMBERS) > 1
        if type.tags & (CONTAINERS | {at.STATIC, at.MESSAGE, at.VIEW}) or (
            at.TUPLE in type.tags and len(type.tags) > 1
        ):
            raise UnsupportedError(f"a {type} as a key")
        for item, wider in zip(key.items, type.items, strict=False):
            self._check_key(item, wider)
        if is_mixed and at.BOOL in key.type.tags:
            code.require(code.negation(code.has_tag(key, {at.BOOL})))
        if at.FLOAT in key.type.tags:
            if is_mixed:
                is_apart = compare_floats(ir.operation("float %", key.word, FloatBits.of(1.0)), "!=", FLOAT_ZERO)
            else:
                is_apart = ir.operation("!=", key.word, FloatBits.of(-0.0))
            code.require(code.negation(code.has_tag(key, REAL)) | is_number(key.word) & is_apart)

    def _index(self, box: Value, index: Value, any_order: bool) -> Word:
        if "unordered" in box.type.cell.marks and not any_order:
            raise UnsupportedError(DEPENDS)
        code, i = self._code, whole(self._code, index)
        length = code.let("length", in_header(box.word, "length"))
        if not isinstance(i, int) or i < 0:
            i = code.let("index", i + (i >> 63 & length))
        code.require(compare(i, ">=", 0) & compare(i, "<", length))
        return i

    def _entry(self, box: Value, index: Word) -> Word:
        return self._code.let("entry", in_header(box.word, "data") + index * (8 * entry_layout(box.type)[0]))

    def _entry_at(self, box: Value, index: Value, any_order: bool) -> Word:
        return self._entry(box, self._index(box, index, any_order))


def _first_of_item(box: Value) -> int:
    return 0 if at.LIST in box.type.tags else 1 + box.type.cell.key.size
