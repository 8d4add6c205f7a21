"""In a run with calls or lists, a node's messages and a callee's neighbours are those of its frame."""

import contextlib
import functools
import itertools
from collections.abc import Iterator

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.ir import Place, Variable, Word, compare, kernel, operation
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.node_calls import NodeCalls, tag_of
from congest.compiler.translation.places import CLOCKS
from congest.compiler.translation.refusals import DEPENDS, Cause, UnsupportedError
from congest.compiler.translation.types import Type, container_type, simple
from congest.compiler.translation.unit import Fact
from congest.compiler.translation.values import NONE, Value, boolean, scalar, tuple_of, unflatten
from congest.engine.message import Field, Float64, List, Tuple
from congest.programs.calls.coding import PACKET, Packet, numbers_in
from congest.programs.program import Kinds


def _places(kinds: Kinds) -> list[tuple[int, str]]:
    """A message of several kinds has its sender, its kind, and then a place for each field of each kind."""
    return [(kind, name) for kind, layout in enumerate(kinds.layouts) for name in layout.fields]


class FramedCalls(NodeCalls):
    """This is the outermost program of such a run."""

    def inbox(self) -> Value:
        """Make a list of the messages in the frame's mailbox."""
        code = self._code
        inbox = self._boxes.new(container_type(self._unit.inference, list, ("inbox", self._unit.site)))
        count = code.let("count", kernel("count_letters", CLOCKS))
        with self._counting(count) as index:
            code.assign(cursor := code.fresh("cursor", varies=True), kernel("letter_at", CLOCKS, index))
            sender = scalar(at.INT, code.let("sender", Place(cursor, -2) >> 32))
            kinds = {
                kind: functools.partial(self._read, kind, sender, cursor) for kind in range(len(self._kinds.names))
            }
            self._boxes.add(inbox, code.switch(code.let("kind", Place(cursor, -1) & 2**32 - 1), kinds))
        return inbox

    def field(self, message: Value, name: str) -> Value:
        kinds: Kinds = message.type.about
        sender, kind, *fields = message.items
        if name in ("sender", "kind"):
            return sender if name == "sender" else kind
        branches = {
            self._unit.symbols.index(kinds.names[number] or ""): functools.partial(fields.__getitem__, place)
            for place, (number, own) in enumerate(_places(kinds))
            if own == name
        }
        return self._code.switch(kind.word, branches, Cause.OTHER if hasattr(tuple, name) else AttributeError)

    def as_received(self, name: str, value: Value) -> Value:
        """Give a value as a receiver would read it from the one field of some kind of message."""
        kind = next(number for number, own in _places(self._kinds) if own == name)
        self._put_all(kind, {name: value})
        self._code.assign(cursor := self._code.fresh("cursor", varies=True), kernel("take_letter_back", CLOCKS))
        return self._get(self._kinds.layouts[kind].fields[name], cursor, (kind, name))

    def write_packet(self, packet: Value) -> None:
        self._code.do(kernel("new_letter", CLOCKS, 0))
        self._put(PACKET, packet, itertools.count())

    def _write(self, port: Word, priority: list[Word] | None, kind: int, fields: dict[str, Value]) -> Value:
        self._put_all(kind, fields)
        may_stretch = int(self._kinds.layouts[kind].has_list)
        self._code.do(kernel("enqueue" if priority else "post", CLOCKS, port, may_stretch, *priority or ()))
        return NONE

    def _put_all(self, kind: int, fields: dict[str, Value]) -> None:
        layouts = self._kinds.layouts
        earlier = [part for layout in layouts[:kind] for field in layout.fields.values() for part in numbers_in(field)]
        limits = itertools.count(len(earlier))
        self._code.do(kernel("new_letter", CLOCKS, kind))
        for name, field in layouts[kind].fields.items():
            self._put(field, fields[name], limits)

    def _put(self, field: Field, value: Value, limits: Iterator[int]) -> None:
        """Write a value. `limits` gives the place of each number's in the `Program`."""
        code = self._code
        if isinstance(field, Float64):
            next(limits)
            word = code.let("real", operation("float +", operators.as_float(code, value).word, operators.FLOAT_ZERO))
            code.do(kernel("put", CLOCKS, word, 64))
            return
        if not isinstance(field, List | Tuple):
            code.do(kernel("put_whole", CLOCKS, operators.whole(code, value), next(limits)))
            return
        if value.type.tags & {at.STATIC, at.VIEW, at.OBJECT, at.MESSAGE}:
            raise UnsupportedError(f"a {value.type} in a message", "Make it a list")
        value = code.narrow(value, {at.LIST, at.TUPLE})
        if at.LIST in value.type.tags and "unordered" in value.type.cell.marks:
            raise UnsupportedError(*DEPENDS)
        length = self._boxes.length(value).word if at.LIST in value.type.tags else len(value.items)
        if isinstance(field, Tuple):
            code.require(compare(length, "==", len(field.items)))
            for index, part in enumerate(field.items):
                item = self._boxes.get(value, scalar(at.INT, index)) if value.type.contents else value.items[index]
                self._put(part, item, limits)
        elif isinstance(field, Packet):
            next(limits)
            code.do(kernel("put_packet", CLOCKS, code.narrow(value, {at.LIST}).word))
        else:
            own = [next(limits) for _ in numbers_in(field.item)]
            code.do(kernel("put_length", CLOCKS, length))
            if at.TUPLE in value.type.tags:
                for item in value.items:
                    self._put(field.item, item, iter(own))
                return
            with self._boxes.each(value, "values", False) as next_item:
                self._put(field.item, next_item(), iter(own))

    def _read(self, kind: int, sender: Value, cursor: Variable) -> Value:
        kinds = self._kinds
        own = {name: self._get(field, cursor, (kind, name)) for name, field in kinds.layouts[kind].fields.items()}
        if not kinds.named:
            return tuple_of([sender, *own.values()], kinds.classes[0])
        fields = [
            own[name] if number == kind else self._absent(kinds.layouts[number].fields[name], (number, name))
            for number, name in _places(kinds)
        ]
        return tuple_of([sender, self._unit.symbol(str(kinds.names[kind])), *fields], kinds, at.MESSAGE)

    def _type(self, field: Field, site: tuple[object, ...]) -> Type:
        if isinstance(field, Tuple):
            return Type(frozenset({at.TUPLE}), tuple(self._type(x, (*site, i)) for i, x in enumerate(field.items)))
        if not isinstance(field, List):
            return simple(tag_of(field))
        box = container_type(self._unit.inference, list, (self._unit.site, *site))
        self._unit.inference.hold(box, item=self._type(field.item, (*site, "item")))
        return box

    def _absent(self, field: Field, site: tuple[object, ...]) -> Value:
        type = self._type(field, site)
        return unflatten(type, [0] * type.size)

    def _get(self, field: Field, cursor: Variable, site: tuple[object, ...]) -> Value:
        """Read a value, and move the cursor past it."""
        if isinstance(field, Tuple):
            return tuple_of([self._get(part, cursor, (*site, i)) for i, part in enumerate(field.items)])
        word = self._code.let("word", Place(cursor, 0))
        self._code.assign(cursor, cursor + 8)
        if not isinstance(field, List):
            return scalar(tag_of(field), word)
        box = self._boxes.new(self._type(field, site))
        with self._counting(word):
            self._boxes.add(box, self._get(field.item, cursor, (*site, "item")))
        return box

    @contextlib.contextmanager
    def _counting(self, count: Word) -> Iterator[Word]:
        """Write a loop of so many turns. Yields the number of the turn."""
        code = self._code
        code.assign(counter := code.fresh("counter", varies=True), 0)
        with code.loop() as loop, self._unit.outside_loops():
            code.jump_if(compare(counter, ">=", count), ir.Break(loop))
            turn = code.let("turn", counter)
            code.assign(counter, counter + 1)
            yield turn


class CalleeCalls(FramedCalls):
    """A callee's `port` is a place among its own neighbours."""

    def given(self, name: str) -> Value | None:
        if name not in self._unit.request.parameters:
            return super().given(name)
        word = self._code.let(name, self._unit.place_for(Fact(name)))
        return scalar(min(self._unit.request.parameters[name].tags), word)

    def degree(self) -> Value:
        return scalar(at.INT, self._code.let("degree", kernel("count_lanes", CLOCKS)))

    def neighbor_at(self, port: Word) -> Value:
        return scalar(at.INT, self._code.let("neighbor", kernel("id_on_lane", CLOCKS, port)))

    def is_neighbor(self, far: Word) -> Value:
        return boolean(self._code.let("is_neighbor", compare(kernel("lane_to", CLOCKS, far), ">=", 0)))

    def port(self, neighbor: Value) -> Word:
        lane = self._code.let("lane", kernel("lane_to", CLOCKS, operators.whole(self._code, neighbor)))
        self._code.require(compare(lane, ">=", 0))
        return lane

    def way_to(self, neighbor: Value) -> Word:
        return self._code.let("port", kernel("port_on_lane", CLOCKS, self.port(neighbor)))

    def length(self, neighbor: Value) -> Value:
        return scalar(at.FLOAT, self._code.let("length", kernel("length_in_call", CLOCKS, self.way_to(neighbor))))

    def draw(self) -> Value:
        self._unit.note("the draws", "write")
        return scalar(at.INT, self._code.let("drawn", kernel("draw_in_call", CLOCKS)))
