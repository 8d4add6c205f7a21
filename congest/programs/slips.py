"""Mistakes in a vertex program that are legal Python, and would else pass in silence."""

import difflib
import functools
import inspect
from collections.abc import Collection, Mapping
from types import CodeType, FunctionType

from congest.bytecode import names_in, with_nested
from congest.engine.conditions import NEVER
from congest.engine.network import Network
from congest.errors import ModelError
from congest.programs.base import BaseNode
from congest.programs.program import Outcome, is_fixed
from congest.programs.reach import Reach
from congest.programs.waiting import WAITS, is_sequential
from congest.ranks.notices import notice

#: The methods that the engine calls, each with the number of its parameters.
_HOOKS = {"start": 1, "receive": 2, "output": 1, "output_edges": 1, "run": 1}


def check_before(program: type[BaseNode]) -> None:
    """Refuse a method that is not what its name means to the engine, or that nearly has the name of a lacking hook."""
    _check_kinds_of_methods(program)
    _refuse_uncalled(program, _misspelt(program, ["output_edges"] if is_sequential(program) else _HOOKS))


def _check_kinds_of_methods(program: type[BaseNode]) -> None:
    owner = program.__name__
    if callable(getattr(program, "run", None)) and not is_sequential(program):
        raise ModelError(f"{owner}.run is a plain method. Write `async def run`, or rename it if it is a helper.")
    for name in ("start", "receive", "output"):
        if inspect.isgeneratorfunction(method := getattr(program, name)) or inspect.iscoroutinefunction(method):
            raise ModelError(f"{owner}.{name} must be a plain method. To await, write `async def run`.")
        if is_sequential(program) and name != "output" and method is not getattr(BaseNode, name):
            raise ModelError(f"{owner} has `async def run`, which takes the place of `{name}`. Rename that.")
    for wait in WAITS:
        if any(vars(base).get(name := wait.__name__, wait) is not wait for base in program.__mro__):
            raise ModelError(f"{owner} defines `{name}`, which is a wait that every vertex has. Rename that.")


def check_after(net: Network, program: type[BaseNode], outcome: Outcome, has_sent: bool, is_whole_run: bool) -> None:
    """Refuse or point out what a program's run shows to be amiss. Collective."""
    name = program.__name__
    methods = _methods(program)
    rounds = net.clock.delivered
    if has_sent and not is_sequential(program) and program.receive is BaseNode.receive:
        alike = difflib.get_close_matches("receive", methods, len(methods) or 1, 0.75)
        suspects = [x for x in methods if x in alike or (x != "message" and _could_be(methods[x], "receive"))]
        _refuse_uncalled(program, dict.fromkeys(suspects, "receive"))
        notice(f"{name} has no method `receive`, so nobody read its messages.")
    if is_sequential(program) and not outcome.columns:
        _refuse_uncalled(program, _misspelt(program, ["output"]))
    if is_fixed(program):
        return
    if is_whole_run and not outcome.columns and outcome.edges is None and not net.clock.conditions.is_faulty:
        how = "Return a dict from `run`" if is_sequential(program) else "Write a method `output` that returns a dict"
        notice(f"{name} has no outputs, so its table has only the vertices. {how}.")
    if "receive" not in methods or not is_whole_run or net.graph.m == 0 or net.clock.conditions.is_faulty:
        return
    reached = _reached(methods, "receive")
    if "wake_at" in reached | _reached(methods, "start") or net.stats.max(outcome.last_halt) < NEVER:
        return
    waits_for_a_time = {"round", "halt"} <= reached or (
        rounds <= 1 and reached & {"round", "halt", "send", "broadcast"}
    )
    if rounds == 0 or waits_for_a_time:
        notice(
            f"{name} ended after {rounds:,} round{'s' * (rounds != 1)}, since nothing was in flight. `receive` is "
            "called only when messages arrive. To act in every round, call self.wake_at(self.round + 1), or write "
            "`async def run` and await self.next_round()."
        )


def _misspelt(program: type[BaseNode], hooks: Collection[str]) -> dict[str, str]:
    """The methods that would override one of these hooks if they had its name, each with that name."""
    found = {}
    for name, method in _methods(program).items():
        order = program.__mro__
        home = next(place for place, base in enumerate(order) if name in vars(base))
        written = {hook for base in order[: home + 1] for hook in vars(base)}
        lacking = [hook for hook in hooks if hook not in written and _could_be(method, hook)]
        if name not in _HOOKS and (nearest := difflib.get_close_matches(name.lower(), lacking, 1, 0.75)):
            found[name] = nearest[0]
    return found


def _could_be(method: FunctionType, hook: str) -> bool:
    """Whether the engine could call it as that hook."""
    is_right_kind = inspect.iscoroutinefunction(method) == (hook == "run")
    return is_right_kind and method.__code__.co_argcount == _HOOKS[hook] and not method.__name__.startswith("__")


def _refuse_uncalled(program: type[BaseNode], suspects: Mapping[str, str]) -> None:
    """Raise for the first of these methods that none of the program's code names. Each has the hook that it may be."""
    if suspects and (uncalled := suspects.keys() - Reach(program, {}).mentioned):
        name = min(uncalled)
        raise ModelError(
            f"{program.__name__}.{name} is never called. Did you mean `{suspects[name]}`? Rename it, or remove it."
        )


def _methods(program: type[BaseNode]) -> dict[str, FunctionType]:
    """The methods that the user wrote."""
    members = {name: value for base in program.__mro__[::-1] for name, value in vars(base).items()}
    functions = {name: value for name, value in members.items() if inspect.isfunction(value)}
    return {name: x for name, x in functions.items() if not (x.__module__ or "").startswith("congest.")}


@functools.lru_cache(maxsize=256)
def _names(code: CodeType) -> frozenset[str]:
    """The names that some code mentions, also as text."""
    texts = [item for part in with_nested(code) for item in part.co_consts if isinstance(item, str)]
    return frozenset([*names_in(code), *texts])


def _reached(methods: dict[str, FunctionType], first: str) -> set[str]:
    """The names in a method, and in those that it may call."""
    found, waiting = {first}, [first]
    while waiting:
        new = _names(methods[name].__code__) - found if (name := waiting.pop()) in methods else frozenset()
        found |= new
        waiting += new
    return found
