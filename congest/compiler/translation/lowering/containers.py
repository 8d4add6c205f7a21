"""These are the few operations on lists, sets, dicts and objects from which `prelude` makes the rest."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.classes import compared_fields
from congest.compiler.translation.code import Code, Why
from congest.compiler.translation.entries import FINGERPRINT, entry_of, field_at, form_of
from congest.compiler.translation.ir import FloatBits, Place, Word, compare, compare_floats, kernel
from congest.compiler.translation.lowering.operators import FLOAT_ZERO, REAL, is_number, whole
from congest.compiler.translation.places import HEAP, PROBE, in_header
from congest.compiler.translation.refusals import DEPENDS, Cause, UnsupportedError
from congest.compiler.translation.types import INBOX, NUMBERS, Type
from congest.compiler.translation.unit import Unit
from congest.compiler.translation.values import NONE, Value, flatten, scalar, tuple_of, unflatten


def _holds_numbers(box: Type) -> bool:
    """Say whether it is a set of `runtime.numbers`."""
    return at.SET in box.tags and box.cell.key.tags == {at.INT}


def _is_absent_if_none(box: Value, key: Value) -> bool:
    """Say whether looking for a key would make a set of integers one that can hold None, which is slower."""
    return at.SET in box.type.tags and key.type.tags == {at.INT, at.NONE} and box.type.cell.key.tags <= {at.INT}


def _is_call_local(box: Type) -> int:
    return int("lasting" not in box.cell.marks)


class Containers:
    """A `box` is a value that is certainly a container. `runtime.heap` has the layout of its entries."""

    def __init__(self, unit: Unit, code: Code) -> None:
        self._unit = unit
        self._code = code
        self._inference = unit.inference

    def new(self, type: Type) -> Value:
        self._inference.learn("heap")
        if _holds_numbers(type):
            self._inference.facts.add("ports")
            made = kernel("new_numbers", HEAP, int("shared" in type.cell.marks), _is_call_local(type))
        elif at.LIST in type.tags:
            made = kernel("new_list", HEAP, *entry_of(type)[:2], _is_call_local(type))
        else:
            made = kernel("new", HEAP, *entry_of(type)[:3], _is_call_local(type))
        return self._code.held(unflatten(type, [self._code.let(str(type), made)]))

    def new_object(self, type: Type) -> Value:
        """Make an object, none of whose fields is set."""
        self._inference.learn("heap")
        made = kernel("new_object", HEAP, *entry_of(type)[:2], _is_call_local(type))
        word = self._code.let(type.about.__name__.lower(), made)
        return self._code.held(Value(type, at.OBJECT, (word,), len(self._unit.unordered)))

    def has_field(self, record: Value, name: str) -> Word:
        if name not in record.type.cell.fields:
            return 0
        self._unit.note(record.type.cell, "read")
        bit, _ = field_at(record.type, name)
        return self._code.let("is_set", compare(Place(in_header(record.word, "data"), 0, "set") & bit, "!=", 0))

    def field(self, record: Value, name: str) -> Value:
        """Read a field of an object. It fails if that is not set."""
        self._code.require(self.has_field(record, name), AttributeError)
        entry = self._code.let("fields", in_header(record.word, "data"))
        return self._load(record.type.cell.fields[name], entry, field_at(record.type, name)[1], name)

    def set_field(self, record: Value, name: str, value: Value, effect: str = "write") -> None:
        self._inference.hold_field(record.type, name, value.type)
        self._change(record, effect)
        entry = self._code.let("fields", in_header(record.word, "data"))
        (bit, first) = field_at(record.type, name)
        self._code.assign(are_set := Place(entry, 0, "set"), are_set | bit)
        self._store(entry, first, value, record.type.cell.fields[name])

    def version(self, table: Value) -> Value:
        """Give a number that changes with the keys of a set or a dict."""
        return scalar(at.INT, self._code.let("version", in_header(table.word, "version")))

    def length(self, box: Value) -> Value:
        self._unit.note(box.type.cell, "read")
        return scalar(at.INT, self._code.let("length", in_header(box.word, "length")))

    def get(self, box: Value, index: Value, any_order: bool = False, why: Why = KeyError) -> Value:
        """Give the value of `box[index]`, for a list or an exact dict."""
        if at.LIST in box.type.tags:
            self._unit.note(box.type.cell, "read")
            return self._load_item(box, self._entry_at(box, index, any_order))
        entry = self.find(box, index)
        self._code.require(entry, why)
        return self._load_item(box, entry)

    def lookup(self, box: Value, key: Value, default: Value = NONE, /) -> Value:
        """Look a key up as a dict's `get` does."""
        entry = self.find(box, key)
        return self._code.choose(entry, lambda: self._load_item(box, entry), lambda: default)

    def set(
        self, box: Value, index: Value, value: Value, any_order: bool = False, grows: bool = True, effect: str = "write"
    ) -> None:
        """Assign to `box[index]`."""
        self._inference.hold(box.type, item=value.type)
        if at.LIST in box.type.tags:
            self._change(box, effect)
            self._store_item(box, self._entry_at(box, index, any_order), value)
        else:
            self._store_item(box, self._enter(box, index, effect, grows), value)

    def add(self, box: Value, value: Value) -> Value:
        """Append to a list, or add to a set."""
        if at.SET in box.type.tags:
            self._enter(box, value, "add")
            return NONE
        return self._add_item(box, value, "append", "add")

    def prepend(self, box: Value, value: Value) -> Value:
        """Put an item before a list's first."""
        return self._add_item(box, value, "prepend", "write")

    def _add_item(self, box: Value, value: Value, kernel_name: str, effect: str) -> Value:
        self._inference.hold(box.type, item=value.type)
        self._change(box, effect, grows=True)
        entry = self._code.let("entry", kernel(kernel_name, HEAP, box.word, entry_of(box.type).width))
        self._store_item(box, entry, value)
        return NONE

    def delete(self, box: Value, index: Value, must_exist: bool = True) -> Value:
        """Delete `box[index]`, or discard an item of a set."""
        code = self._code
        if at.LIST in box.type.tags:
            self._change(box, "write")
            code.do(kernel("remove", box.word, self._index(box, index, False)))
            return NONE
        if _is_absent_if_none(box, index) and not must_exist:
            return code.cases(index, lambda x: NONE if at.NONE in x.type.tags else self.delete(box, x, False))
        self._change(box, "write" if must_exist else "discard", index)
        if (number := self._probe(box, index)) is not None:
            was_there = code.let("was_there", kernel("discard_number", HEAP, box.word, number))
            code.require(was_there if must_exist else 1, KeyError)
            return NONE
        entry = self._find_probe(box)
        code.require(entry if must_exist else 1, KeyError)
        code.emit(ir.If(entry, (ir.Assign(None, kernel("drop", box.word, entry)),)))
        return NONE

    def clear(self, box: Value) -> Value:
        self._change(box, "write")
        self._code.assign(in_header(box.word, "length"), 0)
        if at.LIST not in box.type.tags:
            self._code.assign(in_header(box.word, "capacity"), 0)
            self._code.assign(in_header(box.word, "used"), 0)
            self._code.assign(in_header(box.word, "front"), 0)
            self._code.assign(in_header(box.word, "ports"), 0)
            self._code.assign(version := in_header(box.word, "version"), version + 1)
        return NONE

    def is_by_port(self, box: Value) -> Word:
        """Say whether it is a set that is, for now, a bit for each port."""
        is_possible = box.type.tags == {at.SET} and _holds_numbers(box.type)
        return self._code.let("is_by_port", in_header(box.word, "is_by_port")) if is_possible else 0

    def find(self, box: Value, key: Value) -> Word:
        """Give the address of a key's entry, or 0. Of a set, it only says whether there is one."""
        self._unit.note(box.type.cell, "read", key)
        if _is_absent_if_none(box, key):
            is_number = self._code.has_tag(key, {at.INT})
            return self._code.let("is_there", is_number & self.find(box, key.viewed_as({at.INT})))
        if (number := self._probe(box, key)) is not None:
            return self._code.let("is_there", kernel("has_number", HEAP, box.word, number))
        return self._find_probe(box)

    def last_key(self, box: Value) -> Value:
        """Give the newest key of a dict that has one."""
        self._read_in_order(box)
        return self._load_key(box, self._code.let("entry", kernel("last_entry", box.word)))

    def next_entry(self, box: Value, number: Value) -> Value:
        """Give the number of a dict's first live entry from one on, or -1."""
        self._read_in_order(box)
        return scalar(at.INT, self._code.let("number", kernel("next_place", box.word, number.word)))

    def key_in_entry(self, box: Value, number: Value) -> Value:
        """Give the key in a dict's live entry of some number."""
        return self._load_key(box, self._entry(box, number.word))

    def _read_in_order(self, box: Value) -> None:
        if "unordered" in box.type.cell.marks:
            raise UnsupportedError(*DEPENDS)
        self._unit.note(box.type.cell, "read")

    def _find_probe(self, box: Value) -> Word:
        places = entry_of(box.type)
        return self._code.let("entry", kernel("find", HEAP, box.word, places.width, places.key_width))

    @contextmanager
    def each(self, box: Value, view: str, is_single: bool) -> Iterator[Callable[[], Value]]:
        """Loop over a container. Yields a function that gives the item, or a dict's "keys", "values" or "items".

        Where it is known to have at most a single item, nothing is left of the loop but a branch.
        """
        code = self._code
        is_list = at.LIST in box.type.tags
        # Python raises if a set or a dict changes under a loop. A list may, unless its order is a set's.
        watched = in_header(box.word, "length" if is_list else "version")
        at_start = code.let("at_start", watched) if not is_list or "unordered" in box.type.cell.marks else None
        code.assign(index := code.fresh("index", varies=True), 0 if is_list else in_header(box.word, "front"))
        with code.loop() as loop:
            if at_start is not None:
                code.require(compare(watched, "==", at_start))
            if _holds_numbers(box.type):
                place = code.let("place", kernel("next_place", box.word, index))
                code.jump_if(compare(place, "<", 0), ir.Break(loop))
                code.assign(index, place + 1)
                yield lambda: scalar(at.INT, code.let("key", kernel("number_at", HEAP, box.word, place)))
                return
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
            if is_single:
                code.emit(ir.Break(loop))

    def _load(self, type: Type, entry: Word, first: int, name: str) -> Value:
        if not type.tags:
            self._code.fail()
        words = self._code.variables_for(type, name)
        for i, word in enumerate(words, first):
            self._code.assign(word, Place(entry, i))
        return self._code.held(unflatten(type, words))

    def _load_key(self, box: Value, entry: Word) -> Value:
        return self._load(box.type.cell.key, entry, entry_of(box.type).key_at, "key")

    def _load_item(self, box: Value, entry: Word) -> Value:
        return self._load(box.type.cell.item, entry, entry_of(box.type).item_at, "item")

    def _store_item(self, box: Value, entry: Word, value: Value) -> None:
        self._store(entry, entry_of(box.type).item_at, value, box.type.cell.item)

    def _store(self, entry: Word, first: int, value: Value, type: Type) -> None:
        for i, word in enumerate(flatten(value, type), first):
            self._code.assign(Place(entry, i), word)

    def _change(self, box: Value, kind: str, key: Value | None = None, grows: bool = False) -> None:
        cell = box.type.cell
        # Nothing else can reach a container that is still being built, nor do the loops around it order its items.
        is_fresh = isinstance(box.key_of, int)
        if "shared" in cell.marks and not is_fresh:
            raise UnsupportedError(f"changing a {box.type} that all nodes share", "Change a copy of the vertex's own")
        if grows and cell is self._inference.contents_at(INBOX).root():
            raise UnsupportedError("adding to the inbox", "Add to list(inbox)")
        for guard in self._unit.guards:
            if guard.cell is cell:
                raise UnsupportedError(*guard.offence)
        self._inference.learn("heap")
        loops = self._unit.unordered[box.key_of :] if isinstance(box.key_of, int) else self._unit.unordered
        if self._unit.is_noting:
            for loop in loops:
                loop.note(box.word if is_fresh else cell, kind, key)
        if grows and loops:
            self._inference.mark(cell, "unordered")

    def _enter(self, box: Value, key: Value, kind: str, grows: bool = True) -> Word:
        self._change(box, kind, key, grows)
        if (number := self._probe(box, key)) is not None:
            self._code.do(kernel("add_number", HEAP, box.word, number))
            return 0
        code = self._code
        type = box.type.cell.key
        if form_of(type) == type:
            return code.let("entry", kernel("enter", HEAP, box.word))
        # Of two equal keys, the first stays.
        length = code.let("length", in_header(box.word, "length"))
        entry = code.let("entry", kernel("enter", HEAP, box.word))
        words = enumerate(flatten(key, type), entry_of(box.type).key_at)
        storing = tuple(ir.Assign(Place(entry, i), word) for i, word in words)
        code.emit(ir.If(compare(in_header(box.word, "length"), "!=", length), storing))
        return entry

    def _probe(self, box: Value, key: Value) -> Word | None:
        """Put a key where the heap looks for it. For a set of integers, return it instead."""
        self._inference.hold(box.type, key=key.type)
        if _holds_numbers(box.type):
            return flatten(key, box.type.cell.key)[0]
        type = form_of(box.type.cell.key)
        form = key if type == box.type.cell.key else self._form(key, type)
        self._check_key(form, type)
        for i, word in enumerate(flatten(form, type)):
            self._code.assign(Place(PROBE, i), word)
        return None

    def _form(self, key: Value, type: Type) -> Value:
        """Give a key as the table compares it, which is of some type."""
        if type is FINGERPRINT:
            name, *arguments = ("fingerprint_numbers", HEAP) if _holds_numbers(key.type) else ("fingerprint",)
            halves = [self._code.let("fingerprint", kernel(name, *arguments, key.word, seed)) for seed in (1, 2)]
            return unflatten(type, halves)
        if at.TUPLE not in type.tags:
            return key if type.tags & at.INT_ENUMS else self._code.without_int_enums(key)
        is_object = at.OBJECT in key.type.tags
        parts = (
            [self.field(key, name) for name in compared_fields(key.type.about, "__eq__")] if is_object else key.items
        )
        return tuple_of([*map(self._form, parts, type.items)])

    def _check_key(self, key: Value, type: Type) -> None:
        """Keys are compared by their words, so one fails if Python could find it equal to a key with other words."""
        code = self._code
        is_mixed = len(type.tags & NUMBERS) > 1
        for item, wider in zip(key.items, type.items, strict=False):
            self._check_key(item, wider)
        if is_mixed and at.BOOL in key.type.tags:
            code.require(code.negation(code.has_tag(key, {at.BOOL})), Cause.EQUAL_KEYS)
        if at.FLOAT in key.type.tags:
            if is_mixed:
                is_apart = compare_floats(ir.operation("float %", key.word, FloatBits.of(1.0)), "!=", FLOAT_ZERO)
            else:
                is_apart = ir.operation("!=", key.word, FloatBits.of(-0.0))
            code.require(code.negation(code.has_tag(key, REAL)) | is_number(key.word) & is_apart, Cause.EQUAL_KEYS)

    def _index(self, box: Value, index: Value, any_order: bool) -> Word:
        if "unordered" in box.type.cell.marks and not any_order:
            raise UnsupportedError(*DEPENDS)
        code = self._code
        i = whole(self._code, index)
        length = code.let("length", in_header(box.word, "length"))
        if not isinstance(i, int) or i < 0:
            i = code.let("index", i + (i >> 63 & length))
        code.require(compare(i, ">=", 0) & compare(i, "<", length), IndexError)
        return i

    def _entry(self, box: Value, index: Word) -> Word:
        return self._code.let("entry", in_header(box.word, "data") + index * (8 * entry_of(box.type).width))

    def _entry_at(self, box: Value, index: Value, any_order: bool) -> Word:
        return self._entry(box, self._index(box, index, any_order))
