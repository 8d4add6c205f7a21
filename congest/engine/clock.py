"""A clock has the counts of a run. The network and every network derived from it share one."""

import contextlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import CodeType
from typing import NamedTuple

import numpy as np

from congest.engine.batch import Traffic
from congest.engine.carrier import Carrier
from congest.engine.conditions import Conditions
from congest.engine.sent import Sent
from congest.engine.trace import Trace
from congest.errors import RoundLimitError
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.options.table import RunOptions

_PLAIN = Conditions(RunOptions())
#: The far end and the length of each.
_Edges = list[tuple[int, float]]


@dataclass(frozen=True)
class Counts:
    """This is what a run has cost. docs/model.md defines each count."""

    #: None in the result of a run in the parallel model, which has a `parallel_depth` instead.
    rounds: int | None = 0
    active_rounds: int = 0
    overlay_rounds: int = 0
    global_ops: int = 0
    messages: int = 0
    bits: int = 0
    max_edge_bits: int = 0
    parallel_depth: int | None = None
    control_messages: int = 0

    @property
    def elapsed(self) -> int:
        """Give the time in the run's own model: its `rounds`, or else its `parallel_depth`."""
        return self.rounds or self.parallel_depth or 0


@dataclass
class Programs:
    """This says how a run's vertex programs are to run, and how they did."""

    engine: str = "auto"
    used: set[str] = field(default_factory=set)
    #: What they declared as `Known`, with the value that the first of them was told.
    assumed: dict[str, float] = field(default_factory=dict)
    #: Time that went into translating and loading them, which is no part of the run's.
    loading_seconds: float = 0.0
    #: How often each program has run, by name.
    runs: Counter[str] = field(default_factory=Counter)
    #: The steps that make calls, each as such a name and number, with the `Known` facts that their callees ask for.
    calling: dict[tuple[str, int], frozenset[str]] = field(default_factory=dict)


class Snapshot(NamedTuple):
    """A vertex after one of its calls. Of a protocol on arrays there is only the state."""

    state: dict[str, object]
    #: The annotations of any of those names, and a function that gives the vertex which has an id.
    hints: Mapping[str, object]
    number: Callable[[int], int | None]
    #: Names that have gone out of scope.
    gone: Collection[str] = ()
    program: str = ""
    #: What that declares of a name wherever it stands, and so of its messages' fields.
    declared: Mapping[str, object] | None = None
    methods: tuple[CodeType, ...] = ()
    #: From `run` inwards, each function in which it waits or has raised, with the line.
    calls: Sequence[tuple[CodeType, int]] = ()
    has_raised: bool = False


@dataclass
class Watchers:
    """These are told of each active round, once, though it may be run again."""

    #: Takes the round and this rank's senders, as own vertices of the input.
    senders: Callable[[int, Array], None] | None = None
    #: Takes the round, whether it is on an overlay, all ranks' count of messages, and this rank's.
    messages: Callable[[int, bool, int, Sent], None] | None = None
    #: If `messages` only counts, the graph on which a broadcast may be listed once, with the receiver -1.
    counted_graph: Graph | None = None
    #: The last round that they have seen.
    shown: int = 0
    #: Takes the round and a vertex's id, and returns None or a function that takes its state after a call.
    states: Callable[[int, int], Callable[[Snapshot], None] | None] | None = None
    #: Takes this rank's messages of a round that is over the bandwidth.
    overload: Callable[[Sent], None] | None = None
    #: Takes the round at which a vertex program began, and for each own vertex the program's round in which it halted,
    #: or NEVER, and the rounds that it slept through.
    steps: Callable[[int, Array, Array], None] | None = None
    #: The program that is running, and since which round; the driver's name for the step; and the carrier's task.
    phase: tuple[str, int] = ("", 0)
    step: str = ""
    carrying: str = ""
    #: What a driver has told `net.replay`: the value to colour by, and for a name and an own vertex the edges that it
    #: keeps and those that it shows.
    color: str | None = None
    edges: dict[tuple[str, int], tuple[_Edges, _Edges]] = field(default_factory=dict)

    @contextlib.contextmanager
    def during(self, **values: object) -> Iterator[None]:
        """Set any of `phase`, `step` and `carrying` within a block."""
        outer = {name: getattr(self, name) for name in values}
        vars(self).update(values)
        try:
            yield
        finally:
            vars(self).update(outer)


class Clock:
    """A clock is the same on every rank. That of a run within a run passes every cost on to the `outer` one."""

    def __init__(self, max_rounds: int | None = None, outer: "Clock | None" = None, all_overlay: bool = False) -> None:
        #: Rounds gone by, and how many of them were on an overlay. Both include the latest silence.
        self.now = self._overlay_now = 0
        #: The round of the last delivery.
        self.delivered = 0
        self.global_ops = self.messages = self.bits = self.max_edge_bits = self.lost = self.control_messages = 0
        self.trace = Trace()
        self._max_rounds, self._outer, self._all_overlay = max_rounds, outer, all_overlay
        self.programs: Programs = outer.programs if outer else Programs()
        self.watchers: Watchers = outer.watchers if outer else Watchers()
        self.conditions: Conditions = outer.conditions if outer else _PLAIN
        #: In a carried run, this clock has the protocol's own time, and the carrier's `real` one has the counts.
        self.carrier: Carrier | None = outer.carrier if outer else None
        self.real: Clock | None = outer.real if outer else None
        #: On the carrier's own clock, this takes the bits of a load that is over the bandwidth.
        self.on_overload: Callable[[int], None] | None = None
        #: The primitive that is running, if any, which cannot bear a lost message.
        self.primitive: str | None = None
        #: Whether the last step ended because nothing was in flight, which no vertex can tell.
        self.is_quiet = False
        #: The end of the last step in which every vertex halted, and its rounds and overlay rounds after the last halt.
        self._idle = 0, 0, 0
        self._began = outer.now if outer else 0
        #: For a run within a carried run: the real round at which it began, and the active ones before that.
        self._real_start = (self.ledger.now, len(self.ledger.trace)) if self.carrier else (0, 0)
        self._streams = self._unseen_ends = self._silent_steps = 0

    def counts(self) -> Counts:
        _, idle, overlay_idle = self._idle if self._idle[0] == self.now else (0, 0, 0)
        return Counts(
            rounds=max(self.delivered, self.now - idle),
            active_rounds=len(self.trace),
            overlay_rounds=self._overlay_now - overlay_idle,
            global_ops=self.global_ops,
            messages=self.messages,
            bits=self.bits,
            max_edge_bits=self.max_edge_bits,
            control_messages=self.control_messages,
        )

    def real_counts(self) -> Counts:
        """Give the counts of this run, with whatever carries it."""
        if not self.carrier:
            return self.counts()
        whole = replace(self.ledger.counts(), control_messages=self.control_messages)
        if not self._outer:
            return whole
        _, _, messages, bits, loads, _ = self.real_trace().T
        rounds = max(0, whole.elapsed - self._real_start[0])
        traffic = {"messages": int(messages.sum()), "bits": int(bits.sum()), "max_edge_bits": int(loads.max(initial=0))}
        return replace(whole, rounds=rounds, active_rounds=len(messages), **traffic)

    def real_trace(self) -> Array:
        """Give the trace of this run, with whatever carries it."""
        began, first = self._real_start
        rows = (self.real or self).trace.rows(first)
        rows[:, 0] -= began
        return rows

    def all_halted(self, idle: int, overlay: bool) -> None:
        """Every vertex has halted, and nothing has happened for so many rounds. They count only if more follows."""
        if self._outer:
            self._outer.all_halted(idle, overlay or self._all_overlay)
        self._idle = self.now, idle, overlay * idle
        self.is_quiet = False

    def next_stream(self, count: int = 1) -> int:
        """Give the first of some streams of random numbers that the run has not used."""
        self._streams += count
        return self._streams - count

    @property
    def ledger(self) -> "Clock":
        """Give the clock that has the counts of the whole run."""
        return self.real or (self._outer.ledger if self._outer else self)

    @property
    def is_parallel(self) -> bool:
        """Say whether its run was given the parallel model, or has taken a free step."""
        return self.conditions.is_parallel or (not self.carrier and bool(self.global_ops or self._overlay_now))

    @property
    def is_nested(self) -> bool:
        return self._outer is not None

    @property
    def on_input(self) -> bool:
        """Say whether its graph has none but the edges of the whole run's input."""
        return not self._all_overlay and (self._outer is None or self._outer.on_input)

    @property
    def is_watched(self) -> bool:
        """Say whether someone has to be told who sends in each round."""
        return bool(self.watchers.senders or self.watchers.messages or (self.carrier and self.carrier.needs_senders))

    def watcher_of(self, vertex: int) -> Callable[[Snapshot], None] | None:
        """Give any function that takes a vertex's state, as that of the real round which has just ended."""
        if not self.watchers.states:
            return None
        return self.watchers.states(self.ledger.now + bool(self.carrier and self.carrier.owes_round), vertex)

    def bookmark(self) -> Callable[[], None]:
        """Give a function that sets the clock back to this moment, for a step that must be run again."""
        above = self._outer or self.carrier
        outer = above and above.bookmark()
        state, length = dict(vars(self)), len(self.trace)

        def go_back() -> None:
            vars(self).update(state)
            self.trace.truncate(length)
            if outer:
                outer()

        return go_back

    def safe_steps(self) -> int:
        """Say how many more rounds, silent or not, are sure to be within the limit."""
        used = max(len(self.trace), self._silent_steps - 1)
        own = 2**62 if self._max_rounds is None else self._max_rounds - used
        return min(own, self._outer.safe_steps()) if self._outer else own

    def tick_all(self, steps: Array, overlay: bool) -> None:
        """Some safe steps have run, with silence between them. Each row is a round from now, and its `Traffic`."""
        if self._outer:
            self._outer.tick_all(steps, overlay or self._all_overlay)
        elif self.carrier:
            self.carrier.pass_rounds(steps)
        self._go_on()
        active, began = steps[steps[:, 2] > 0], self.now
        self._silent_steps += len(steps) - len(active)
        if len(active):
            self.delivered = began + int(active[-1, 0])
            self.messages += int(active[:, 2].sum())
            self.bits += int(active[:, 3].sum())
            self.max_edge_bits = max(self.max_edge_bits, int(active[:, 4].max()))
            self.trace.extend(np.column_stack([active[:, 0] + began, active[:, 1:], np.full(len(active), overlay)]))
        self.now += int(steps[-1, 0])
        self._overlay_now += overlay * int(steps[-1, 0])

    def tick(self, sent: Traffic, overlay: bool) -> None:
        """One round has run."""
        if self._outer:
            self._outer.tick(sent, overlay or self._all_overlay)
        self._go_on()
        self.now += 1
        self._overlay_now += overlay
        if sent.messages:
            self.delivered = self.now
            self.messages += sent.messages
            self.bits += sent.bits
            self.max_edge_bits = max(self.max_edge_bits, sent.max_edge_bits)
            self.trace.append((self.now, *sent, int(overlay)))
        else:
            self._silent_steps += 1
        self._check_limit()

    def interrupt_silence(self) -> None:
        """The carrier has to simulate a check amid silence. That counts against the limit, as a round does."""
        if self._outer:
            self._outer.interrupt_silence()
        self._silent_steps += 1
        self._check_limit()

    def _check_limit(self) -> None:
        if self._max_rounds is not None and max(len(self.trace), self._silent_steps - 1) > self._max_rounds:
            raise RoundLimitError(
                f"round {self.now}: the protocol has not ended after {self._max_rounds:,} simulated rounds. "
                "If it needs more, raise --max-rounds."
            )

    def count_control(self, messages: int) -> None:
        """So many of the messages that were sent only kept the clocks of calls."""
        if self._outer:
            self._outer.count_control(messages)
        self.control_messages += messages

    def arrive(self, ago: int) -> None:
        """A delayed message arrived so many rounds before the one that has just run."""
        if self._outer:
            self._outer.arrive(ago)
        self.delivered = max(self.delivered, self.now - ago)

    def skip_to(self, round: int, overlay: bool) -> None:
        """Let silent rounds go by."""
        if self._outer:
            self._outer.skip_to(self._began + round, overlay or self._all_overlay)
        self._overlay_now += overlay * (round - self.now)
        self.now = round

    def end_unseen(self, is_quiet: bool) -> None:
        """A step has ended, and no vertex can tell that it has everywhere. So going on is a global op."""
        if self._outer:
            self._outer.end_unseen(is_quiet)
        self._unseen_ends += 1
        self.is_quiet = is_quiet

    def end_is_known(self) -> None:
        """The vertices could tell when the last step ended, so going on is no global op."""
        if above := self._outer or self.carrier:
            above.end_is_known()
        self._unseen_ends, self.is_quiet = 0, False

    def global_op(self) -> None:
        if self._outer:
            self._outer.global_op()
        elif self.carrier:
            self.carrier.go_on()
        self._go_on()
        self.global_ops += 1

    def _go_on(self) -> None:
        self.global_ops += self._unseen_ends
        self._unseen_ends, self.is_quiet = 0, False
