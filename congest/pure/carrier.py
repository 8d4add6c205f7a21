"""The carrier takes each step of a protocol on the real clock too. The protocol keeps a clock of its own.

The silence that ends a run is free, and only the sequel shows which silence that is. So what it takes to learn of a
phase's end is *owed*, and is paid when something follows. Until a run needs a tree, it is taken to have one phase, and
detects nothing. If more does follow, it begins again.
"""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from congest.engine.batch import Traffic
from congest.engine.carrier import Site, Waiting
from congest.engine.conditions import NEVER
from congest.engine.loop import Loop
from congest.engine.message import Float64, Int, Message, id_bits
from congest.engine.network import Network
from congest.engine.phase import skip_to
from congest.engine.round import stop_if_terminated, tick
from congest.engine.sent import Sent, along, together
from congest.errors import ModelError, log
from congest.kernels.arrays import Array
from congest.kernels.cache import COMPILING
from congest.kernels.records import Record
from congest.pure.agreeing import Agreeing
from congest.pure.classes import ClassTrees
from congest.pure.detecting import Detector, Round
from congest.ranks.notices import speaks

_COIN = Message(coin=Float64())
_ROUNDS_AT_ONCE = 1 << 16
#: Seconds after which a run first shows its progress, and between two such lines.
FIRST_PROGRESS, PROGRESS_INTERVAL = 5.0, 30.0


@dataclass
class _Phase:
    """The end of a phase without a fixed length may have to be detected.

    Its `detector` does that as it goes. If anything but its rounds needs the edges, it instead pauses now and then, to
    ask over the tree whether anyone is still busy.
    """

    net: Site
    waiting: Waiting
    is_open: bool
    is_detected: bool
    began: int
    #: Those who sent in its last round, as own vertices of the input.
    senders: Array
    detector: Detector | None = None
    #: The real round after which it next pauses.
    check: int = NEVER


class Pure(Agreeing):
    """This is an `engine.carrier.Carrier` for the protocol's network on the input.

    It `is_eager` if an earlier attempt has shown that a phase's end has to be detected.
    """

    def __init__(self, net: Network, is_eager: bool) -> None:
        super().__init__(Network(net.graph, net.seed, net.bandwidth or "unlimited"))
        self.real.clock.watchers = net.clock.watchers
        self.real.clock.conditions = net.clock.conditions
        self._is_eager = is_eager
        self._phases: tuple[_Phase, ...] = ()
        self._owed: Callable[[], object] | None = None
        self._programs = net.clock.programs
        self._next_progress = self._running_seconds() + FIRST_PROGRESS

    @property
    def detects(self) -> bool:
        return self._is_eager or self.wants_center or self._tree is not None

    @property
    def needs_senders(self) -> bool:
        return bool(self._phases) and self._phases[-1].is_detected

    @property
    def owes_round(self) -> bool:
        return getattr(self._owed, "func", None) == self._step_detector

    def phases(self) -> dict[str, int]:
        """Say where the rounds went."""
        return self.spent | {"protocol": max(0, self.real.counts.elapsed - sum(self.spent.values()))}

    def go_on(self) -> None:
        owed = self._owed
        self._owed = None
        if owed:
            owed()
        if self._tree and self._running_seconds() > self._next_progress:
            self._show_progress()

    def end_is_known(self) -> None:
        self._owed = None

    def _running_seconds(self) -> float:
        """Read a clock that stands still while code is translated or compiled, which the other model would need too."""
        loading = self._programs.loading_seconds + self.real.clock.programs.loading_seconds
        return time.monotonic() - COMPILING.seconds - loading

    def _show_progress(self) -> None:
        self._next_progress = self._running_seconds() + PROGRESS_INTERVAL
        if speaks():
            so_far = f"{self.real.now:,} rounds and {self.real.clock.messages:,} messages so far"
            log.warning("%s", f"{so_far}. If you need no `rounds`, --model parallel gives the same table sooner.")

    def bookmark(self) -> Callable[[], None]:
        self.go_on()
        self._stop_detector()
        state = (self.spent, self._tree)
        clock = self.real.clock.bookmark()
        phases = [(phase, phase.check, phase.senders) for phase in self._phases]

        def go_back() -> None:
            self.spent, self._tree = state
            self._owed = None
            clock()
            for phase, check, senders in phases:
                phase.check = check
                phase.senders = senders

        return go_back

    @contextlib.contextmanager
    def spending(self, phase: str) -> Iterator[None]:
        self.go_on()
        self._stop_detector()
        with super().spending(phase):
            yield

    def _stop_detector(self) -> None:
        """Drop the convergecasts under way. All vertices know when the phase gives the edges to something else."""
        if self._phases and (phase := self._phases[-1]).detector:
            phase.detector = None
            phase.check = self.real.now + self.window(self.real.now - phase.began)

    @contextlib.contextmanager
    def phase(self, net: Site, waiting: Waiting, is_open: bool) -> Iterator[None]:
        self.go_on()
        self._stop_detector()
        outer = self._phases
        tree = self.tree if is_open and self.detects else None
        phase = _Phase(net, waiting, is_open, tree is not None, self.real.now, net.graph.ids[:0])
        if tree and not net.classes:
            phase.detector = Detector(self.real, tree)
        elif tree:
            phase.check = self.real.now + self.window(0)
        self._phases += (phase,)
        try:
            yield
        finally:
            self._phases = self._phases[: len(outer)]

    def round(self, net: Site, senders: Array, traffic: Traffic, sent: Sent | None) -> Sent | None:
        self.go_on()
        if net.classes:
            self._stop_detector()
        if self._phases and (phase := self._phases[-1]).is_detected:
            speaking = self._holders(net, senders[net.graph.degree[senders] > 0])[0]
            if phase.detector:
                self._plan_convergecasts(phase, phase.detector)
                phase.detector.note_busy(speaking, self.real.now)
                phase.senders = speaking
                self._owed = functools.partial(self._step_detector, phase.detector, Round(speaking, traffic, sent))
                # A silent round may be the one that ends the run.
                if traffic.messages:
                    self.go_on()
                return None
            if not net.classes or net.classes.round_length:
                self._pause(speaking)
            phase.senders = speaking
        if net.classes and sent:
            return net.classes.carry(net, sent)
        return tick(self.real, senders, traffic, sent)

    def join(self, loop: Record) -> int:
        assert isinstance(loop, Loop)
        self.go_on()
        if not (phase := self._phases[-1]).is_detected:
            return NEVER
        if not phase.detector:
            return 0
        self._plan_convergecasts(phase, phase.detector)
        if rounds := phase.detector.rounds_in_kernels():
            phase.detector.join(loop)
        return rounds

    def pass_rounds(self, steps: Array) -> None:
        if detector := self._phases[-1].detector:
            steps = steps.copy()
            beside = detector.traffic()
            steps[:, 1:4] += beside[:, :3]
            np.maximum(steps[:, 4], beside[:, 3], out=steps[:, 4])
        self.real.clock.tick_all(steps, False)

    def _detect_in_silence(self, phase: _Phase, detector: Detector, most: int, is_over: bool = False) -> None:
        """Take up to so many real rounds in which the protocol is silent."""
        self._plan_convergecasts(phase, detector, is_over)
        phase.senders = phase.senders[:0]
        if detector.has_ended or not (detector.is_under_way or is_over):
            return
        if count := min(detector.rounds_in_kernels(), most, _ROUNDS_AT_ONCE):
            self.real.clock.tick_all(np.column_stack([np.arange(1, count + 1), detector.run_alone(count)]), False)
            stop_if_terminated(self.real.clock)
        else:
            self._step_detector(detector, Round(phase.senders, Traffic(0, 0, 0, 0), None), is_over)

    def _plan_convergecasts(self, phase: _Phase, detector: Detector, is_over: bool = False) -> None:
        """End and begin the convergecasts that are due before the coming round."""
        if detector.has_reached_root():
            if not is_over:
                self.refuse(
                    "a phase that goes on although no vertex has just sent or has an alarm set",
                    "Pass the `next` of a congest.Alarms to net.rounds() as its `wake`.",
                )
            detector.end()
        if self.real.now >= detector.next_begins and not detector.has_ended:
            detector.begin(phase.waiting()[0])

    def _step_detector(self, detector: Detector, own: Round, is_over: bool = False) -> None:
        """Take one real round, with the protocol's own messages and the detector's."""
        if not detector.is_under_way and not is_over:
            tick(self.real, *own)
            return
        beside = detector.step()
        a = own.traffic
        b = beside.traffic
        traffic = Traffic(
            a.senders + b.senders, a.messages + b.messages, a.bits + b.bits, max(a.max_edge_bits, b.max_edge_bits)
        )
        sent = together(own.sent, beside.sent) if own.sent and beside.sent else own.sent or beside.sent
        tick(self.real, np.append(own.senders, beside.senders) if len(beside.senders) else own.senders, traffic, sent)

    def skip(self, net: Site, rounds: int, on_check: Callable[[], None]) -> None:
        """The protocol's last round was silent, and so are so many more. Each check amid them is reported."""
        self.go_on()
        length = net.classes.round_length if net.classes else 1
        phase = self._phases[-1]
        end = self.real.now + rounds * length
        if length == 0:
            self._agree_on_next_alarm(phase)
        while self.real.now < end:
            if phase.detector and (phase.detector.is_under_way or self.real.now >= phase.detector.next_begins):
                if self.real.now >= phase.detector.next_begins:
                    on_check()
                self._detect_in_silence(phase, phase.detector, end - self.real.now)
            elif phase.detector:
                skip_to(self.real, min(end, phase.detector.next_begins))
            else:
                paused = self.real.now
                self._pause(net.graph.ids[:0])
                end += self.real.now - paused
                skip_to(self.real, min(end, self.real.now - (self.real.now - phase.check) // length * length))
                if self.real.now < end:
                    on_check()

    def _agree_on_next_alarm(self, phase: _Phase) -> None:
        """On a quotient whose rounds end with a check, all have learned from that check that the last was silent."""
        vertices, rounds = phase.waiting()
        holders, rounds = self._holders(phase.net, vertices, rounds[:, np.newaxis])
        with self.spending("detecting"):
            self.combined(holders, rounds, np.minimum, "i")

    def fall_quiet(self, net: Site, idle: int) -> None:
        """The phase ended so many of its rounds ago. Unless more follows, the real clock stands there too."""
        phase = self._phases[-1]
        clock = self.real.clock
        silent_round = self._owed
        phase.waiting = lambda: (phase.senders[:0], phase.senders[:0])
        self._owed = functools.partial(self._detect_end, phase, clock.now, silent_round)
        if not net.classes:
            clock.skip_to(max(clock.delivered, clock.now + (silent_round is not None) - idle), False)

    def ask_who_runs(self, net: Site, running: Array, is_detected: bool, is_over: bool) -> None:
        """Before each turn of a loop, all learn whether any vertex has yet to halt. The last answer is owed."""
        self.go_on()
        if is_detected:
            self._owed = functools.partial(self.is_anyone, self._holders(net, running)[0])
        elif is_over:
            self._owed = self.restart

    def _detect_end(self, phase: _Phase, now: int, silent_round: Callable[[], object] | None) -> None:
        if phase.is_open and not phase.is_detected:
            self.restart()
        assert self.real.clock.delivered <= now, "what is owed is paid before any other round"
        self.real.clock.skip_to(now, False)
        if silent_round:
            silent_round()
        net = phase.net
        length = net.classes.round_length if net.classes else 1
        if detector := phase.detector:
            with super().spending("detecting"):
                while not detector.has_ended:
                    self._detect_in_silence(phase, detector, NEVER, is_over=True)
        elif not phase.is_open:
            self.is_anyone(phase.senders)
        elif length == 0:
            self._agree_on_next_alarm(phase)
        else:
            with self.spending("detecting"):
                skip_to(self.real, self.real.now + max(0, -((self.real.now - phase.check) // length)) * length)
            self.is_anyone(phase.senders)

    def _pause(self, sending: Array) -> None:
        """Check the phase, if that is due."""
        if self.real.now >= (phase := self._phases[-1]).check:
            waiting = self._holders(phase.net, phase.waiting()[0])[0]
            self.is_anyone(np.concatenate([sending, phase.senders, waiting]))
            phase.check = self.real.now + self.window(self.real.now - phase.began)

    def _holders(self, net: Site, vertices: Array, *columns: Array) -> list[Array]:
        """Give the own vertices of the input that act for some of a network's, and any rows that go with them."""
        if not net.classes:
            return [vertices, *columns]
        layer, center, *rest = net.classes.at_centers(net.graph.ids[vertices], *columns)
        order = np.lexsort((layer, center))
        return [column[order] for column in (center, *rest)]

    def reduce(self, net: Site, combine: np.ufunc, values: npt.ArrayLike, default: object, at: Array | None) -> object:
        array = np.atleast_1d(values)
        graph = net.graph
        places = [graph.size, graph.indptr[-1]] if at is None else [len(at)]
        fitting = [np.ndim(values) > 0 and len(array) == int(count) for count in places]
        facts = graph.ranks.share([fitting, len(array), array.dtype.kind])
        fitting = [all(of_ranks) for of_ranks in zip(*(fact[0] for fact in facts), strict=True)]
        if at is not None and not fitting[0]:
            raise ModelError("a global op needs one value for each vertex in `at`.")
        if not any(fitting):
            self.refuse(
                "a global op that has neither a value for each vertex nor one for each edge slot",
                "Say which own vertices hold the values, as in net.max(values[vertices], at=vertices).",
            )
        kinds = {fact[2] for fact in facts if fact[1]} or {facts[0][2]}
        self.require_numbers("a global op", array)
        # A sum of truth values is sent in the bits of two ids.
        is_truth = kinds == {"b"} and sum(fact[1] for fact in facts) < 4 ** id_bits(self.real.n)
        kind = "f" if "f" in kinds else "b" if is_truth else "i"
        shape = array.shape[1:]
        if at is None:
            at = np.arange(graph.size) if fitting[0] else graph.tail
        holders, rows = self._holders(net, at, array.reshape(len(array), int(np.prod(shape))))
        with self.spending("agreeing"):
            agreed = self.combined(holders, rows, combine, kind).reshape(shape)
        if combine is not np.add and not any(fact[1] for fact in facts):
            return default
        return (agreed.astype(bool) if kinds == {"b"} and combine is not np.add else agreed).tolist()

    def share(self, key: int) -> None:
        with self.spending("agreeing"):
            self.tree.agree(np.where(self.real.graph.ids == self.tree.root, key, 0)[:, np.newaxis], Int(64), None)

    def tell_edges(self, net: Site, values: Array) -> Array:
        """Each edge's smaller end tells the other its value."""
        graph = net.graph
        self._refuse_under_broadcast("an edge's random number")
        is_smaller = graph.ids[graph.tail] < graph.neighbor_ids()
        slots = np.flatnonzero(is_smaller)
        known = np.where(is_smaller, values, np.nan)
        with self.spending("agreeing"):
            if net.classes:
                sent = along(graph, _COIN.layout(net.n), values[slots].view(np.int64)[:, np.newaxis], slots)
                heard = net.classes.carry(net, sent, once=True)
                partition = graph.placement.partition
                columns = heard.receiver, heard.sender, heard.words[heard.row, 0].view(np.float64)
                receiver, sender, coin = graph.ranks.route(partition.owner(heard.receiver), *columns)
                known[graph.edges_to(partition.index(receiver), sender)] = coin
            else:
                inbox = self.real.send(self._real_slots(net, slots), _COIN, coin=values[slots]).each()
                known[graph.edges_to(inbox.vertex, inbox.sender)] = inbox.coin
        return known

    def classes(
        self, net: Site, label: Array, slots: Array | None, lengths: Array | None, layer: Array | None
    ) -> ClassTrees:
        self._refuse_under_broadcast("a quotient's rounds")
        if net.classes:
            self.refuse("a quotient of a quotient", "Lift the labels, and contract the input.")
        slots = np.arange(len(net.graph.tail)) if slots is None else slots
        if lengths is None and net.graph.weighted:
            lengths = net.graph.lengths[slots]
        lengths = None if lengths is None else np.asarray(lengths, np.float64)
        layer = np.zeros(len(slots), np.int64) if layer is None else np.asarray(layer, np.int64)
        with self.spending("agreeing"):
            return ClassTrees(self, label, self._real_slots(net, slots), lengths, layer)

    def _refuse_under_broadcast(self, what: str) -> None:
        if self.real.clock.conditions.is_broadcast:
            self.refuse(f"{what} under --model broadcast, since that takes messages to single neighbours")

    def _real_slots(self, net: Site, slots: Array) -> Array:
        return self.real.graph.edges_to(net.graph.tail[slots], net.graph.neighbor_ids(slots))
