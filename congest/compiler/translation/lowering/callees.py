"""This module lowers calls of other programs. Each place that makes one has its own copy of that program's `Unit`.

A `Call` is a VIEW of its serial number, `among`, `rounds` and its arguments. Awaiting it makes a frame, and writes the
arguments into that frame's attributes. The callee leaves its result among those too.
"""

import ast
from collections.abc import Callable, Hashable

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.ir import CONTEXT, Word, compare, kernel
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.arguments import is_spread, keywords_in
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.framed import FramedCalls
from congest.compiler.translation.lowering.invoking import invoke, not_awaitable, wait
from congest.compiler.translation.lowering.node_calls import SPREAD_DICT, NodeCalls
from congest.compiler.translation.places import CLOCKS
from congest.compiler.translation.prelude import calls, sequences, tables
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.shapes import main_shape
from congest.compiler.translation.types import NEIGHBORS, SELF, SIMPLE, Closure, Keywords, Marker, Method, Type, simple
from congest.compiler.translation.unit import CallOf, Declared, Request, Unit
from congest.compiler.translation.values import NONE, Value, boolean, is_static, number, scalar, static, tuple_of
from congest.engine.message import Message
from congest.errors import CongestError
from congest.programs import waiting
from congest.programs.base import BaseNode
from congest.programs.calls import primitives
from congest.programs.calls.callees import Signature
from congest.programs.knowledge import known_by
from congest.programs.program import Kinds, has_edge_output

#: The attribute in which a callee leaves its result.
RESULT = "the result"
#: The sizes of a callee's fields are found as it runs. Their types are taken to be those for these arguments.
_SAMPLES: dict[int, object] = {at.BOOL: True, at.INT: 2, at.FLOAT: 2.0, at.NONE: None}
_SOME_N = 1000
_COPIES: dict[str, Callable[..., object]] = {
    "list": calls.copied_list,
    "deque": calls.copied_deque,
    "set": tables.set_of,
    **dict.fromkeys(["dict", "defaultdict", "Counter"], calls.copied_dict),
}


def lower_await(frame: Frame, node: ast.Await) -> Value:
    before = frame.awaited, frame.has_waited
    frame.awaited = node.value
    frame.has_waited = False
    try:
        value = frame.value(node.value)
        if frame.has_waited:
            return value
        if not isinstance(value.type.about, CallOf):
            raise not_awaitable()
        return _awaited(frame, [value])[0]
    finally:
        frame.awaited, frame.has_waited = before


def _make_call(
    frame: Frame, node: Value, program: Value, /, among: Value = NONE, rounds: Value = NONE, **arguments: Value
) -> Value:
    """Lower `self.call`."""
    _need_frames(frame, node)
    if at.STATIC not in program.type.tags or SPREAD_DICT in arguments:
        raise UnsupportedError("a call whose program or keywords vary", "Write a call for each case")
    copies = {name: copied(frame, value, name) for name, value in arguments.items()}
    callee = _callee(frame, program.type.about, copies)
    if rounds.type.tags != {at.NONE}:
        frame.unit.inference.learn(("may be cut short", callee.site))
    frame.unit.note("the calls", "write")
    serial = scalar(at.INT, frame.code.let("serial", kernel("note_call", CONTEXT)))
    items = [serial, invoke(frame, calls.listed_if_given, among), frame.code.snapshot(rounds), *copies.values()]
    return tuple_of(items, CallOf(callee.site), at.VIEW)


def copied(frame: Frame, value: Value, part: Hashable = None) -> Value:
    """Do as `programs.calls.callees.copied` does. Each `part` has a site, and so a type, of its own."""

    def of_one(x: Value) -> Value:
        shape = main_shape(x)
        if shape == "message" and x.type.cells(set()):
            raise UnsupportedError("a message that may hold a list, as a call's argument", "Pass its fields")
        if shape in ("tuple", "named tuple", "dict of keywords"):
            return tuple_of([copied(frame, item, i) for i, item in enumerate(x.items)], x.type.about, max(x.type.tags))
        return invoke(frame, _COPIES[shape], x) if shape in _COPIES else x

    with frame.at_part(part):
        return frame.code.snapshot(value if value.type.tags <= SIMPLE else frame.code.cases(value, of_one))


def _need_frames(frame: Frame, node: Value) -> None:
    """A program first runs as if it made no call, as it does on the interpreter."""
    if not is_static(node, SELF):
        raise UnsupportedError("a call by anything but self", "Make it on the node")
    if not frame.unit.request.has_frames:
        frame.unit.inference.facts.add("calls")
        frame.code.fail(Cause.CALLS)


def _callee(frame: Frame, program: object, arguments: dict[str, Value]) -> Unit:
    """Give the unit for the call at hand. One that the interpreter would refuse fails.

    The `arguments` that are declared as floats become such.
    """
    unit, key = frame.unit, (frame.path, frame.site)
    if not (isinstance(program, type) and issubclass(program, BaseNode)):
        frame.code.fail()
    if program in unit.callers:
        raise UnsupportedError(f"a call of {program.__name__} within itself", "Write it as a loop")
    try:
        takes = Signature(program)
        if arguments.keys() - takes.names or takes.required - arguments.keys():
            frame.code.fail()
        for real, default in takes.reals.items():
            if real in arguments or type(default) is int:
                arguments[real] = _as_real(frame, arguments.get(real) or number(default))
        sizes = {name: _sample(arguments[name], name) for name in takes.sizing if name in arguments}
        if key not in unit.callees:
            kinds = Kinds(program, _SOME_N, {name: getattr(program, name, None) for name in takes.sizing} | sizes)
            facts = [fact for fact in known_by(program) if fact.name not in arguments]
            types = {fact.name: simple(at.INT if fact.type is int else at.FLOAT) for fact in facts}
            unit.add_callee(key, Request(program, kinds, types, {}, has_frames=True), tuple(arguments))
    except (CongestError, ArithmeticError, TypeError, ValueError):
        frame.code.fail()
    callee = unit.callees[key]
    callee.known_sizes = {name: value for name, value in sizes.items() if at.STATIC in arguments[name].type.tags}
    callee.varying_sizes = [name for name in sizes if name not in callee.known_sizes]
    return callee


def _as_real(frame: Frame, value: Value) -> Value:
    def of_one(x: Value) -> Value:
        return operators.as_float(frame.code, x) if x.type.tags == {at.INT} else x

    return frame.code.cases(value, of_one, {at.INT}, value.type.tags - {at.INT})


def _sample(argument: Value, name: str) -> object:
    if at.STATIC in argument.type.tags:
        return argument.type.about
    if not argument.type.tags <= _SAMPLES.keys():
        raise UnsupportedError(
            f"messages whose fields depend on {name}, which is no number", "Pass a number or a field"
        )
    return _SAMPLES[max(argument.type.tags)]


def check_portable(value: Value) -> None:
    """Refuse to pass between two programs what means something else in each."""

    def is_of_node(thing: object) -> bool:
        return isinstance(thing, Marker | Method) or (isinstance(thing, Closure) and any(map(is_of_node, thing.known)))

    def holds_node(type: Type) -> bool:
        things = type.about.values() if at.FUNCTION in type.tags else [type.about] if at.STATIC in type.tags else []
        return any(map(is_of_node, things))

    if value.type.holds(holds_node):
        raise UnsupportedError("a node, or a function that uses it, passed between programs", "Pass its values")


def _parts(frame: Frame, call: Value) -> tuple[Unit, list[Value]]:
    """Give a call's unit and its items. Anything else fails."""
    if not isinstance(call.type.about, CallOf):
        frame.code.fail()
    return frame.unit.family[call.type.about.site], frame.code.narrow(call, {at.VIEW}).items


def add_callee(frame: Frame, call: Value) -> Value:
    """Make the frame of a call that is being awaited."""
    _, (serial, among, *_) = _parts(frame, call)
    frame.code.do(kernel("take_back", CONTEXT, serial.word))
    invoke(frame, calls.add_neighbors, among)
    _new_frame(frame, call, frame.code.let("caller", kernel("own_frame", CLOCKS)))
    return NONE


def _new_frame(frame: Frame, call: Value, caller: Word) -> None:
    code = frame.code
    callee, (_, _, rounds, *values) = _parts(frame, call)
    arguments = dict(zip(callee.arguments, values, strict=True))
    if callee.request.parameters:
        code.require(kernel("is_on_network", CLOCKS, caller))

    def limit(given: Value) -> Value:
        if at.NONE in given.type.tags:
            return scalar(at.INT, at.NEVER)
        code.require(compare(word := operators.whole(code, given), ">=", 0) & compare(word, "<", 2**61))
        return scalar(at.INT, word)

    last = code.cases(rounds, limit).word
    words = -(-callee.row_bytes // 8)
    program = _declared(frame, callee, [arguments[name] for name in callee.varying_sizes])
    row = code.let("row", kernel("new_callee", CLOCKS, caller, program, last, callee.site, words))
    for name, value in arguments.items():
        check_portable(value)
        NodeCalls(callee, code, row).store(name, value)


def _declared(frame: Frame, callee: Unit, sizes: list[Value]) -> Word:
    """Give the address of a callee's `Program`. Python is asked for it when the sizes are not the last ones."""
    code, place_for = frame.code, frame.unit.place_for
    program = place_for(Declared(callee.site))
    lasts = [
        (place_for(Declared(callee.site, name), i), word)
        for name, size in zip(callee.varying_sizes, sizes, strict=True)
        for i, word in enumerate((size.tag, size.word))
    ]
    is_new = operators.any_of([compare(program, "==", 0), *(compare(last, "!=", word) for last, word in lasts)])
    asking = *(ir.Assign(last, word) for last, word in lasts), ir.Assign(None, kernel("declare", CONTEXT, callee.site))
    code.emit(ir.If(is_new, asking))
    return code.let("program", program)


def next_result(frame: Frame, call: Value) -> Value:
    """Give the result of the next of the callees that have returned, which is that of this call."""
    row = frame.code.let("row", kernel("next_returned", CLOCKS))
    return NodeCalls(_parts(frame, call)[0], frame.code, row).load(RESULT)


def _awaited(frame: Frame, given: list[Value]) -> list[Value]:
    """Give each call's result, or for a list that is spread a list of them."""
    frame.code.require(kernel("has_clocks", CLOCKS), Cause.CALLS)
    frame.code.do(kernel("begin_calls", CLOCKS))
    for place, call in enumerate(given):
        with frame.at_part(place):
            invoke(frame, calls.add_callees, *call.items) if is_spread(call) else add_callee(frame, call)
    wait(frame)
    frame.node.note_waking()
    results = []
    for place, call in enumerate(given):
        with frame.at_part(place):
            results.append(
                invoke(frame, calls.results_of, *call.items) if is_spread(call) else next_result(frame, call)
            )
    return results


def together(frame: Frame, node: Value, /, *given: Value) -> Value:
    """Results that are unpacked at once need not be of one type."""
    _need_frames(frame, node)
    if frame.site is not frame.awaited:
        raise UnsupportedError("a call of together() without `await`", "Put `await` before it")
    frame.has_waited = True
    results = _awaited(frame, [*given])
    if getattr(frame.site, "is_unpacked", False) and not any(map(is_spread, given)):
        return tuple_of(results)
    found = frame.new(list)
    for call, result in zip(given, results, strict=True):
        invoke(frame, sequences.extend, found, result) if is_spread(call) else frame.boxes.add(found, result)
    return found


def _neighbors_in(frame: Frame, node: Value, call: Value, gives: Value) -> Value:
    _, (serial, among, *_) = _parts(frame, call)
    frame.code.do(kernel("take_back", CONTEXT, serial.word))
    if at.STATIC not in gives.type.tags or not isinstance(gives.type.about, Message):
        frame.code.fail()
    return invoke(frame, calls.named_neighbors, among, static(NEIGHBORS))


def _open_cluster(frame: Frame, node: Value, call: Value, centers: Value) -> Value:
    invoke(frame, calls.add_centers, centers)
    _new_frame(frame, call, frame.code.let("outermost", kernel("open_cluster", CLOCKS)))
    return NONE


def _framed(frame: Frame) -> FramedCalls:
    assert isinstance(frame.node, FramedCalls), "only a callee runs a cluster"
    return frame.node


def _tell_cluster(frame: Frame, node: Value, center: Value, packet: Value) -> Value:
    _framed(frame).write_packet(packet)
    frame.code.do(kernel("tell_cluster", CLOCKS, operators.whole(frame.code, center)))
    return NONE


def _ask_cluster(frame: Frame, node: Value, is_alone: Value) -> Value:
    frame.code.do(kernel("ask_cluster", CLOCKS, is_alone.word))
    return NONE


def _asking(name: str) -> Callable[[Frame, Value], Value]:
    return lambda frame, node: boolean(frame.code.let(name, kernel(name, CLOCKS)))


def _cluster_outputs(frame: Frame, node: Value, call: Value, gives: Value) -> Value:
    callee, _ = _parts(frame, call)
    result = NodeCalls(callee, frame.code, frame.code.let("row", kernel("row_on_cluster", CLOCKS))).load(RESULT)
    names = [*gives.type.about.fields]
    if names and at.DICT in result.type.tags:
        raise UnsupportedError("a result on the clusters that is no plain dict", "Write `return {...}`")
    needs_row = names or has_edge_output(callee.request.program)
    row = keywords_in(frame, result) if needs_row and isinstance(result.type.about, Keywords) else {}
    if not row.keys() >= {*names}:
        frame.code.fail()
    outputs = _framed(frame).as_received("outputs", tuple_of([tuple_of([row[name] for name in names])]))
    edges = row["edges"] if has_edge_output(callee.request.program) else frame.new(list)
    return tuple_of([frame.boxes.get(outputs, scalar(at.INT, 0)), edges])


def _row_of(frame: Frame, call: Value, gives: Value, outputs: Value, edges: Value) -> Value:
    row = dict(zip(gives.type.about.fields, outputs.items, strict=True))
    row |= {"edges": edges} if has_edge_output(_parts(frame, call)[0].request.program) else {}
    return tuple_of([*row.values()], Keywords(tuple(row)), at.VIEW)


#: What lowers each of these functions, given the frame and the arguments.
PRIMITIVES: dict[object, Callable[..., Value]] = {
    waiting.call: _make_call,
    waiting.together: together,
    primitives.neighbors_in: _neighbors_in,
    primitives.is_direct: _asking("is_direct"),
    primitives.open_cluster: _open_cluster,
    primitives.tell_cluster: _tell_cluster,
    primitives.ask_cluster: _ask_cluster,
    primitives.is_cluster_done: _asking("is_cluster_done"),
    primitives.cluster_outputs: _cluster_outputs,
    primitives.row_of: _row_of,
}
