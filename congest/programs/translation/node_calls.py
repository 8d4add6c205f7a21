"""A node's own side: its attributes, the facts that it is given, its messages, and the methods of `Node`."""

from typing import Any

from congest.programs import layout as at
from congest.programs.translation import operators
from congest.programs.translation.code import NONE, Code, Value, flatten, known, number, scalar, static, unflatten
from congest.programs.translation.kinds import INBOX, NEIGHBORS, RNG, Type, simple
from congest.programs.translation.unit import Unit

#: The attribute that counts a vertex's draws. No program can name it.
DRAWS = "the draws"


def letter_type(unit: Unit) -> Type:
    """Of a message in the inbox. With one kind it is a named tuple. With several, the kind says what its words are."""
    kinds = unit.request.kinds
    if kinds.named:
        return Type(frozenset({at.LETTER}), (simple(at.INT),) * (2 + kinds.width))
    fields = [simple(at.FLOAT if is_float else at.INT) for is_float in kinds.layouts[0].is_float]
    return Type(frozenset({at.TUPLE}), (simple(at.INT), *fields), about=kinds.letters[0])


class NodeCalls:
    """Each public method here with the name of one of `Node`'s stands for that."""

    def __init__(self, unit: Unit, code: Code) -> None:
        self._unit, self._code, self._kinds = unit, code, unit.request.kinds

    def load(self, name: str) -> Value:
        """An attribute. It fails if it has not been set."""
        unit, code, type = self._unit, self._code, self._unit.attribute_type(name)
        unit.note(name, "read")
        if not type.tags:
            code.fail()
        place = unit.attributes.index(name)
        tag = code.let(f"peek_byte(s, {place})")
        code.require(tag)
        words = [code.let(f"peek({self._word(name, i)})") for i in range(type.width)]
        return code.held(unflatten(type, [tag] * (len(type.tags) > 1) + words))

    def is_set(self, name: str) -> Value:
        self.declare(name)
        self._unit.note(name, "read")
        return operators.boolean(self._code.test(f"peek_byte(s, {self._unit.attributes.index(name)}) != 0"))

    def declare(self, name: str) -> None:
        if name not in self._unit.attributes:
            self._unit.attributes.append(name)
            self._unit.inference.changed = True

    def store(self, name: str, value: Value, effect: str = "write") -> None:
        self.declare(name)
        unit = self._unit
        type, place = unit.inference.widen(("attribute", name), value.type), unit.attributes.index(name)
        unit.note(name, effect)
        self._code.emit(f"poke_byte(s, {place}, {value.tag})")
        for i, word in enumerate(flatten(value, type)[len(type.tags) > 1 :]):
            self._code.emit(f"poke({self._word(name, i)}, {word})")

    def _word(self, name: str, i: int) -> str:
        """The array and the index of one word of an attribute."""
        unit = self._unit
        if unit.has_column(name):
            return f"peek(c, {unit.constant(('column', name))}), v"
        return f"s, {unit.offsets()[unit.attributes.index(name)] + i}"

    def given(self, name: str) -> Value | None:
        """A parameter, an input, or a fact that every node starts with."""
        unit, code, request = self._unit, self._code, self._unit.request
        if name in request.inputs:
            place, type = unit.constant(("input", name)), request.inputs[name]
            tag = [code.let(f"peek_byte(peek(c, {place}), v)")] if len(type.tags) > 1 else []
            load = "peek_byte" if type.tags == {at.BOOL} else "peek"
            return unflatten(type, tag + [code.let(f"{load}(peek(c, {place + 1}), v)")] * type.width)
        if name in request.parameters:
            place, type = unit.constant(("parameter", name)), request.parameters[name]
            if at.LIST in type.tags:
                type = Type(type.tags, contents=unit.inference.contents_at(name))
                unit.inference.hold(type, item=simple(at.INT))
                unit.inference.mark(type.cell, "shared")
            return unflatten(
                type, [code.let(f"peek(c, {place + i})") for i in range(len(type.tags) == 1, 1 + type.width)]
            )
        facts = {"id": "id_of(c, v)", "n": f"peek(c, {at.N})"}
        return (
            scalar(at.INT, code.let(facts[name]))
            if name in facts
            else static(NEIGHBORS)
            if name == "neighbors"
            else None
        )

    def inbox(self) -> Value:
        type = Type(frozenset({at.LIST}), contents=self._unit.inference.contents_at(INBOX))
        self._unit.inference.hold(type, item=letter_type(self._unit))
        return Value(type, str(at.LIST), (self._code.let("inbox(c, v)"),))

    def field(self, letter: Value, name: str) -> Value:
        """Of a message of one of several kinds."""
        if name in ("sender", "kind"):
            return scalar(at.TEXT if name == "kind" else at.INT, letter.words[name == "kind"])
        places: dict[Value, list[str]] = {}
        for symbol, layout in enumerate(self._kinds.layouts, 1):
            if name in layout.column:
                found = scalar(
                    at.FLOAT if layout.is_float[layout.column[name]] else at.INT, letter.words[2 + layout.column[name]]
                )
                places.setdefault(found, []).append(f"({letter.words[1]} == {symbol})")

        def first_of(options: list[tuple[Value, list[str]]]) -> Value:
            if not options:
                self._code.fail()
            (found, tests), *rest = options
            return self._code.choose(self._code.test(" | ".join(tests)), lambda: found, lambda: first_of(rest))

        return first_of(list(places.items()))

    def round(self) -> Value:
        return scalar(at.INT, self._code.let(f"peek(c, {at.ROUND})"))

    def degree(self) -> Value:
        return scalar(at.INT, self._code.let("degree(c, v)"))

    def rng(self) -> Value:
        return static(RNG)

    def neighbor(self, index: Value) -> Value:
        code, i, degree = self._code, operators.whole(self._code, index), self.degree().word
        code.require(f"({i} >= -{degree}) & ({i} < {degree})")
        return scalar(at.INT, code.let(f"neighbor(c, v, {i} + ({i} >> 63 & {degree}))"))

    def place(self, neighbor: Value) -> str:
        """Where a neighbour stands in the row. Any other value fails."""
        place = self._code.let(f"place_of(c, v, {operators.whole(self._code, neighbor)})")
        self._code.require(f"{place} >= 0")
        return place

    def length(self, neighbor: Value) -> Value:
        if self._unit.delivery != "shortest":
            return self._length_in_row(neighbor)
        code, far = self._code, operators.whole(self._code, neighbor)
        return code.choose(
            code.test(f"({far} >= 0) & ({far} == peek(c, {at.GATHERED}) - 1)"),
            lambda: scalar(at.FLOAT, code.let(f"peek(c, {at.CAME_ALONG})")),
            lambda: self._length_in_row(neighbor),
        )

    def _length_in_row(self, neighbor: Value) -> Value:
        code, place, weights = self._code, self.place(neighbor), self._code.let(f"peek(c, {at.WEIGHT})")
        stored = f"peek({weights}, peek(peek(c, {at.INDPTR}), v) + {place})"
        return code.choose(weights, lambda: scalar(at.FLOAT, code.let(stored)), lambda: number(1.0))

    def keep_edge(self, neighbor: Value) -> Value:
        self._code.emit(f"poke_byte(peek(c, {at.KEPT}), peek(peek(c, {at.INDPTR}), v) + {self.place(neighbor)}, 1)")
        return NONE

    def send(self, neighbor: Value, kind: Value = NONE, /, **fields: Value) -> Value:
        self._unit.note("the outbox", "write", neighbor)
        self._unit.inference.facts.add("send")
        if not self._unit.request.clique:
            return self._post(self.place(neighbor), kind, fields)
        far = operators.whole(self._code, neighbor)
        self._code.require(f"({far} >= 0) & ({far} < peek(c, {at.N})) & ({far} != id_of(c, v))")
        return self._post(far, kind, fields)

    def broadcast(self, kind: Value = NONE, /, **fields: Value) -> Value:
        self._unit.note("the outbox", "write")
        return self._post("-1", kind, fields)

    def wake_at(self, round: Value) -> Value:
        self._unit.note("the alarms", "add")
        self._code.emit(f"wake_at(c, v, {operators.whole(self._code, round)})")
        return NONE

    def halt(self) -> Value:
        self._unit.note("the halt", "add")
        self._code.emit("halt(c, v)")
        return NONE

    def draw(self) -> Value:
        """64 random bits."""
        self.declare(counter := DRAWS)
        self._unit.inference.widen(("attribute", counter), simple(at.INT))
        self._unit.note(counter, "write")
        offset = self._unit.offsets()[self._unit.attributes.index(counter)]
        return scalar(at.INT, self._code.let(f"draw(c, v, s + {8 * offset})"))

    def _post(self, place: str, kind: Value, fields: dict[str, Value]) -> Value:
        code, kinds = self._code, self._kinds
        word = code.narrow(kind, {at.TEXT if kinds.named else at.NONE}).word
        fitting = [i for i, layout in enumerate(kinds.layouts) if layout.column.keys() == fields.keys()]

        def first_of(numbers: list[int]) -> Value:
            if not numbers:
                code.fail()
            symbol = str(numbers[0] + kinds.named)
            is_it = code.test(f"{word} == {symbol}") if known(word) is None else str(int(word == symbol))
            return code.choose(is_it, lambda: self._write(place, numbers[0], fields), lambda: first_of(numbers[1:]))

        return first_of(fitting)

    def _write(self, place: str, kind: int, fields: dict[str, Value]) -> Value:
        code, layout, words = self._code, self._kinds.layouts[kind], list[Any]()
        for name, column in layout.column.items():
            if layout.is_float[column]:
                words.append(code.let(f"bits(real({operators.as_float(code, fields[name]).word}) + 0.0)"))
                # Which message is the least would depend on where a NaN stands, and infinities can make one.
                for first, _, less in self._unit.ranking.terms if self._unit.ranking else ():
                    if column in (first, less):
                        number = f"real({words[-1]})" + " * 0.0" * (column == less)
                        code.require(f"{number} == {number}")
            else:
                words.append(word := operators.whole(code, fields[name]))
                limits = self._unit.constant(("limits", kind, column))
                code.require(f"({word} >= peek(c, {limits})) & ({word} <= peek(c, {limits + 1}))")
        row = code.let(f"post(c, v, {place}, {kind})")
        for i, word in enumerate(words + ["0"] * (self._kinds.width - len(words))):
            code.emit(f"poke({row}, {i}, {word})")
        return NONE
