"""This module calls or awaits a function that is written in Python, and chooses how it is to be written."""

import ast
import contextlib
import functools
import inspect
import random
from collections.abc import Callable, Iterator, Mapping, Sequence

from congest.compiler.translation import ir, prelude
from congest.compiler.translation.classes import is_of_library
from congest.compiler.translation.ir import compare
from congest.compiler.translation.lowering.arguments import as_dict, bound_arguments, fits, misfit
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.functions import Values, call_routine, inline, recur
from congest.compiler.translation.lowering.node_calls import ENDED, SPREAD_DICT
from congest.compiler.translation.prelude import calls, sequences, tables
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.shapes import admit
from congest.compiler.translation.syntax.routines import Default, Routine
from congest.compiler.translation.types import INBOX, Keywords
from congest.compiler.translation.values import NONE, Value, static
from congest.programs import waiting

_DEEPEST_CALLS = 32
OWN_CODE = "Write what it does with the functions that the manual lists for the subset"
_ADVICE = {
    "print": "Take it out once the program works",
    "str": "Keep numbers or an enum, and make text in output()",
    **dict.fromkeys(["enumerate", "zip", "reversed", "map", "filter"], "Loop over it at once, or put list() around it"),
}


def unknown_call(thing: object) -> UnsupportedError:
    name = str(getattr(thing, "__name__", type(thing).__name__))
    if isinstance(getattr(thing, "__self__", None), random.Random):
        return UnsupportedError(f"a call of random.{name}()", "Draw from self.rng")
    return UnsupportedError(f"a call of {name}()", _ADVICE.get(name, OWN_CODE))


def invoke(frame: Frame, function: Callable[..., object], /, *arguments: Value, **keywords: Value) -> Value:
    """Call a Python function of the user's, or of the prelude."""
    if function is waiting.current_inbox and frame.unit.request.has_frames:
        return invoke(frame, calls.current_inbox)
    if function is waiting.current_inbox:
        return invoke(frame, sequences.listed, frame.node.inbox()) if frame.unit.has_own_lists else static(INBOX)
    if function is waiting.drop_mail:
        frame.code.do(ir.kernel("drop_mail", ir.CONTEXT))
        return NONE
    if function is waiting.fall_asleep:
        return frame.node.note_sleep(arguments[1])
    if function is waiting.wake_up:
        return frame.node.note_waking()
    if function is waiting.pause:
        frame.has_waited = True
        return wait(frame)
    with _blaming(frame, function) if is_of_library(function) else contextlib.nullcontext():
        return enter(frame, frame.unit.routine(function), [], arguments, keywords)


@contextlib.contextmanager
def _blaming(frame: Frame, function: Callable[..., object]) -> Iterator[None]:
    """Blame the call for what is wrong inside a library's function, which the user could not mend."""
    unit = frame.unit
    where = unit.where
    survey = unit.survey
    unit.survey = None
    try:
        yield
    except UnsupportedError:
        unit.where = where
        raise unknown_call(function) from None
    finally:
        unit.survey = survey


def enter(
    frame: Frame, routine: Routine, closure: Sequence[Value], arguments: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    """Call a routine. An inner one is given the values of its closure."""
    is_awaited = frame.awaited is not None and frame.site is frame.awaited
    if routine.is_async and not is_awaited:
        if frame.awaited is not None and not isinstance(frame.awaited, ast.Call):
            raise not_awaitable()
        raise UnsupportedError(f"a call of {routine.name}() without `await`", "Put `await` before it")
    frame.has_waited |= routine.is_async
    values = _values(frame, routine, closure, arguments, keywords)
    path = (*frame.path, (frame.site, routine))
    if not routine.is_prelude and any(called is routine for _, called in frame.path):
        return recur(frame, routine, values)
    if len(path) > _DEEPEST_CALLS:
        raise UnsupportedError(f"calls or containers nested over {_DEEPEST_CALLS} deep", "Write it as a loop")
    # An error that leaves the prelude halfway could leave other changes behind than Python's own function does.
    may_throw = frame.code.handlers and (routine.is_prelude or not frame.code.is_in_prelude)
    if routine.is_async or (may_throw and ("may recur", path) not in frame.unit.inference.facts):
        return inline(frame, routine, values)
    return call_routine(frame, routine, values)


def _values(
    frame: Frame, routine: Routine, closure: Sequence[Value], arguments: Sequence[Value], keywords: Mapping[str, Value]
) -> Values:
    """Give the values of the variables that a call begins with."""
    signature = routine.signature

    def default_of(parameter: inspect.Parameter) -> Value:
        default = parameter.default
        return closure[default.place] if type(default) is Default else frame.constant(default, site=parameter.name)

    if routine.is_prelude and not fits(signature, arguments, keywords):
        raise misfit(_shown(routine))
    values: Values = dict(zip(routine.captured, closure, strict=False))
    for name, value in bind(frame, signature, arguments, keywords, default_of).items():
        parameter = signature.parameters[name]
        if routine.is_prelude:
            value = admit(frame.code, value, parameter.annotation, _shown(routine))
        elif parameter.kind is parameter.VAR_KEYWORD and frame.unit.has_own_lists and routine.keeps(name):
            value = as_dict(frame, value) if isinstance(value.type.about, Keywords) else value
        values[routine.renamed.get(name, name)] = value
    return values


def bind(
    frame: Frame,
    signature: inspect.Signature,
    arguments: Sequence[Value],
    keywords: Mapping[str, Value],
    default_of: Callable[[inspect.Parameter], Value],
) -> dict[str, Value]:
    """Give each parameter's value. It fails where Python finds that the arguments do not fit."""
    given = {name: value for name, value in keywords.items() if name != SPREAD_DICT}
    bound = bound_arguments(signature, arguments, given, is_whole=SPREAD_DICT not in keywords)
    if bound is None:
        frame.code.fail()
    if SPREAD_DICT in keywords:
        _take(frame, invoke(frame, tables.dict_of, keywords[SPREAD_DICT]), signature, bound, default_of)
    return {name: bound[name] if name in bound else default_of(p) for name, p in signature.parameters.items()}


def _take(
    frame: Frame,
    left: Value,
    signature: inspect.Signature,
    bound: dict[str, Value],
    default_of: Callable[[inspect.Parameter], Value],
) -> None:
    """Move the entries of a dict to the parameters that they name."""

    def absent(parameter: inspect.Parameter) -> Value:
        return frame.code.fail() if parameter.default is parameter.empty else default_of(parameter)

    def taken(key: Value) -> Value:
        value = frame.boxes.get(left, key)
        frame.boxes.delete(left, key)
        return value

    for name, parameter in signature.parameters.items():
        key = frame.unit.symbol(name)
        if parameter.kind is parameter.VAR_KEYWORD:
            bound[name] = invoke(frame, tables.merged_keywords, as_dict(frame, bound[name]), left)
            return
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.VAR_POSITIONAL):
            bound[name] = bound[name] if name in bound else absent(parameter)
        elif name in bound:
            frame.code.require(compare(frame.boxes.find(left, key), "==", 0))
        else:
            present, missing = functools.partial(taken, key), functools.partial(absent, parameter)
            bound[name] = frame.code.choose(frame.boxes.find(left, key), present, missing)
    frame.code.require(compare(frame.boxes.length(left).word, "==", 0))


def wait(frame: Frame) -> Value:
    unit = frame.unit
    unit.note("the time", "write")
    unit.receiving = True
    unit.waits.append(unit.where)
    if len(unit.waits) >= ENDED:
        raise UnsupportedError(f"more than {ENDED - 1} places at which a vertex waits", "Call sub-protocols in a loop")
    frame.code.emit(ir.Wait(len(unit.waits)))
    return NONE


def not_awaitable() -> UnsupportedError:
    return UnsupportedError(
        "`await` of anything but a call of an `async def` or of a program", "Await the call itself, where it is made"
    )


def _shown(routine: Routine) -> str:
    """Give Python's name for a function of the prelude."""
    original = next((original for original, own in prelude.STAND_INS.items() if own is routine.origin), None)
    name = getattr(original, "__name__", "")
    return "this operation" if not name or name.startswith("__") else f"{name}()"
