"""This module lowers a node's attributes, the facts that it is given, its messages, and the methods of `Node`."""

import functools
import math

from congest.compiler import layout as at
from congest.compiler.translation.code import Code, Why
from congest.compiler.translation.ir import CONTEXT, STATE, VERTEX, Expression, Place, Word, compare, kernel, operation
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.containers import Containers
from congest.compiler.translation.lowering.operators import FLOAT_ZERO
from congest.compiler.translation.places import GRAPH, PORTS, in_context, in_graph
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.types import INBOX, NEIGHBORS, RNG, Type, simple
from congest.compiler.translation.unit import Input, Limits, Parameter, Unit
from congest.compiler.translation.values import NONE, Value, boolean, flatten, number, scalar, static, unflatten
from congest.engine.batch import EVERY_PORT
from congest.engine.message import Bool, Field, Float64
from congest.programs.backlog import PRIORITY_WORDS
from congest.programs.waiting import must_return

#: The attribute that counts a vertex's draws. No program can name it.
DRAWS = "the draws"
#: The one whose tag is the number of the wait at which a sequential program stands, or ENDED.
WAIT, ENDED = "the wait", 255
#: The one that is set once `run` has returned a row.
HAS_ROW = "the row"
#: The one that holds what `run` has returned to a caller, or the entries of a row whose keys Python spells.
RETURNED = "what was returned"
#: The one that is set once the vertex has sent, in a program whose vertices must not be left waiting.
HAS_SENT = "the sending"
#: The one that holds the second number of `rng.gauss`.
SPARE_NORMAL = "the spare normal"
#: As a keyword: a dict that `**` spreads into the call, and whose keys are not known while translating.
SPREAD_DICT = "**"
_OWN_ID = kernel("id_of", GRAPH, VERTEX)
_FIRST_SLOT = Place(in_graph("indptr"), VERTEX)


def returned(name: str) -> str:
    """Give the attribute that holds an entry of the dict that `run` has returned."""
    return f"the returned {name}"


def tag_of(field: Field) -> int:
    return at.FLOAT if isinstance(field, Float64) else at.BOOL if isinstance(field, Bool) else at.INT


def message_type(unit: Unit) -> Type:
    """Give the type of a message in the inbox: a named tuple, or with several kinds, words that the kind explains."""
    kinds = unit.request.kinds
    if kinds.named:
        return Type(frozenset({at.MESSAGE}), (simple(at.INT),) * (2 + kinds.width))
    fields = [simple(tag_of(field)) for field in kinds.layouts[0].fields.values()]
    return Type(frozenset({at.TUPLE}), (simple(at.INT), *fields), about=kinds.classes[0])


class NodeCalls:
    """Each public method here with the name of one of `Node`'s stands for that."""

    def __init__(self, unit: Unit, code: Code, state: Word = STATE) -> None:
        """`state` is the address of the node's attributes."""
        self._unit = unit
        self._state = state
        self._code = code
        self._kinds = unit.request.kinds
        self._boxes = Containers(unit, code)

    def load(self, name: str) -> Value:
        """Read an attribute. It fails if it has not been set."""
        code = self._code
        type = self._unit.attribute_type(name)
        self._unit.note(name, "read")
        why: Why = Cause.OTHER if hasattr(self._unit.request.program, name) else AttributeError
        if not type.tags:
            code.fail(why)
        tag = code.let(f"{name}_tag", self.tag(name))
        code.require(tag, why)
        words = [code.let(name, self._word(name, i)) for i in range(type.width)]
        return code.held(unflatten(type, [tag, *words] if len(type.tags) > 1 else words))

    def is_set(self, name: str) -> Value:
        self.declare(name)
        self._unit.note(name, "read")
        return boolean(self._code.let("is_set", compare(self.tag(name), "!=", at.UNSET)))

    def declare(self, name: str) -> None:
        if name not in self._unit.attributes:
            self._unit.attributes.append(name)
            self._unit.inference.changed = True

    def store(self, name: str, value: Value, effect: str = "write") -> None:
        self.declare(name)
        type = self._unit.inference.widen(("attribute", self._unit.site, name), value.type)
        self._unit.note(name, effect)
        value = unflatten(type, flatten(value, type))
        self._code.assign(self.tag(name), value.tag)
        for i, word in enumerate(value.words):
            self._code.assign(self._word(name, i), word)

    def tag(self, name: str) -> Place:
        return Place(self._state, self._unit.attributes.index(name), f"{name}.tag", is_byte=True)

    def _word(self, name: str, i: int) -> Place:
        unit = self._unit
        if unit.has_column(name):
            return unit.column_of(name)
        return Place(self._state, unit.offsets.get(name, 0) + i, f"{name}[{i}]" if i else name)

    def given(self, name: str) -> Value | None:
        """Give a parameter, an input, or a fact that every node starts with."""
        unit = self._unit
        code = self._code
        request = self._unit.request
        if name in request.inputs:
            return self._input(name, request.inputs[name], VERTEX)
        if name in request.parameters:
            type = request.parameters[name]
            if at.LIST in type.tags:
                type = Type(type.tags, contents=unit.inference.contents_at(name))
                unit.inference.hold(type, item=simple(at.INT))
                unit.inference.mark(type.cell, "shared")
            return self._loaded(type, name, unit.place_for(Parameter(name), 0), unit.place_for(Parameter(name), 1))
        if name in ("id", "n"):
            return scalar(at.INT, code.let(name, _OWN_ID if name == "id" else in_graph("n")))
        return static(NEIGHBORS) if name == "neighbors" else None

    def edge_input(self, name: str, neighbor: Value) -> Value:
        return self._input(name, self._unit.request.edge_inputs[name], self._slot(neighbor))

    def _input(self, name: str, type: Type, index: Expression) -> Value:
        tag = Place(self._unit.place_for(Input(name), 0), index, is_byte=True)
        word = Place(self._unit.place_for(Input(name), 1), index, is_byte=type.tags == {at.BOOL})
        return self._loaded(type, name, tag, word)

    def _loaded(self, type: Type, name: str, tag: Place, word: Place) -> Value:
        tags = [self._code.let(f"{name}_tag", tag)] if len(type.tags) > 1 else []
        return unflatten(type, [*tags, self._code.let(name, word)] if type.width else tags)

    def inbox(self) -> Value:
        type = Type(frozenset({at.LIST}), contents=self._unit.inference.contents_at(INBOX))
        self._unit.inference.hold(type, item=message_type(self._unit))
        address = self._code.fresh("inbox")
        self._code.assign(address, kernel("inbox", CONTEXT, VERTEX, self._unit.width, int(self._kinds.named)))
        self._code.containers[address] = type
        return unflatten(type, [address])

    def field(self, message: Value, name: str) -> Value:
        """Read a field of a message of one of several kinds."""
        sender, kind, *fields = message.words
        if name in ("sender", "kind"):
            return scalar(at.TEXT, kind) if name == "kind" else scalar(at.INT, sender)
        # The kinds that have the field, by where they have it.
        places: dict[Value, list[Expression]] = {}
        for symbol, layout in enumerate(self._kinds.layouts, 1):
            if (column := layout.column.get(name)) is not None:
                found = scalar(tag_of(layout.fields[name]), fields[column])
                places.setdefault(found, []).append(compare(kind, "==", symbol))

        def first_of(options: list[tuple[Value, list[Expression]]]) -> Value:
            if not options:
                self._code.fail(Cause.OTHER if hasattr(tuple, name) else AttributeError)
            (found, tests), *rest = options
            return self._code.choose(operators.any_of(tests), lambda: found, lambda: first_of(rest))

        return first_of(list(places.items()))

    def round(self) -> Value:
        return scalar(at.INT, self._code.let("round", in_context("round")))

    def degree(self) -> Value:
        return scalar(at.INT, self._code.let("degree", kernel("degree", GRAPH, VERTEX)))

    def rng(self) -> Value:
        return static(RNG)

    def neighbor(self, index: Value) -> Value:
        i = operators.whole(self._code, index)
        degree = self.degree().word
        port = self._code.let("port", i + (i >> 63 & degree))
        self._code.require(compare(port, ">=", 0) & compare(port, "<", degree), IndexError)
        return self.neighbor_at(port)

    def neighbor_at(self, port: Word) -> Value:
        return scalar(at.INT, self._code.let("neighbor", self._ask_ports("neighbor_at", port)))

    def _ask_ports(self, function: str, word: Word) -> Expression:
        self._unit.inference.facts.add("ports")
        return kernel(function, PORTS, word)

    def is_neighbor(self, far: Word) -> Value:
        return boolean(self._code.let("is_neighbor", compare(self._ask_ports("port_to", far), ">=", 0)))

    def port(self, neighbor: Value) -> Word:
        """Find where a neighbour stands in the adjacency. Any other value fails."""
        port = self._code.let("port", self._ask_ports("port_to", operators.whole(self._code, neighbor)))
        self._code.require(compare(port, ">=", 0))
        return port

    def way_to(self, neighbor: Value) -> Word:
        """Find the port of the vertex on which a message to a neighbour leaves."""
        return self.port(neighbor)

    def length(self, neighbor: Value) -> Value:
        if self._unit.delivery != "shortest":
            return self._length_at(self.port(neighbor))
        code = self._code
        far = operators.whole(self._code, neighbor)

        def searched() -> Value:
            """Search for the port, which is too rare to pay for the tables of `runtime.ports`."""
            port = code.let("port", kernel("port_of", GRAPH, VERTEX, far))
            code.require(compare(port, ">=", 0))
            return self._length_at(port)

        return code.choose(
            compare(far, ">=", 0) & compare(far, "==", in_context("came_from")),
            lambda: scalar(at.FLOAT, code.let("length", in_context("came_along"))),
            searched,
        )

    def _slot(self, neighbor: Value) -> Expression:
        return _FIRST_SLOT + self.port(neighbor)

    def _length_at(self, port: Word) -> Value:
        return scalar(at.FLOAT, self._code.let("length", kernel("length_at", GRAPH, VERTEX, port)))

    def keep_edge(self, neighbor: Value) -> Value:
        self._code.assign(Place(in_context("kept"), self._slot(neighbor), is_byte=True), 1)
        return NONE

    def send(self, neighbor: Value, kind: Value = NONE, /, **fields: Value) -> Value:
        self._unit.note("the outbox", "write", neighbor)
        self._unit.inference.facts.add("send")
        if not self._unit.request.clique:
            return self._post(self.way_to(neighbor), None, kind, fields)
        far = operators.whole(self._code, neighbor)
        self._code.require(compare(far, ">=", 0) & compare(far, "<", in_graph("n")) & compare(far, "!=", _OWN_ID))
        return self._post(far, None, kind, fields)

    def enqueue(self, neighbor: Value, kind: Value = NONE, /, **fields: Value) -> Value:
        return self.enqueue_by(number(0), neighbor, kind, **fields)

    def enqueue_by(self, priority: Value, neighbor: Value, kind: Value = NONE, /, **fields: Value) -> Value:
        code = self._code
        keys = []
        if self._unit.request.clique:
            raise UnsupportedError("enqueue() in the clique", "Keep the queue in a deque")
        self._unit.note("the outbox", "write", neighbor)
        self._unit.inference.facts |= {"send", "enqueue"}
        parts = code.narrow(priority, {at.TUPLE}).items if at.TUPLE in priority.type.tags else [priority]
        code.require(int(0 < len(parts) <= PRIORITY_WORDS))
        for part in [*parts, *[number(-math.inf)] * (PRIORITY_WORDS - len(parts))]:
            keys.append(code.let("priority", operation("float +", operators.as_float(code, part).word, FLOAT_ZERO)))
            code.require(operators.is_number(keys[-1]))
        return self._post(self.way_to(neighbor), keys, kind, fields)

    def broadcast(self, kind: Value = NONE, /, **fields: Value) -> Value:
        self._unit.note("the outbox", "write")
        return self._post(EVERY_PORT, None, kind, fields)

    def wake_at(self, round: Value) -> Value:
        self._unit.note("the alarms", "add")
        may_be_random = int(DRAWS in self._unit.attributes)
        self._code.do(kernel("wake_at", CONTEXT, VERTEX, operators.whole(self._code, round), may_be_random))
        return NONE

    def note_sleep(self, until: Value) -> Value:
        self._code.do(kernel("fall_asleep", CONTEXT, VERTEX, operators.whole(self._code, until)))
        return NONE

    def note_waking(self) -> Value:
        self._code.do(kernel("wake_up", CONTEXT))
        return NONE

    def halt(self) -> Value:
        self._unit.note("the halt", "add")
        self._code.do(kernel("halt", CONTEXT, VERTEX))
        return NONE

    def draw(self) -> Value:
        """Draw 64 random bits."""
        self.declare(DRAWS)
        self._unit.inference.widen(("attribute", self._unit.site, DRAWS), simple(at.INT))
        self._unit.note(DRAWS, "write")
        counter = STATE + 8 * self._unit.offsets.get(DRAWS, 0)
        return scalar(at.INT, self._code.let("drawn", kernel("draw", CONTEXT, VERTEX, counter)))

    def _post(self, port: Word, priority: list[Word] | None, kind: Value, fields: dict[str, Value]) -> Value:
        """Send a message, or with a priority queue it."""
        code, kinds = self._code, self._kinds
        word = code.narrow(kind, {at.TEXT if kinds.named else at.NONE}).word
        if must_return(self._unit.request.program) and not self._unit.request.has_frames:
            self.declare(HAS_SENT)
            code.assign(self.tag(HAS_SENT), 1)

        def write(number: int) -> Value:
            given = {name: value for name, value in fields.items() if name != SPREAD_DICT}
            if SPREAD_DICT in fields:
                given = self._taken_from(fields[SPREAD_DICT], list(kinds.layouts[number].column), given)
            return self._write(port, priority, number, given)

        branches = {
            self._unit.symbols.index(name or ""): functools.partial(write, number)
            for number, (name, layout) in enumerate(zip(kinds.names, kinds.layouts, strict=True))
            if SPREAD_DICT in fields or layout.column.keys() == fields.keys()
        }
        return code.switch(word, branches)

    def _taken_from(self, box: Value, names: list[str], given: dict[str, Value]) -> dict[str, Value]:
        """Give a message's fields, of which a dict has just those that are not given."""
        missing = [name for name in names if name not in given]
        self._code.require(int(len(missing) + len(given) == len(names)))
        self._code.require(compare(self._boxes.length(box).word, "==", len(missing)))
        return given | {name: self._boxes.get(box, self._unit.symbol(name), why=Cause.OTHER) for name in missing}

    def _write(self, port: Word, priority: list[Word] | None, kind: int, fields: dict[str, Value]) -> Value:
        code = self._code
        layout = self._kinds.layouts[kind]
        words = [
            self._float_field(name, fields[name], column)
            if layout.is_float[column]
            else self._whole_field(fields[name], Limits(kind, name), column)
            for name, column in layout.column.items()
        ]
        name, rest = ("enqueue", priority) if priority else ("post", [self._unit.width])
        message = code.let("message", kernel(name, CONTEXT, VERTEX, port, kind, *rest))
        for i, (name, word) in enumerate(zip(layout.column, words, strict=True)):
            code.assign(Place(message, i, name), word)
        for i in range(len(words), self._kinds.width):
            code.assign(Place(message, i), 0)
        return NONE

    def _float_field(self, name: str, value: Value, column: int) -> Word:
        code = self._code
        combiner = self._unit.combiner
        # Adding zero makes -0.0 into 0.0, as the interpreter does.
        word = code.let(name, operation("float +", operators.as_float(code, value).word, FLOAT_ZERO))
        if combiner is None:
            return word
        # Which message is the least would depend on where a NaN stands, and infinities can make one.
        for term in combiner.terms:
            if column in (term.field, term.less):
                checked = operation("float *", word, FLOAT_ZERO) if column == term.less else word
                code.require(operators.is_number(checked), Cause.COMBINED)
        for field, step in sorted(combiner.exact_sums):
            if field == column:
                again = operation("float -", operation("float +", word, number(step).word), number(step).word)
                code.require(compare(again, "==", word), Cause.COMBINED)
        return word

    def _whole_field(self, value: Value, limits: Limits, column: int) -> Word:
        word = operators.whole(self._code, value)
        low, high = self._unit.place_for(limits, 0), self._unit.place_for(limits, 1)
        self._code.require(compare(word, ">=", low) & compare(word, "<=", high))
        if self._unit.combiner and column in self._unit.combiner.exact_floats:
            self._code.require(compare(word, ">", -(2**52)) & compare(word, "<", 2**52), Cause.COMBINED)
        return word
