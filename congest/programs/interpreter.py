"""Runs nodes as the Python objects that they are. This defines what a program means."""

import collections
import contextlib
import itertools
import random
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from types import FrameType
from typing import TypeVar

import numpy as np

from congest.engine import phase
from congest.engine import round as one_round
from congest.engine.alarms import Calendar
from congest.engine.batch import EVERY_PORT
from congest.engine.conditions import NEVER, no_receiver
from congest.engine.mail import Mail
from congest.engine.random import drawn_by
from congest.errors import CongestError, ModelError, RoundLimitError, placed
from congest.kernels import randomness
from congest.kernels.arrays import Array, run_starts
from congest.programs.backlog import Backlog, key_of
from congest.programs.base import BaseNode, Received
from congest.programs.coroutines import Forgotten, Run
from congest.programs.isolation import Isolation, OwnObjects
from congest.programs.program import PORT_OF, CallsFoundError, Job, Outcome, Waiting, has_edge_output
from congest.programs.stalling import stalled
from congest.programs.waiting import is_sequential

Returned = TypeVar("Returned")


class VertexRandom(random.Random):
    """Python's `random.Random` on a vertex's own bits. Its k-th draw is an array protocol's k-th."""

    def __init__(self, vertex: int, next_key: Callable[[], int]) -> None:
        super().__init__(0)
        self._key = next_key
        self._vertex = np.array([vertex])

    def _next_draw(self) -> tuple[int, Array]:
        return drawn_by(self._key(), self._vertex)

    def random(self) -> float:
        return float(randomness.uniform(*self._next_draw())[0])

    def getrandbits(self, k: int, /) -> int:
        drawn = [int(randomness.words(*self._next_draw())[0]) << at for at in range(0, k, 64)]
        return sum(drawn) >> (-k % 64)

    def expovariate(self, lambd: float = 1.0) -> float:
        return float(randomness.exponential(*self._next_draw(), lambd)[0])


class Port:
    """The interpreter's side of one vertex: what its node's methods call."""

    draws, halted_in, slept = 0, NEVER, 0
    has_sent = False
    #: Its coroutine, the inbox that it was last resumed with, and the row that it returned.
    run: Run | None = None
    inbox: list[Received]
    row: object = None

    def __init__(self, host: "Interpreter", index: int, vertex: int, first: int, degree: int) -> None:
        self.host, self.index, self.id, self.first, self.degree = host, index, vertex, first, degree

    @property
    def round(self) -> int:
        return self.host.round

    def random(self) -> random.Random:
        return VertexRandom(self.id, self._next_key)

    def _next_key(self) -> int:
        self.draws += 1
        return randomness.stream_key(self.host.job.net.seed, self.host.job.stream + self.draws - 1)

    def note_call(self, call: object) -> None:
        self.host.has_found_call = True
        raise CallsFoundError

    await_calls = note_call

    def length(self, neighbor: int) -> float:
        return float(self.host.graph.lengths[self.slot(neighbor, "asked for the length to")])

    def send(self, neighbor: int, kind: str | None, fields: dict[str, object]) -> None:
        self._post(self._way_to(neighbor), kind, fields)

    def enqueue(self, priority: object, neighbor: int, kind: str | None, fields: dict[str, object]) -> None:
        if (key := key_of(priority)) is None:
            what = f"the priority {priority!r}, which is neither a number nor a tuple of up to three"
            raise ModelError(f"round {self.round}: vertex {self.id} gave {what}.")
        port, message = self._way_to(neighbor), self.host.job.kinds.checked(kind, fields, self.id, self.round + 1)
        self.host.backlogs[self.index].add(port, key, message)
        self.has_sent = True

    def _way_to(self, neighbor: int) -> int:
        """Its port, or in the clique its number."""
        if not self.host.job.net.clock.conditions.is_clique:
            return self.slot(neighbor, "sent to") - self.first
        if (far := self.host.job.ids.number(neighbor)) is not None and far != self.id:
            return far
        raise no_receiver(self.round + 1, self.id, neighbor, True)

    def load_on(self, loads: Mapping[int, int], port: int) -> int:
        """The bits on the way to a port, from those sent to each and to all."""
        job = self.host.job
        is_edge = not job.net.clock.conditions.is_clique or int(job.ids.of(np.array(port))) in self._slots
        return loads[port] + (loads[EVERY_PORT] if is_edge else 0)

    def broadcast(self, kind: str | None, fields: dict[str, object]) -> None:
        self._post(EVERY_PORT, kind, fields)

    def wake_at(self, round: int) -> None:
        if not isinstance(round, int | np.integer) or not self.round < round < 2**61:
            raise ModelError(
                f"round {self.round}: vertex {self.id} asked to wake at {round!r}, which is no later round below 2^61."
            )
        self.host.new_alarms.append((self.index, int(round)))

    def halt(self) -> None:
        self.halted_in = min(self.halted_in, self.round)
        self.host.is_running[self.index] = False

    def keep_row(self, row: object) -> None:
        """Take what `run` has returned."""
        if not isinstance(row, dict | None):
            raise ModelError(f"vertex {self.id}: run() must return a dict with text keys or None, not {row!r}.")
        self.row = row
        self.run = None

    def fall_asleep(self, until: int) -> None:
        self.slept += min(int(until), self.host.job.rounds or NEVER) - self.round

    def wake_up(self) -> None:
        self.host.last_step = self.round

    def index_of(self, neighbor: int) -> int:
        return self.slot(neighbor, "asked for the port of") - self.first

    def slot(self, neighbor: int, action: str) -> int:
        slot = self._slots.get(neighbor) if isinstance(neighbor, int | np.integer) else None
        if slot is None:
            raise ModelError(
                f"round {self.round + 1}: vertex {self.id} {action} {neighbor!r}, which is not its neighbour."
            )
        return slot

    @cached_property
    def _slots(self) -> dict[int, int]:
        ids = self.host.job.ids.of(self.host.graph.neighbor_ids(slice(self.first, self.first + self.degree)))
        return {far: at for at, far in enumerate(ids.tolist(), self.first)}

    def _post(self, port: int, kind: str | None, fields: dict[str, object]) -> None:
        message = self.host.job.kinds.checked(kind, fields, self.id, self.host.round + 1)
        if port != EVERY_PORT or self.degree:
            self.host.outbox.append((self.index, port, message))
            self.has_sent = True


class Interpreter:
    """Runs some of this rank's nodes, and turns what they send in a round into one call of the engine."""

    def __init__(self, job: Job) -> None:
        self.job, self.graph, self.round = job, job.net.graph, 0
        #: The last round in which a vertex's own code ran.
        self.last_step = 0
        #: Whether each own vertex has neither halted nor crashed.
        self.is_running = np.ones(self.graph.size, bool)
        self.alarms = Calendar(self.is_running)
        #: The vertex and the round of each alarm that the calls at hand have set.
        self.new_alarms: list[tuple[int, int]] = []
        #: The sender, its port or in the clique the receiver's id, and the message.
        self.outbox: list[tuple[int, int, list[float]]] = []
        self.backlogs: dict[int, Backlog[list[float]]] = collections.defaultdict(Backlog)
        self._crashes, self._faults = job.crashes, job.new_faults()
        self.nodes: dict[int, tuple[BaseNode, Port]] = {}
        self._kept: list[int] = []
        #: For each slot to which `output_edges` gave columns: the vertex, and those.
        self._edge_rows: dict[int, tuple[int, Mapping[str, object]]] = {}
        self._forgotten = Forgotten()
        self.has_found_call = False

    def make(self, vertices: Array) -> None:
        """Nodes for some own vertices, none of whose methods has been called."""
        job = self.job
        graph = self.graph
        objects = OwnObjects(job)
        neighbors, at = job.ids.of(graph.neighbor_ids(graph.edges_of(vertices))).tolist(), 0
        ids = iter(job.ids.of(graph.ids[vertices]).tolist())
        facts = (vertices, graph.ids[vertices], graph.indptr[vertices], graph.degree[vertices])
        inputs = {name: iter(values[vertices].tolist()) for name, values in job.inputs.items()}
        for place in zip(*(column.tolist() for column in facts), strict=True):
            node, port = job.program.__new__(job.program), Port(self, *place)
            own = job.parameters | job.ids.attributes | objects.copies() | {k: next(v) for k, v in inputs.items()}
            vars(node).update(own, id=next(ids), n=graph.n, neighbors=neighbors[at : at + port.degree], _port=port)
            for name, values in job.edge_inputs.items():
                on_edges = values[port.first : port.first + port.degree].tolist()
                vars(node)[name] = dict(zip(node.neighbors, on_edges, strict=True))
            self.nodes[port.index], at = (node, port), at + port.degree

    def start(self) -> None:
        for node, port in self.nodes.values():
            if not self._has_stopped(port):
                self._step(node, port, [])
        self._end_calls()

    def _end_calls(self) -> None:
        if self._crashes is not None:
            self.is_running &= self._crashes > self.round
        if self.new_alarms:
            self.alarms.add(*np.array(self.new_alarms, np.int64).T)
            self.new_alarms.clear()
        self._send_queued()

    def _send_queued(self) -> None:
        """Once the vertices have sent what they will, their queues fill the room that is left."""
        if not self.backlogs:
            return
        bits, room = self.job.kinds.bits, (self.job.net.bandwidth or np.inf, self.job.program.__congest_paced__)
        loads = {index: collections.Counter[int]() for index in self.backlogs}
        for index, port, message in self.outbox:
            if index in loads:
                loads[index][port] += bits[int(message[0])]
        for index, backlog in list(self.backlogs.items()):
            has_crashed = self._crashes is not None and self._crashes[index] <= self.round
            if not has_crashed:
                load_of = partial(self.nodes[index][1].load_on, loads[index])
                fitting = backlog.take(load_of, lambda message: bits[int(message[0])], *room)
                self.outbox += [(index, port, message) for port, message in fitting]
            if has_crashed or not backlog:
                del self.backlogs[index]
        self.outbox.sort(key=lambda sent: sent[0])

    def _step(self, node: BaseNode, port: Port, inbox: list[Received]) -> None:
        """Run a vertex's part of a round."""
        self.call_vertex(port, self._resume, node, port, inbox)
        # The program may have caught the error that says so.
        if self.has_found_call:
            raise CallsFoundError
        self._forgotten.check(port.id, self.round)

    def _resume(self, node: BaseNode, port: Port, inbox: list[Received]) -> None:
        port.run = port.run or Run(node)
        port.inbox = inbox
        port.run.resume()
        if port.run.has_returned:
            port.keep_row(port.run.result)
            port.halt()

    def _is_doomed(self, port: Port) -> bool:
        """Whether it crashes, now or later."""
        return self._crashes is not None and self._crashes[port.index] < NEVER

    def _has_stopped(self, port: Port) -> bool:
        return port.halted_in < NEVER or (self._crashes is not None and self._crashes[port.index] <= self.round)

    def deliver(self, round: int, inboxes: dict[int, list[Received]]) -> int:
        """End a round. Returns how many nodes had messages or an alarm."""
        self.round = round
        for index in self.alarms.due(round).tolist() if self.alarms.first_round <= round else ():
            inboxes.setdefault(index, [])
        for index in sorted(inboxes):
            node, port = self.nodes[index]
            if not self._has_stopped(port):
                self._step(node, port, inboxes[index])
        self._end_calls()
        return len(inboxes)

    def run(self, patience: float = float("inf")) -> Outcome | None:
        """Run all the rounds. None if that takes more calls and messages than `patience`. Collective."""
        net, calls, before = self.job.net, 0, self.job.net.clock.counts()
        self.make(np.arange(self.graph.size))
        with (
            Isolation(self.job) as isolation,
            self._forgotten.listening(),
            contextlib.closing(
                phase.drive(
                    net,
                    self.job.rounds,
                    self._next_turn,
                    self.alarms.pending,
                    lambda: self.last_step,
                    may_break=self.job.until is not None,
                )
            ) as rounds,
        ):
            self.start()
            for step, now in enumerate(rounds):
                isolation.check(step)
                if self.job.until and self._is_stopped():
                    break
                calls += self.deliver(now + 1, self._exchange())
                # An exchange costs about what 30 messages do.
                if step % 8 == 7 and net.clock.messages - before.messages + 30 * step + net.stats.sum(calls) > patience:
                    return None
            rows = self.rows()
        return self.outcome(rows)

    def outcome(self, rows: list[dict[str, object]]) -> Outcome:
        """From the nodes' `rows`. Collective."""
        edges = self._kept_edges()
        ports = [port for _, port in self.nodes.values()]
        names = self._names(zip((port.id for port in ports), rows, strict=True))
        columns = {name: np.fromiter((row.get(name) for row in rows), object, len(rows)) for name in names}
        draws = max((port.draws for port in ports), default=0)
        lines = collections.defaultdict[str, list[int]](list)
        for port in ports if is_sequential(self.job.program) else ():
            if port.run and port.halted_in == NEVER and (self._crashes is None or self._crashes[port.index] == NEVER):
                lines[port.run.place].append(port.index)
        has_sent = np.array([port.has_sent for port in ports], bool)
        waiting = Waiting(bool(lines), {line: np.array(vertices) for line, vertices in lines.items()}, has_sent)
        counted = [port for port in ports if port.halted_in < NEVER or not self._is_doomed(port)]
        last_halt = max((port.halted_in for port in counted), default=0)
        found = Outcome({**columns}, edges, draws, last_halt, waiting, {} if edges is None else self._edge_columns())
        if self.job.net.clock.watchers.steps:
            halted, slept = np.array([(port.halted_in, port.slept) for port in ports], np.int64).reshape(-1, 2).T
            found.rests = halted, slept
        return found

    def _names(self, rows: Iterable[tuple[int, Mapping[str, object]]]) -> list[str]:
        """Of all ranks' rows, in the order in which the vertices first use them, whatever the partition. Collective."""
        first: dict[str, tuple[int, int]] = {}
        for vertex, row in rows:
            for name in row:
                first.setdefault(name, (vertex, len(first)))
        uses = sorted((*place, name) for seen in self.graph.ranks.share(first) for name, place in seen.items())
        return list(dict.fromkeys(name for *_, name in uses))

    def _edge_columns(self) -> dict[str, Array]:
        columns = {name: np.full(self.graph.indptr[-1], None) for name in self._names(self._edge_rows.values())}
        for slot, (_, row) in self._edge_rows.items():
            for name, value in row.items():
                columns[name][slot] = value
        return columns

    def rows(self) -> list[dict[str, object]]:
        return [self.call_vertex(port, self._row, node, port) for node, port in self.nodes.values()]

    def _row(self, node: BaseNode, port: Port) -> dict[str, object]:
        if self._crashes is not None and self._crashes[port.index] < NEVER:
            return {}
        row = node.output() if port.row is None else port.row
        if not isinstance(row, dict) or not all(isinstance(name, str) for name in row):
            raise ModelError(f"vertex {port.id}: output() must return a dict with text keys, not {row!r}.")
        if has_edge_output(self.job.program):
            if not isinstance(kept := node.output_edges(), Iterable):
                raise ModelError(f"vertex {port.id}: output_edges() must return neighbours in a list, not {kept!r}.")
            self._kept += [port.slot(far, "kept an edge to") for far in kept if far is not None]
            for far, cells in kept.items() if isinstance(kept, Mapping) else ():
                if far is not None and isinstance(cells, dict) and all(isinstance(name, str) for name in cells):
                    self._edge_rows[port.slot(far, "kept an edge to")] = port.id, cells
        return row

    def _kept_edges(self) -> Array | None:
        if not has_edge_output(self.job.program):
            return None
        mask = np.zeros(self.graph.indptr[-1], bool)
        mask[self._kept] = True
        return mask

    def call_vertex(self, port: Port, method: Callable[..., Returned], *arguments: object) -> Returned:
        before = PORT_OF.set(port.index_of)
        try:
            return method(*arguments)
        except SystemExit:
            error: Exception = ModelError(f"round {self.round}: vertex {port.id} called exit(). Call self.halt().")
            raise placed(error, 0, port.id) from None
        except Exception as error:
            if not isinstance(error, CongestError):
                error.add_note(f"(at vertex {port.id}, in round {self.round})")
            placed(error, 0, port.id)
            raise
        finally:
            PORT_OF.reset(before)

    def _is_stopped(self) -> bool:
        senders = np.array([sender for sender, _, _ in self.outbox], np.int64)
        return self.job.stops(senders, self.job.kinds.packed([message for _, _, message in self.outbox]))

    def _next_turn(self) -> int | None:
        """When a round next has to start: now for waiting messages, else so that it ends on an alarm."""
        turns = [self.round] if self.outbox else []
        if (alarm := self.alarms.next()) is not None:
            turns.append(alarm - 1)
        if self._faults and (silence := self._faults.silence()) is not None:
            turns.append(self.round + silence)
        return min(turns, default=None)

    def _exchange(self) -> dict[int, list[Received]]:
        """Run a round. Returns each receiver's inbox."""
        net, kinds, sent, self.outbox = self.job.net, self.job.kinds, self.outbox, []
        senders, ports = np.array([(sender, port) for sender, port, _ in sent], np.int64).reshape(-1, 2).T.copy()
        words, batch = kinds.packed([message for _, _, message in sent]), self.job.new_batch(may_unicast=True)
        try:
            one_round.fill(net, batch, words.copy() if self._faults else words, senders, ports)
            one_round.run_batch(net, batch, self._faults)
        except RoundLimitError as error:
            messages = kinds.opened(self.graph.ids[senders], words.T)
            raise stalled(self.job, error, messages, self.graph.ids[self.alarms.pending()[0]].tolist()) from None
        inbox = Mail(net, batch).each()
        messages = kinds.opened(self.job.ids.of(inbox.sender), [getattr(inbox, name) for name in kinds.wire.fields])
        starts = run_starts(inbox.vertex)
        bounds = itertools.pairwise([*starts.tolist(), len(messages)])
        return {vertex: messages[a:b] for vertex, (a, b) in zip(inbox.vertex[starts].tolist(), bounds, strict=True)}


def port_called_by(frame: FrameType) -> Port | None:
    """The port of the vertex that a frame of the interpreter calls. Any other frame gives None."""
    return frame.f_locals["port"] if frame.f_code is Interpreter.call_vertex.__code__ else None
