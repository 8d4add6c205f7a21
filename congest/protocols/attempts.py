"""Running a protocol's body on a network of its own, in the model in which it can be counted.

By default a carrier sends real messages for its global steps. The carrier may have the body begin again: once to
detect the end of its first phase, and once in the parallel model. A watched run may also begin again for each step that
turns out to make calls.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from congest.engine.clock import Clock, Counts
from congest.engine.conditions import Conditions
from congest.engine.free_steps import RUNNING, holding
from congest.engine.links import Links, Scratch, Setting
from congest.engine.network import Network
from congest.errors import InputError, ModelError, Restart, RestartWithCalls
from congest.graph.graph import Graph
from congest.options.table import RunOptions
from congest.programs.isolation import global_generators
from congest.programs.reach import Held, Reach
from congest.protocols.declaration import Declaration
from congest.pure.carrier import Pure
from congest.ranks.group import Ranks
from congest.ranks.notices import notice

Returned = TypeVar("Returned")


class Interruption(Restart):
    """It ends an attempt, which is undone. No other follows."""


class Attempt(NamedTuple):
    net: Network
    #: None unless this run has a carrier of its own.
    carrier: Pure | None

    @property
    def counts(self) -> Counts:
        counts = self.net.counts
        return replace(counts, rounds=None, parallel_depth=counts.rounds) if self.net.clock.is_parallel else counts

    @property
    def ended(self) -> str:
        return "quiet" if self.net.clock.is_quiet and not self.net.pure else "halted"


def attempted(
    protocol: Declaration,
    graph: Graph,
    params: Mapping[str, object],
    options: RunOptions,
    body: Callable[[Attempt], Returned],
) -> tuple[Returned, Attempt]:
    """Call the body until an attempt comes to its end. Collective."""
    *_, outer = None, *RUNNING.get()
    if outer is not None and outer.graph.ranks is graph.ranks:
        attempt = Attempt(_inner_network(outer, protocol, graph, options), None)
        return body(attempt), attempt
    is_parallel = options.model == "parallel"
    is_eager = False
    surroundings = Surroundings(protocol, params)
    calling: dict[tuple[str, int], frozenset[str]] = {}
    while True:
        attempt = _begun(protocol, graph, options, is_parallel, is_eager)
        attempt.net.clock.programs.calling = calling
        try:
            returned = body(attempt)
            break
        except Interruption:
            surroundings.restore()
            raise
        except RestartWithCalls:
            surroundings.restore()
        except Restart as restart:
            surroundings.restore()
            if restart.why_parallel:
                notice(restart.why_parallel)
            is_parallel = bool(restart.why_parallel)
            is_eager = True
    surroundings.refuse_draws()
    if attempt.net.clock.is_parallel and not is_parallel:
        setting = options.faults or "--model clique"
        notice(
            f"this run has no `rounds`, and took --model parallel: under {setting}, real messages do not carry a "
            "global op, or the end of a phase that another follows."
        )
    return returned, attempt


def within(net: Network | None, function: Callable[[], Returned]) -> Returned:
    """Call a function, and charge any run that it starts to that network."""
    with holding(RUNNING, (*RUNNING.get(), net) if net else ()):
        return function()


def alone(function: Callable[[], Returned]) -> Returned:
    """Call a function that judges a result. Any run that it starts is free, and on this rank alone."""
    with Ranks().together():
        return within(None, function)


class Surroundings:
    """This notes what a user's driver could change outside its run. A vertex program may change nothing."""

    def __init__(self, protocol: Declaration, params: Mapping[str, object]) -> None:
        self._name = protocol.name
        self._held: list[Held] = []
        self._generators: list[Held] = []
        if inspect.isfunction(driver := protocol.hooks["run"]):
            reach = Reach(object, {protocol.name: driver, **params})
            self._held = reach.held
            self._generators = [held for held in global_generators() if reach.includes(held.thing)]

    def restore(self) -> None:
        """Undo what an attempt has changed, so that the next one finds all as that did."""
        for thing in self._held:
            if thing.has_changed():
                thing.restore()
        if lasting := next((thing for thing in self._held if thing.has_changed()), None):
            raise ModelError(
                f"{self._name} has to begin again for its rounds to be counted, but it has changed {lasting.place}, "
                "which cannot be undone. Make that within the protocol, or pass --model parallel."
            )

    def refuse_draws(self) -> None:
        if drawn := next((held for held in self._generators if held.has_changed()), None):
            raise ModelError(
                f"{self._name} drew from {drawn.place}, which follows neither the seed nor the vertices. Draw from "
                "net.random, which gives the same on any number of ranks."
            )


def _round_limit(protocol: Declaration, graph: Graph, options: RunOptions) -> int | None:
    """Return the simulated rounds after which a user's protocol is taken never to end."""
    return options.max_rounds or (default_round_limit(graph) if protocol.limited else None)


def default_round_limit(graph: Graph) -> int:
    return max(10_000, 10 * graph.n)


def _begun(protocol: Declaration, graph: Graph, options: RunOptions, is_parallel: bool, is_eager: bool) -> Attempt:
    net = Network(graph, options.seed, options.bandwidth, _round_limit(protocol, graph, options))
    net.clock.conditions = Conditions(options, is_parallel)
    net.clock.programs.engine = options.engine
    protocol.check_faults(net)
    # The carrier needs reliable edges of the input.
    if is_parallel or options.faults or options.model == "clique":
        return Attempt(net, None)
    carrier = Pure(net, is_eager)
    net.clock.carrier = carrier
    net.clock.real = carrier.real.clock
    return Attempt(net, carrier)


def _inner_network(outer: Links, protocol: Declaration, graph: Graph, options: RunOptions) -> Network:
    """A run that a running protocol starts is charged to that one too, and keeps to its bandwidth."""
    if options.faults or options.model != "congest":
        raise InputError("a run inside a protocol has the model and the faults of the outer run. Pass them to that.")
    if options.ids == "sparse":
        raise InputError("a run inside a protocol has the dense ids of the outer run. Leave out ids=.")
    if options.costs:
        raise InputError("a run inside a protocol has no costs of its own. Pass costs=True to the outer run.")
    if options.pure and not outer.clock.conditions.options.pure:
        raise InputError("a run inside a protocol is pure if the outer run is. Pass pure=True to that.")
    protocol.check_faults(outer)
    # Only a view of the running graph is sure to have none but its edges.
    is_foreign = outer.setting.overlay or graph.placement is not outer.graph.placement
    if is_foreign and outer.clock.carrier:
        outer.clock.carrier.refuse("a run on another graph than the input, or a view of it")
    if outer.clock.carrier:
        outer.clock.carrier.go_on()
    asked = options.bandwidth_bits(graph.n) if options.bandwidth else None
    bandwidth = min(filter(None, [outer.bandwidth, asked]), default="unlimited")
    clock = Clock(_round_limit(protocol, graph, options), outer.clock, is_foreign)
    if options.engine != "auto":
        clock.programs.engine = options.engine
    return Network(graph, options.seed, bandwidth, setting=Setting(clock, False, Scratch(graph)))
