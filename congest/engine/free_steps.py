"""Ways in which a driver could learn of the whole graph without a message, and what the engine needs to notice them."""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import CodeType
from typing import Any, ParamSpec, TypeAlias, TypeVar

from congest.engine.links import Links
from congest.errors import VerificationError
from congest.graph.graph import Graph
from congest.ranks.statistics import Statistics

#: A place in the user's code that calls `net.stats`.
Place: TypeAlias = tuple[CodeType, int]
#: It takes such a place and the true answer, and gives the answer that the caller gets.
Answerer: TypeAlias = Callable[[Place, Any], Any]
_Value = TypeVar("_Value")
_Arguments = ParamSpec("_Arguments")

#: The networks of the protocols that are running, from the outermost in.
RUNNING: ContextVar[tuple[Links, ...]] = ContextVar("running", default=())
ANSWERER: ContextVar[Answerer | None] = ContextVar("answerer", default=None)
#: In an audit, a free step is a fault.
IS_AUDITED = ContextVar("is_audited", default=False)


@contextlib.contextmanager
def holding(variable: ContextVar[_Value], value: _Value) -> Iterator[None]:
    """Give a context variable a value during the block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def take_free_step(net: Links, what: str, advice: str) -> None:
    """The run has no `rounds` then, and a pure one is refused. Collective."""
    if IS_AUDITED.get():
        raise VerificationError(f"the protocol is not local. It takes a free step, by {what}. {advice}")
    if net.clock.carrier:
        net.clock.carrier.refuse(what, advice)
    net.clock.global_op()


def note_own_clock(graph: Graph) -> None:
    """A network with its own clock is being made. A protocol that runs on these vertices would not pay for it."""
    if (running := RUNNING.get()) and running[-1].graph.placement is graph.placement:
        take_free_step(running[-1], "a second congest.Network", "Use `net` itself, or net.subgraph().")


def is_derived(net: Links) -> bool:
    """Say whether its edges are not simply those of the run's input, as on a view or a quotient."""
    outer = (x.graph for x in RUNNING.get() if x.graph.placement is net.graph.placement)
    return net.setting.overlay or any(graph is not net.graph for graph in outer)


def truthfully(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Exempt a function from any `ANSWERER`, since the engine charges for what it decides."""

    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        with holding(ANSWERER, None):
            return function(*arguments, **keywords)

    return call


def _answered(method: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    @functools.wraps(method)
    def ask(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        answer = method(*arguments, **keywords)
        caller = sys._getframe(1)
        is_ours = caller.f_globals.get("__name__", "").startswith(("congest.", "algorithms."))
        if not is_ours and (answerer := ANSWERER.get()):
            answer = answerer((caller.f_code, caller.f_lasti), answer)
        return answer

    return ask


class FreeStatistics(Statistics):
    """These are `net.stats`. What they tell the user's code goes through any `ANSWERER`."""

    sum = _answered(Statistics.sum)
    mean = _answered(Statistics.mean)
    max = _answered(Statistics.max)
    min = _answered(Statistics.min)
    distinct = _answered(Statistics.distinct)
    gather = _answered(Statistics.gather)
