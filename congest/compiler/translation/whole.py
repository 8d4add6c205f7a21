"""Pass 4 lowers the whole program again and again, until its types have settled. The last pass is the result."""

import ast
import collections
import contextlib
import functools
import hashlib
import inspect
import itertools
from collections.abc import Callable, Iterator, ValuesView
from dataclasses import dataclass

from congest.compiler import layout as at
from congest.compiler.translation import ir, sequential
from congest.compiler.translation.classes import is_own_class
from congest.compiler.translation.combining.combiner import ObstacleError
from congest.compiler.translation.combining.proof import combiner_of
from congest.compiler.translation.combining.unboxing import unboxed, without_heap
from congest.compiler.translation.handing import has_objects, shows_order
from congest.compiler.translation.lowering.attributes import initial_value
from congest.compiler.translation.lowering.constants import check_keys
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.functions import statements_of
from congest.compiler.translation.lowering.invoking import invoke
from congest.compiler.translation.lowering.node_calls import message_type
from congest.compiler.translation.lowering.statements import visit
from congest.compiler.translation.places import HEAP, in_context
from congest.compiler.translation.prelude import sequences
from congest.compiler.translation.refusals import DEPENDS, Refusal, TooLargeError, UnsupportedError
from congest.compiler.translation.syntax.source import read
from congest.compiler.translation.types import INBOX, Keywords, Type
from congest.compiler.translation.unit import Cache, Request, Shared, Survey, Unit
from congest.compiler.translation.values import NONE, Value
from congest.programs.introspection import attributes_of
from congest.programs.program import has_edge_output

_MOST_PASSES = 300


@dataclass
class Translation:
    """This is the translated program, and what is needed to fill in and read its memory."""

    program: ir.Program
    unit: Unit
    #: The type of the row that `output` returns, or None if Python has to call it.
    row: Type | None
    #: In that case, why.
    output_obstacle: str = ""
    #: Why a vertex gets its whole inbox, if it does.
    inbox_obstacle: str = ""

    @functools.cached_property
    def digest(self) -> str:
        """Give a digest of all that the machine code depends on."""
        return hashlib.sha256(repr([self.program, self.unit.delivery, self.traits]).encode()).hexdigest()

    def for_running(self) -> "Translation":
        """Drop what only the passes and `explain` need."""
        inference = self.unit.inference
        inference.types = {
            key: x for key, x in inference.types.items() if isinstance(key, tuple) and key[0] == "attribute"
        }
        inference.facts = {fact for fact in inference.facts if isinstance(fact, str)}
        inference.sites.clear()
        for unit in self.unit.family:
            for passing in (unit.routines, unit.functions, unit.recursions, unit.callees):
                passing.clear()
        return self

    @property
    def may_unicast(self) -> bool:
        return "send" in self.unit.inference.facts

    @property
    def enqueues(self) -> bool:
        return "enqueue" in self.unit.inference.facts

    @property
    def uses_heap(self) -> bool:
        return "heap" in self.unit.inference.facts

    @property
    def traits(self) -> int:
        """Give the program's traits, as `layout.Context` holds them."""
        has = {
            at.USES_HEAP: self.uses_heap,
            at.USES_PORTS: "ports" in self.unit.inference.facts,
            at.UNICASTS: self.may_unicast or self.unit.request.clique,
            at.ENQUEUES: self.enqueues,
            at.COMBINES: self.unit.combiner is not None,
            at.ADDS_LENGTH: self.unit.delivery == "shortest",
        }
        return sum(trait for trait, holds in has.items() if holds) | self.unit.width << at.WIDTH_SHIFT


def translate(request: Request) -> Translation:
    """Translate a program. Raises `UnsupportedError` if it is outside the subset, or too deep or too large."""
    try:
        translation = _combined(_translated(request))
        # Printing the statements for the digest recurses deeper than emitting or listing them will.
        _ = translation.digest
    except RecursionError:
        raise UnsupportedError(
            "code that is nested too deeply to translate, such as a long chain of `elif` or of one operator",
            "Look the cases up in a dict or a list, or use a loop",
        ) from None
    except TooLargeError:
        raise UnsupportedError(
            "a program that is too large to translate, since a function is copied for each place that calls it",
            "Call each helper from fewer places, or in a loop",
        ) from None
    return translation


def _translated(request: Request) -> Translation:
    refusals = [*_refusals_of_class(request.program)]
    # Views cost nothing, so they are tried first.
    with contextlib.suppress(UnsupportedError):
        if not refusals:
            return _settled(Unit(request, has_own_lists=False))
    try:
        translation = _settled(Unit(request, has_own_lists=True))
    except UnsupportedError as error:
        refusals += [*(_survey(request) or [error.refusal])]
    if not refusals:
        return translation
    refused = UnsupportedError(*refusals[0])
    refused.others = refusals
    raise refused


def _combined(whole: Translation) -> Translation:
    """Translate the program anew for an inbox of one message, if it needs no more."""
    request = whole.unit.request
    try:
        if request.kinds.named:
            raise ObstacleError("it has several kinds of message")
        if request.has_frames:
            raise ObstacleError("it makes calls or sends lists")
        if request.clique or not request.may_combine:
            raise ObstacleError("this run cannot combine them")
        combiner = combiner_of(whole.program, request.kinds.width)
    except ObstacleError as obstacle:
        whole.inbox_obstacle = str(obstacle)
        return whole
    translation = _settled(Unit(request, whole.unit.has_own_lists, combiner=combiner))
    translation.program = unboxed(translation.program)
    if not _needs_heap(translation):
        translation.program = without_heap(translation.program)
        translation.unit.inference.facts.discard("heap")
    return translation


def _needs_heap(translation: Translation) -> bool:
    statements = [x for function in translation.program.functions.values() for x in ir.walk(function.body)]
    calls = [x.value for x in statements if isinstance(x, ir.Assign) and isinstance(x.value, ir.Call)]
    has_constants = any(isinstance(constant, Shared | Cache) for constant in translation.unit.constants)
    return has_constants or any(HEAP in call.arguments for call in calls)


def _refusals_of_class(program: type) -> Iterator[Refusal]:
    for name in ("__new__", "__getattr__", "__getattribute__", "__setattr__", "__slots__"):
        if any(name in vars(cls) for cls in program.__mro__[:-1] if cls.__module__ not in ("abc", "typing")):
            yield Refusal(f"{program.__name__}.{name}", "Take it out")
    held = [
        id(part)
        for name, value in inspect.getmembers_static(program)
        if name[:2] != "__" and not name.isupper() and name != "message"
        for part in _mutable_parts(value, set())
    ]
    if len(set(held)) < len(held):
        yield Refusal(f"one container in two places of {program.__name__}'s attributes", "Give each its own")


def _mutable_parts(value: object, seen: set[int]) -> Iterator[object]:
    is_instance = is_own_class(type(value))
    if is_instance or isinstance(value, list | set | dict | collections.deque):
        yield value
    if id(value) not in seen:
        seen.add(id(value))
        inner = attributes_of(value) if is_instance else value
        items = inner.values() if isinstance(inner, dict) else inner
        if isinstance(items, list | tuple | collections.deque | ValuesView):
            for item in items:
                yield from _mutable_parts(item, seen)


def _survey(request: Request) -> set[Refusal]:
    """Give the obstacles in all that runs before the output."""
    survey = Survey()
    with contextlib.suppress(UnsupportedError):
        unit = Unit(request, has_own_lists=True)
        unit.survey = survey
        _repeat(unit, [_start, _receive])
    return survey.found


def _settled(unit: Unit) -> Translation:
    obstacle = ""
    try:
        # Columns spare copying the outputs, and cost every call a cache miss each. A combining program has few calls.
        unit.compiles_output = True
        unit.outputs = _attribute_outputs(unit.request.program) if unit.combiner else {}
        entries = _repeat(unit, [_start, _receive, _output])
    except UnsupportedError as error:
        obstacle = str(error)
        # Text and the like are common in an output. Python can make those, from the attributes.
        unit = Unit(unit.request, unit.has_own_lists, combiner=unit.combiner)
        entries = _repeat(unit, [_start, _receive])
        if error.refusal[:2] == DEPENDS or (has_objects(_state(unit)) and not unit.has_own_lists):
            raise
    for box, type in unit.shared.values():
        check_keys(box, type, set())
    own, *callees = entries
    row = unit.inference.types.get("row", Type()) if len(own) == 3 else None
    functions = {name: function for function, name in unit.functions.items()}
    return Translation(ir.Program(functions, own, unit.row_bytes, tuple(callees)), unit, row, obstacle)


def _repeat(unit: Unit, methods: list[Callable[[Frame], Value]]) -> list[tuple[str, ...]]:
    """Give the entries of each unit of the family."""
    for _ in range(_MOST_PASSES):
        unit.inference.changed = False
        unit.functions.clear()
        unit.names.clear()
        for member in unit.family:
            member.lay_out_row()
        # The family grows meanwhile.
        entries = [_lowered(member, _OF_A_CALLEE if member.site else methods) for member in unit.family]
        if not unit.inference.changed:
            return entries
    raise UnsupportedError("types that do not settle", "Keep each type of value in a variable of its own")


def _lowered(unit: Unit, methods: list[Callable[[Frame], Value]]) -> tuple[str, ...]:
    unit.size = 0
    unit.recursions = {}
    unit.unordered = []
    unit.guards = []
    try:
        if unit.site and (refusal := next(_refusals_of_class(unit.request.program), None)):
            raise UnsupportedError(*refusal)
        unit.run = sequential.define_run(unit)
        entries = tuple(_entry(unit, method) for method in methods)
        _check_inbox(unit)
        _mark_lasting(unit)
    except UnsupportedError as error:
        raise UnsupportedError(*error.refusal._replace(where=error.refusal.where or unit.where)) from None
    return entries


def _entry(unit: Unit, method: Callable[[Frame], Value]) -> str:
    frame = Frame(unit, ((unit.site, method),), visit)
    statements, _ = statements_of(frame, lambda: method(frame))
    return unit.define(f"on_{method.__name__.lstrip('_')}", ir.Function((), 0, statements))


def _start(frame: Frame) -> Value:
    frame.unit.receiving = False
    for name in [name for name in frame.unit.attributes if name not in frame.unit.arguments]:
        frame.site = name
        if (value := initial_value(frame, name, keep=True)) is not None:
            frame.node.store(name, value)
    sequential.call_own(frame, "__init__")
    frame.code.emit(ir.Invoke((), frame.unit.run, (0,)))
    return NONE


def _receive(frame: Frame) -> Value:
    frame.code.emit(ir.Invoke((), frame.unit.run, (1,)))
    return NONE


_OF_A_CALLEE: list[Callable[[Frame], Value]] = [_start, _receive, sequential.finish_callee]


def _output(frame: Frame) -> Value:
    """Each output's tag goes to one array, and each of its words to another."""
    unit = frame.unit
    if unit.row_spelling:
        raise UnsupportedError("keys that are made as it runs", "Write each as a constant")
    row = (
        sequential.call_own(frame, "output")
        if unit.row_names is None
        else sequential.returned_row(frame, unit.row_names)
    )
    is_fixed_dict = row.type.tags == {at.VIEW} and isinstance(row.type.about, Keywords)
    if not is_fixed_dict or any(map(has_objects, row.type.items)):
        raise UnsupportedError("an output that is no plain dict", "Write `return {...}`, with numbers or lists of them")
    if shows_order(row.type):
        raise UnsupportedError(*DEPENDS)
    unit.inference.types["row"] = row.type
    arrays = (ir.Place(in_context("columns"), number) for number in itertools.count())
    for item in row.items:
        frame.code.assign(ir.Place(next(arrays), ir.VERTEX, is_byte=True), item.tag)
        for word in item.words:
            frame.code.assign(ir.Place(next(arrays), ir.VERTEX), word)
    if has_edge_output(unit.request.program):
        kept = sequential.call_own(frame, "output_edges")
        if at.DICT in kept.type.tags and kept.type.cell.item.tags & {at.DICT, at.VIEW}:
            raise UnsupportedError("columns on edges", "Leave them out where speed matters")
        invoke(frame, sequences.keep_edges, kept)
    return NONE


def _state(unit: Unit) -> Type:
    return Type(items=tuple(map(unit.attribute_type, unit.attributes)))


def _mark_lasting(unit: Unit) -> None:
    """Only what the attributes, the output or a function's cache can reach is still there after a call."""
    inference = unit.inference
    caches = [
        Type(contents=inference.contents_at(constant)) for constant in unit.constants if isinstance(constant, Cache)
    ]
    inference.mark_lasting(Type(items=(_state(unit), inference.types.get("row", Type()), *caches)))


def _check_inbox(unit: Unit) -> None:
    """The inbox lies in a buffer of fixed layout, which the next call overwrites."""
    cell = unit.inference.contents_at(INBOX).root()
    if cell in _state(unit).cells(set()) or (cell.item.tags and cell.item != message_type(unit)):
        raise UnsupportedError("an inbox that is kept, or that is given other items", "Keep list(inbox)")


def _attribute_outputs(program: type) -> dict[str, str]:
    """Give each name's attribute, if `output` is `return {"name": self.attribute, ...}`. Those then need no copying."""
    output = inspect.getattr_static(program, "output")
    found = {}
    match read(output) if inspect.isfunction(output) else None:
        case ast.FunctionDef(args=ast.arguments([], [ast.arg(own)]), body=[ast.Return(ast.Dict(keys, values))]):
            for key, value in zip(keys, values, strict=True):
                match key, value:
                    case ast.Constant(str(name)), ast.Attribute(ast.Name(owner), attribute) if owner == own:
                        found[name] = attribute
            computed = any(hasattr(type(inspect.getattr_static(program, x, None)), "__get__") for x in found.values())
            if len(set(found.values())) == len(keys) and not computed:
                return found
    return {}
