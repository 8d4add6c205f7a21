"""The prelude's instructions do what its Python cannot say."""

from dataclasses import replace

from congest.compiler import layout as at
from congest.compiler.translation import shapes
from congest.compiler.translation.ir import CONTEXT, VERTEX, compare, kernel
from congest.compiler.translation.lowering import callees, operators
from congest.compiler.translation.lowering.attributes import named_attribute
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.natives import guard_deque, has_shape, truth, view_parts
from congest.compiler.translation.lowering.node_calls import SPARE_NORMAL
from congest.compiler.translation.lowering.ordering import comparable
from congest.compiler.translation.places import CLOCKS, HEAP, in_header
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.shapes import admit, main_shape
from congest.compiler.translation.types import CONTAINERS, COUNTER, NEIGHBORS, Type, simple
from congest.compiler.translation.unit import Guard, LastLogarithm
from congest.compiler.translation.values import NONE, Value, boolean, flatten, is_static, number, scalar


class Instructions:
    """Each public method lowers the `Instruction` of its name."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._unit = frame.unit
        self._code = frame.code
        self._boxes = frame.boxes
        self._node = frame.node

    def require(self, holds: Value, cause: Value = NONE) -> Value:
        self._code.require(truth(self._frame, holds), cause.type.about or Cause.OTHER)
        return NONE

    def counter(self) -> Value:
        return self._frame.new(dict, about=COUNTER)

    def frozen(self, new: Value) -> Value:
        """Give a set that nothing else holds, as a frozenset."""
        return Value(replace(new.type, about=frozenset), new.tag, new.words)

    def like(self, model: Value, new: Value) -> Value:
        return self.frozen(new) if main_shape(model) == "frozenset" else new

    def unchanging(self, x: Value) -> Value:
        for cell in x.type.cells(set()):
            self._unit.inference.mark(cell, "shared")
        return x

    def is_iterator(self, x: Value) -> Value:
        return number(main_shape(x) == "iterator")

    def spare_normal(self) -> Value:
        return self._code.choose(
            self._node.is_set(SPARE_NORMAL).word, lambda: self._node.load(SPARE_NORMAL), lambda: NONE
        )

    def keep_spare_normal(self, x: Value) -> Value:
        self._node.store(SPARE_NORMAL, x)
        return NONE

    def edge_input(self, name: Value, neighbor: Value) -> Value:
        return self._node.edge_input(name.type.about, neighbor)

    def identical(self, a: Value, b: Value) -> Value:
        type = self._unit.inference.join(a.type, b.type)
        return boolean(operators.identical(self._code, *(Value(type, 0, tuple(flatten(x, type))) for x in (a, b))))

    def in_any_order(self) -> Value:
        return number(len(self._unit.unordered) > self._frame.around_block)

    def stop_early(self) -> Value:
        for loop in self._unit.unordered[self._frame.around_block :]:
            loop.stops_early = True
        return NONE

    def _real(self, box: Value) -> Value:
        if is_static(box, NEIGHBORS):
            raise UnsupportedError("changing the list of neighbours", "Change a copy")
        return box

    def has_any_order(self, box: Value) -> Value:
        return number("unordered" in self._real(box).type.cell.marks)

    def item_at(self, box: Value, index: Value) -> Value:
        return self._boxes.get(self._real(box), index, any_order=True)

    def put_at(self, box: Value, index: Value, item: Value) -> Value:
        self._boxes.set(self._real(box), index, item, any_order=True)
        return NONE

    def prepend(self, box: Value, item: Value) -> Value:
        return self._boxes.prepend(self._real(box), item)

    def last_key(self, box: Value) -> Value:
        return self._boxes.last_key(box)

    def next_entry(self, keys: Value, place: Value) -> Value:
        return self._boxes.next_entry(self._dict_behind(keys), place)

    def key_in_entry(self, keys: Value, place: Value) -> Value:
        return self._boxes.key_in_entry(self._dict_behind(keys), place)

    def _dict_behind(self, keys: Value) -> Value:
        """Give a dict itself, or the dict whose keys a view shows."""
        return self._code.narrow(view_parts(self._frame, keys)[0] if at.VIEW in keys.type.tags else keys, {at.DICT})

    def is_sequence(self, x: Value) -> Value:
        if main_shape(x) in ("object", "message"):
            raise UnsupportedError(f"matching a sequence against this {main_shape(x)}", "Use `if`")
        return has_shape(self._frame, x, {"tuple", "named tuple", "list", "deque", "range"})

    def is_table(self, x: Value) -> Value:
        """Say whether `in` takes constant time on it."""
        return has_shape(self._frame, x, {"set", "frozenset", "dict's keys"})

    def indexable(self, x: Value) -> Value:
        """Admit a sequence that a loop is about to walk by index."""
        if x.type.tags & {at.SET, at.DICT, at.OBJECT} or main_shape(x).startswith("dict's"):
            raise UnsupportedError(f"a {main_shape(x)} in reversed(), or in zip() other than first", "Make it a list")
        guard_deque(self._frame, x)
        return admit(self._code, x, shapes.Sequence, "reversed() or zip()")

    def iterated(self, x: Value) -> Value:
        """Note that Python has made an iterator. Gives a number that changes with whatever would upset that."""
        x = admit(self._code, x, shapes.IterableOrIterator, "a loop")
        guard_deque(self._frame, x)
        table = x.items[0] if main_shape(x).startswith("dict's") else x
        return self._boxes.version(table) if table.type.tags & (CONTAINERS - {at.LIST}) else number(0)

    def being_sorted(self, items: Value) -> Value:
        if items.type.contents:
            what = "a key that looks at the list that it sorts in place", "Use sorted()"
            self._unit.guards.append(Guard(items.type.cell, what, forbids_reading=True))
        return NONE

    def draw(self) -> Value:
        return self._node.draw()

    def keep_edge(self, neighbor: Value) -> Value:
        return self._node.keep_edge(neighbor)

    def libm_pow(self, a: Value, b: Value) -> Value:
        return operators.libm(self._code, "pow", [a, b])

    def libm_log(self, x: Value) -> Value:
        return operators.libm(self._code, "log", [x])

    def remembered_log(self, x: Value) -> Value:
        """Give a logarithm that is likely to be the same at every vertex, as that of n is."""
        code = self._code
        real = operators.as_float(self._code, x)
        argument, result = (self._unit.place_for(LastLogarithm(self._unit.where), word) for word in (0, 1))

        def compute() -> Value:
            code.assign(result, self.libm_log(real).word)
            code.assign(argument, real.word)
            return NONE

        code.choose(compare(argument, "!=", real.word) | compare(result, "==", 0), compute, lambda: NONE)
        return scalar(at.FLOAT, code.let("log", result))

    def exponent_of(self, x: Value) -> Value:
        return scalar(at.INT, self._code.let("exponent", (x.word >> 52) - 1022))

    def power_of_two(self, exponent: Value) -> Value:
        return scalar(at.FLOAT, self._code.let("power", (exponent.word + 1023) << 52))

    # These note no effects. Beside each use stands a loop that does the same for other sets, and that does.

    def is_by_port(self, x: Value) -> Value:
        """Say whether a set is by port. The vertex's own neighbours count as such a set, beside a real one."""
        return boolean(int(not self._unit.site) if is_static(x, NEIGHBORS) else self._boxes.is_by_port(x))

    def holds_only_ids(self, x: Value) -> Value:
        return number(x.type.tags == {at.SET} and x.type.cell.key.tags <= {at.INT, at.NONE})

    def ascending(self, box: Value) -> Value:
        """Give a set that is by port as one whose order may show: that of the ports is that of the ids."""
        if is_static(box, NEIGHBORS):
            return box
        view = Type(box.type.tags, contents=self._unit.inference.contents_at("by port"))
        self._unit.inference.hold(view, key=simple(at.INT))
        return Value(view, box.tag, box.words)

    def keep_ports(self, ports: Value) -> Value:
        self._code.do(kernel("keep_ports", CONTEXT, VERTEX, ports.word))
        return NONE

    def port_bit(self, far: Value) -> Value:
        return scalar(at.INT, self._code.let("bit", kernel("port_bit", HEAP, far.word)))

    def ports(self, box: Value) -> Value:
        word = kernel("all_ports", HEAP) if is_static(box, NEIGHBORS) else in_header(box.word, "ports")
        return scalar(at.INT, self._code.let("ports", word))

    def with_ports(self, box: Value, ports: Value) -> Value:
        self._code.do(kernel("set_ports", box.word, ports.word))
        return box

    def comparable(self, x: Value) -> Value:
        return comparable(self._frame, x)

    def named(self, owner: Value, spelling: Value, part: Value, *default: Value) -> Value:
        return named_attribute(self._frame, owner, spelling, part, *default)

    def inbox(self) -> Value:
        return self._node.inbox()

    def way_to(self, neighbor: Value) -> Value:
        return scalar(at.INT, self._node.way_to(neighbor))

    def copied(self, x: Value) -> Value:
        return callees.copied(self._frame, x)

    def add_neighbor(self, port: Value) -> Value:
        self._code.do(kernel("add_neighbor", CLOCKS, port.word))
        return NONE

    def add_all_neighbors(self) -> Value:
        self._code.do(kernel("add_all_neighbors", CLOCKS))
        return NONE

    def add_callee(self, call: Value) -> Value:
        self._unit.note("the calls", "write")
        return callees.add_callee(self._frame, call)

    def next_result(self, call: Value) -> Value:
        return callees.next_result(self._frame, call)
