"""The carrier of a pure run. The protocol keeps its own clock, and each of its steps is also taken on the real one."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from congest.engine.batch import Traffic
from congest.engine.carrier import Waiting
from congest.engine.conditions import NEVER
from congest.engine.message import Float64, Int, Message
from congest.engine.network import Network
from congest.engine.phase import skip_to
from congest.engine.round import tick
from congest.engine.sent import Sent, along, together
from congest.errors import InputError, ModelError
from congest.kernels.arrays import Array
from congest.pure.agreeing import Agreeing
from congest.pure.classes import ClassTrees
from congest.pure.sweeps import Round, Sweeps
from congest.ranks.notices import notice

_COIN = Message(coin=Float64())


@dataclass
class _Phase:
    """One without a fixed length is `is_open`, and its end has to be detected.

    Its `sweeps` do that as it goes. If anything but its own rounds needs the edges, it instead pauses now and then, to
    ask over the tree whether anyone is still busy.
    """

    net: Network
    waiting: Waiting
    is_open: bool
    began: int
    #: Those who sent in its last round, as own vertices of the input.
    senders: Array
    sweeps: Sweeps | None = None
    #: The real round after which it next pauses.
    check: int = NEVER


class Pure(Agreeing):
    """See `engine.carrier`. `net` is the protocol's network on the input."""

    def __init__(self, net: Network) -> None:
        super().__init__(Network(net.graph, net.seed, net.bandwidth or "unlimited"))
        self.real.clock.watchers, self.real.clock.conditions = net.clock.watchers, net.clock.conditions
        # A lone vertex has nobody to wait for.
        self.real.clock.counts_silence = net.n > 1
        self._phases: tuple[_Phase, ...] = ()
        self._detecting, self._warned = True, False

    def phases(self) -> dict[str, int]:
        """Where the rounds went."""
        rounds = self.real.counts.rounds
        spent = self.spent if self.real.clock.counts_silence else dict.fromkeys(self.spent, 0)
        return spent | {"protocol": max(0, rounds - sum(spent.values()))}

    def bookmark(self) -> Callable[[], None]:
        state, clock = (self.spent, self._tree), self.real.clock.bookmark()
        self._stop_sweeping()
        phases = [(phase, phase.check, phase.senders) for phase in self._phases]

        def go_back() -> None:
            self.spent, self._tree = state
            clock()
            for phase, check, senders in phases:
                phase.check, phase.senders = check, senders

        return go_back

    @contextlib.contextmanager
    def without_detecting(self) -> Iterator[None]:
        self._detecting = False
        try:
            yield
        finally:
            self._detecting = True

    @contextlib.contextmanager
    def spending(self, phase: str) -> Iterator[None]:
        self._stop_sweeping()
        with super().spending(phase):
            yield

    def _stop_sweeping(self) -> None:
        """All know when the phase gives the edges to something else, so all drop the sweeps that are under way."""
        if self._phases and (phase := self._phases[-1]).sweeps:
            phase.sweeps, phase.check = None, self.real.now + self.window(self.real.now - phase.began)

    @contextlib.contextmanager
    def phase(self, net: Network, waiting: Waiting, is_open: bool) -> Iterator[None]:
        self._stop_sweeping()
        outer, is_open = self._phases, is_open and self._detecting
        tree = self.tree if is_open else None
        phase = _Phase(net, waiting, is_open, self.real.now, net.graph.ids[:0])
        if tree and not net.setting.classes:
            phase.sweeps = Sweeps(self.real, tree)
        elif tree:
            phase.check = self.real.now + self.window(0)
        self._phases += (phase,)
        try:
            yield
        finally:
            self._phases = self._phases[: len(outer)]

    def round(self, net: Network, senders: Array, traffic: Traffic, sent: Sent | None) -> Sent | None:
        if net.setting.classes:
            self._stop_sweeping()
        if self._phases and (phase := self._phases[-1]).is_open:
            speaking = self._holders(net, senders[net.graph.degree[senders] > 0])[0]
            if phase.sweeps:
                self._sweep(phase, phase.sweeps, Round(speaking, traffic, sent))
                return None
            if not net.setting.classes or net.setting.classes.round_length:
                self._pause(speaking)
            phase.senders = speaking
        if net.setting.classes and sent:
            return net.setting.classes.carry(net, sent)
        return tick(self.real, senders, traffic, sent)

    def _sweep(self, phase: _Phase, sweeps: Sweeps, own: Round | None = None, is_over: bool = False) -> None:
        """One real round, with any of the protocol's own."""
        own = own or Round(phase.senders[:0], Traffic(0, 0, 0, 0), None)
        if sweeps.reach_root():
            if is_over:
                sweeps.end()
            else:
                self._warn("a phase went on although no vertex had just sent or had an alarm set. Use congest.Alarms.")
        if sweeps.have_ended:
            return
        if self.real.now >= sweeps.next_begins:
            sweeps.begin(phase.senders if is_over else np.append(phase.senders, phase.waiting()[0]))
        phase.senders = own.senders
        if not sweeps.are_under_way and not is_over:
            tick(self.real, *own)
            return
        beside = sweeps.step(own.senders)
        a, b = own.traffic, beside.traffic
        traffic = Traffic(
            a.senders + b.senders, a.messages + b.messages, a.bits + b.bits, max(a.max_edge_bits, b.max_edge_bits)
        )
        sent = together(own.sent, beside.sent) if own.sent and beside.sent else own.sent or beside.sent
        tick(self.real, np.append(own.senders, beside.senders) if len(beside.senders) else own.senders, traffic, sent)

    def skip(self, net: Network, rounds: int) -> None:
        """The protocol's last round was silent, and so are so many more."""
        length = net.setting.classes.round_length if net.setting.classes else 1
        phase, end = self._phases[-1], self.real.now + rounds * length
        if length == 0:
            self._agree_on_next_alarm(phase)
        while self.real.now < end:
            if phase.sweeps and (phase.sweeps.are_under_way or self.real.now >= phase.sweeps.next_begins):
                if self.real.now >= phase.sweeps.next_begins:
                    net.clock.interrupt_silence()
                self._sweep(phase, phase.sweeps)
            elif phase.sweeps:
                skip_to(self.real, min(end, phase.sweeps.next_begins))
            else:
                paused = self.real.now
                self._pause(net.graph.ids[:0])
                end += self.real.now - paused
                skip_to(self.real, min(end, self.real.now - (self.real.now - phase.check) // length * length))
                if self.real.now < end:
                    net.clock.interrupt_silence()

    def _agree_on_next_alarm(self, phase: _Phase) -> None:
        """On a quotient whose rounds end with a check, all have learned from that check that the last was silent."""
        vertices, rounds = phase.waiting()
        holders, rounds = self._holders(phase.net, vertices, rounds[:, np.newaxis])
        with self.spending("detecting"):
            self.combined(holders, rounds, np.minimum, "i")

    def fall_quiet(self, net: Network) -> None:
        if not (phase := self._phases[-1]).is_open:
            return
        length = net.setting.classes.round_length if net.setting.classes else 1
        if sweeps := phase.sweeps:
            with super().spending("detecting"):
                while not sweeps.have_ended:
                    self._sweep(phase, sweeps, is_over=True)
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

    def _warn(self, what: str) -> None:
        """Of a step that the protocol ties to no vertex, so that the engine has to."""
        if not self._warned:
            self._warned = True
            notice(what)

    def _holders(self, net: Network, vertices: Array, *columns: Array) -> list[Array]:
        """The own vertices of the input that act for some of a network's, and any rows that go with them."""
        if not net.setting.classes:
            return [vertices, *columns]
        layer, leader, *rest = net.setting.classes.at_leaders(net.graph.ids[vertices], *columns)
        order = np.lexsort((layer, leader))
        return [column[order] for column in (leader, *rest)]

    def reduce(self, net: Network, combine: np.ufunc, values: npt.ArrayLike, default: object) -> object:
        array, graph = np.atleast_1d(values), net.graph
        facts = graph.ranks.share(
            [len(array) == graph.size, len(array) == len(graph.tail), len(array), array.dtype.kind]
        )
        by_vertex, by_slot = (all(fact[i] for fact in facts) and np.ndim(values) > 0 for i in (0, 1))
        kinds = {fact[3] for fact in facts if fact[2]} or {array.dtype.kind}
        if not kinds <= set("biuf"):
            raise ModelError("a global op of a pure run takes numbers.")
        kind, shape = "f" if "f" in kinds else "b" if kinds == {"b"} else "i", array.shape[1:]
        rows = array.reshape(len(array), int(np.prod(shape)))
        if by_vertex or by_slot:
            holders, rows = self._holders(net, np.arange(graph.size) if by_vertex else graph.tail, rows)
        else:
            self._warn(
                "a global op got neither a value for each vertex nor one for each edge slot. Its rounds and "
                "messages are real, but the log shows its result as coming from the deepest vertex of the tree."
            )
            whole = (net.stats.sum if combine is np.add else net.stats.max if combine is np.maximum else net.stats.min)(
                rows
            )
            holders = np.flatnonzero(self.real.graph.ids == self.tree.deepest)
            rows = np.broadcast_to(whole, (len(holders), rows.shape[1]))
        with self.spending("agreeing"):
            agreed = self.combined(holders, rows, combine, kind).reshape(shape)
        if combine is not np.add and not any(fact[2] for fact in facts):
            return default
        return (agreed.astype(bool) if kind == "b" and combine is not np.add else agreed).tolist()

    def share(self, key: int) -> None:
        with self.spending("agreeing"):
            self.tree.tell(np.where(self.real.graph.ids == self.tree.root, key, 0)[:, np.newaxis], Int(64))

    def tell_edges(self, net: Network, values: Array) -> Array:
        """Each edge's smaller end tells the other its value."""
        graph = net.graph
        self._refuse_under_broadcast("an edge's random number")
        is_smaller = graph.ids[graph.tail] < graph.neighbor_ids()
        (slots,), known = is_smaller.nonzero(), np.where(is_smaller, values, np.nan)
        with self.spending("agreeing"):
            if net.setting.classes:
                sent = along(graph, _COIN.layout(net.n), values[slots].view(np.int64)[:, np.newaxis], slots)
                heard, partition = net.setting.classes.carry(net, sent, once=True), graph.placement.partition
                columns = heard.receiver, heard.sender, heard.words[heard.row, 0].view(np.float64)
                receiver, sender, coin = graph.ranks.route(partition.owner(heard.receiver), *columns)
                known[graph.edges_to(partition.index(receiver), sender)] = coin
            else:
                inbox = self.real.send(self._real_slots(net, slots), _COIN, coin=values[slots]).each()
                known[graph.edges_to(inbox.vertex, inbox.sender)] = inbox.coin
        return known

    def classes(
        self, net: Network, label: Array, slots: Array | None, lengths: Array | None, layer: Array | None
    ) -> ClassTrees:
        self._refuse_under_broadcast("a quotient's rounds")
        if net.setting.classes:
            raise InputError("--pure cannot carry a quotient of a quotient. Lift the labels, and contract the input.")
        slots = np.arange(len(net.graph.tail)) if slots is None else slots
        if lengths is None and net.graph.weighted:
            lengths = net.graph.lengths[slots]
        lengths = None if lengths is None else np.asarray(lengths, np.float64)
        layer = np.zeros(len(slots), np.int64) if layer is None else np.asarray(layer, np.int64)
        with self.spending("agreeing"):
            return ClassTrees(self, label, self._real_slots(net, slots), lengths, layer)

    def _refuse_under_broadcast(self, what: str) -> None:
        if self.real.clock.conditions.is_broadcast:
            raise InputError(
                f"--pure carries {what} in messages to single neighbours, so this protocol cannot have both "
                "--pure and --model broadcast."
            )

    def _real_slots(self, net: Network, slots: Array) -> Array:
        return self.real.graph.edges_to(net.graph.tail[slots], net.graph.neighbor_ids(slots))
