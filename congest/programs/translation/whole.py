"""Pass 4: lower the whole program again and again, until its types have settled. The last pass gives the kernels."""

import collections
import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from congest.programs import layout as at
from congest.programs.program import has_edge_output
from congest.programs.translation import prelude
from congest.programs.translation.calls import Method
from congest.programs.translation.code import NONE, Value, static
from congest.programs.translation.kinds import Type
from congest.programs.translation.node_calls import INBOX, SELF, letter_type
from congest.programs.translation.order import DEPENDS
from congest.programs.translation.shortcuts import plain_outputs, ranking_of
from congest.programs.translation.source import UnsupportedError, nested
from congest.programs.translation.statements import Lowering
from congest.programs.translation.unit import Request, Unit

_MOST_PASSES, _SHORT_LINES = 300, 25


@dataclass
class Translation:
    """The kernels' source, and what is needed to fill in and read their memory."""

    source: str
    unit: Unit
    #: The type of the row that `output` returns, or None if Python has to call it.
    row: Type | None


def translate(request: Request) -> Translation:
    """Raises `UnsupportedError` for a program outside the subset."""
    for name in ("__new__", "__getattr__", "__getattribute__", "__setattr__", "__slots__"):
        if any(name in vars(cls) for cls in request.program.__mro__[:-1] if cls.__module__ not in ("abc", "typing")):
            raise UnsupportedError(f"{request.program.__name__}.{name}")
    held = [
        id(part)
        for name, value in inspect.getmembers_static(request.program)
        if name[:2] != "__" and not name.isupper() and name != "message"
        for part in _containers_in(value, set())
    ]
    if len(set(held)) < len(held):
        raise UnsupportedError(f"one container in two places of {request.program.__name__}'s attributes")
    # Views cost nothing, so they are tried first.
    with contextlib.suppress(UnsupportedError):
        return _settled(_unit(request, plain=False))
    return _settled(_unit(request, plain=True))


def _containers_in(value: Any, seen: set[int]) -> Iterator[Any]:
    if isinstance(value, list | set | dict | collections.deque):
        yield value
    if isinstance(value, list | tuple | dict | collections.deque) and id(value) not in seen:
        seen.add(id(value))
        for item in value.values() if isinstance(value, dict) else value:
            yield from _containers_in(item, seen)


def _unit(request: Request, plain: bool) -> Unit:
    names = [name for name in request.kinds.names if name is not None]
    if "" in names:
        raise UnsupportedError("a kind of message without a name")
    ranking = None if request.one_by_one else ranking_of(request.program, request.kinds)
    return Unit(request, plain, symbols=["", *names], ranking=ranking)


def _settled(unit: Unit) -> Translation:
    try:
        unit.outputs = plain_outputs(unit.request.program)
        entries = _repeat(unit, [_start, _receive, _output])
    except UnsupportedError as error:
        # Text and the like are common in an output. Python can make those, from the attributes.
        entries = _repeat(unit := _unit(unit.request, unit.plain), [_start, _receive])
        if error.what == DEPENDS or _shows_order(read := _read_by_output(unit)) or _has_objects(read):
            raise
    row = unit.inference.types.get("row", Type()) if len(entries) == 3 else None
    return Translation(_source(unit, entries), unit, row)


def _repeat(unit: Unit, methods: list[Callable[[Lowering], Value]]) -> list[str]:
    for _ in range(_MOST_PASSES):
        unit.inference.changed, unit.kernels, unit.unordered, unit.walked = False, {}, [], []
        try:
            frames = [Lowering(unit, ((None, method),)) for method in methods]
            entries = [
                frame.kernel(0, functools.partial(method, frame))[0]
                for frame, method in zip(frames, methods, strict=True)
            ]
            _check_inbox(unit)
        except UnsupportedError as error:
            raise UnsupportedError(error.what, error.where or unit.where) from None
        if not unit.inference.changed:
            return entries
    raise UnsupportedError("types that do not settle")


def _call(frame: Lowering, name: str, *arguments: Value) -> Value:
    frame.site, frame.unit.receiving = name, name == "receive"
    if code := getattr(inspect.getattr_static(frame.unit.request.program, name), "__code__", None):
        frame.unit.where = code.co_filename, code.co_firstlineno
    return frame.call_method(static(SELF), name, list(arguments), {})


def _start(frame: Lowering) -> Value:
    frame.unit.receiving = False
    for name in list(frame.unit.attributes):
        frame.site = name
        if (value := frame.initial(name, keep=True)) is not None:
            frame.node.store(name, value)
    _call(frame, "__init__")
    _call(frame, "start")
    return NONE


def _receive(frame: Lowering) -> Value:
    _call(frame, "receive", frame.invoke(prelude.forward, frame.node.inbox()) if frame.unit.plain else static(INBOX))
    return NONE


def _output(frame: Lowering) -> Value:
    """Each output's tag goes to one array, and each of its words to another."""
    unit, row = frame.unit, _call(frame, "output")
    if row.type.tags != {at.TUPLE} or not isinstance(row.type.about, tuple) or _has_objects(row.type):
        raise UnsupportedError("an output that is no plain dict")
    if _shows_order(row.type):
        raise UnsupportedError(DEPENDS)
    unit.inference.types["row"], column = row.type, 0
    for item in row.items:
        frame.code.emit(f"poke_byte(peek(peek(c, {at.COLUMNS}), {column}), v, {item.tag})")
        for column, word in enumerate(item.words, column + 1):  # noqa: B020
            frame.code.emit(f"poke(peek(peek(c, {at.COLUMNS}), {column}), v, {word})")
        column += 1
    if has_edge_output(unit.request.program):
        frame.invoke(prelude.keep_edges, _call(frame, "output_edges"))
    return NONE


def _state(unit: Unit) -> Type:
    return Type(items=tuple(map(unit.attribute_type, unit.attributes)))


def names_in_output(program: type) -> set[str] | None:
    """Every name in the outputs' code and in what that can call, or None if they could reach an attribute unnamed."""
    names, waiting = set[str](), [getattr(program, name) for name in ("output", "output_edges")]
    while waiting:
        function = waiting.pop()
        function = (
            getattr(function, "fget", None)
            or getattr(function, "func", None)
            or getattr(function, "__func__", function)
        )
        if inspect.isfunction(function):
            new = {name for code in (function.__code__, *nested(function.__code__)) for name in code.co_names} - names
            waiting += [vars(cls)[name] for cls in program.__mro__ for name in new if name in vars(cls)]
            waiting += [function.__globals__.get(name) for name in new] + [
                cell.cell_contents for cell in function.__closure__ or () if not new <= names
            ]
            names |= new
    return (
        None if names & {"getattr", "vars", "__dict__", "attrgetter", "format", "eval", "copy", "deepcopy"} else names
    )


def _read_by_output(unit: Unit) -> Type:
    names = names_in_output(unit.request.program)
    return Type(items=tuple(unit.attribute_type(name) for name in unit.attributes if names is None or name in names))


def _has_objects(type: Type) -> bool:
    """Whether it holds anything that cannot be handed to Python."""

    def directly(part: Type) -> bool:
        return (
            bool(part.tags & {at.STATIC, at.VIEW}) or isinstance(part.about, Method) or any(map(directly, part.items))
        )

    return directly(type) or any(directly(cell.item) for cell in type.cells(set()))


def _shows_order(type: Type) -> bool:
    return any("unordered" in cell.marks for cell in type.cells(set()))


def _check_inbox(unit: Unit) -> None:
    """The inbox lies in a buffer of fixed layout, which the next call overwrites."""
    cell = unit.inference.contents_at(INBOX).root()
    if cell in _state(unit).cells(set()) or (cell.item.tags and cell.item != letter_type(unit)):
        raise UnsupportedError("an inbox that is kept, or that is given other items")


def _source(unit: Unit, entries: list[str]) -> str:
    lines = [f"# The inbox is that of `{unit.delivery}`."]
    for (parameters, results, body), name in unit.kernels.items():
        arguments = ", ".join(["c", "v", "s", *(f"t_{i}" for i in range(parameters))])
        once = sum(other[2].count(f"{name}(") for other in unit.kernels) <= 1
        hint = "inlined" if once or body.count("\n") < _SHORT_LINES else "short_loops"
        lines += [f"@kernel({max(results, 1)})", f"def {name}({arguments}):", f"    {hint}()", body, "", ""]
    lines += ["def entry(c, v, method):", "    short_loops()", f"    s = peek(c, {at.STATE}) + v * {unit.row_bytes}"]
    lines += [f"    if method == {method}: {name}(c, v, s)" for method, name in enumerate(entries)]
    if "heap" in unit.inference.facts:
        due = f"method != {at.OUTPUT} and peek(c, {at.HEAP_BYTES}) > peek(c, {at.HEAP_LIMIT})"
        lines.append(f"    if {due}: collect(c, peek(c, {unit.constant('roots')}))")
    text = "\n".join([*lines, "    return 0", ""])
    try:
        compile(text, "", "exec")
    except (SyntaxError, RecursionError):
        raise UnsupportedError("loops or branches that nest too deeply") from None
    return text
