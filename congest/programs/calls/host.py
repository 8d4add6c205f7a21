"""Takes the packets of a program that makes calls through the engine's rounds."""

import collections
import contextlib
from collections.abc import Iterable

import numpy as np

from congest.engine import phase, round
from congest.engine.batch import Batch
from congest.engine.conditions import NEVER
from congest.engine.message import Int, Kind, Layout
from congest.errors import InputError, ModelError
from congest.kernels.arrays import Array
from congest.options.parameters import Parameter
from congest.programs.base import BaseNode
from congest.programs.calls.callees import Callee, Callees
from congest.programs.calls.frames import Frame, Surroundings, Vertex
from congest.programs.calls.overlays import Overlays
from congest.programs.calls.streams import Packet
from congest.programs.coroutines import Forgotten
from congest.programs.interpreter import Interpreter, Port
from congest.programs.isolation import Isolation
from congest.programs.knowledge import told
from congest.programs.observer import Snapshots, shows_states
from congest.programs.program import Job, Outcome
from congest.programs.waiting import Call


def run_with_calls(job: Job) -> Outcome:
    """Run a program that makes calls or sends lists. Collective."""
    net, options = job.net, job.net.clock.conditions.options
    what = f"{job.program.__name__} makes calls or sends lists, which"
    if options.faults:
        raise InputError(f"{what} need reliable edges, since silence keeps their clocks. Leave out {options.faults}.")
    if options.model in ("broadcast", "clique"):
        raise InputError(f"{what} keep a clock on each edge, so it does not take --model {options.model}.")
    if job.rounds is not None or job.until:
        raise InputError(f"{what} take more real rounds than its own, so the step takes neither rounds= nor until=.")
    if net.contracted:
        net.require_parallel("a program with calls on a quotient", "Use congest.subprotocols.on_clusters.")
    return _Host(job, {name: told(net, Parameter(name, object)) for name in sorted(job.callees_know or ())}).run()


class _Host:
    """The interpreter makes the nodes and their rows. In between, each is the outermost call of a `Vertex`."""

    def __init__(self, job: Job, facts: dict[str, float]) -> None:
        self._job = job
        self._net = job.net
        self._graph = job.net.graph
        self._interpreter = Interpreter(job)
        self._interpreter.make(np.arange(self._graph.size))
        self._forgotten = Forgotten()
        self._overlays = Overlays()
        callees = Callees(job)
        #: The vertices that have more to do, by index, and what they send in the coming round.
        self._vertices = {index: self._vertex(*made, callees, facts) for index, made in self._interpreter.nodes.items()}
        self._outbox: list[tuple[Port, int, Packet]] = []
        self._control_messages = 0
        #: The round up to which silence was last skipped.
        self._turn = 0
        self._watcher = _Watcher(job) if shows_states(job.net, job.program) else None

    def _vertex(self, node: BaseNode, port: Port, callees: Callees, facts: dict[str, float]) -> Vertex:
        net, job = self._net, self._job
        around = Surroundings(
            node.id,
            net.n,
            net.bandwidth,
            port.length,
            callees,
            self._overlays.step,
            facts,
            net.seed,
            f"calls {job.stream}",
        )
        # Its own random bits are those that it would have if it made no call.
        vars(node)["rng"] = port.random()
        return Vertex(around, node.neighbors, Callee(Call(None, job.program, None, None, {}), {}, job.kinds), node)

    def run(self) -> Outcome:
        net, interpreter = self._net, self._interpreter
        turns = phase.drive(net, None, self._next_turn, self._busy, lambda: interpreter.last_step, may_break=False)
        with Isolation(self._job) as isolation, self._forgotten.listening(), contextlib.closing(turns):
            self._step(None)
            for step, now in enumerate(turns):
                isolation.check(step)
                if now > interpreter.round:
                    for vertex in self._vertices.values():
                        vertex.skip(now - interpreter.round)
                arrived = self._exchange()
                interpreter.round = now + 1
                self._step(arrived)
                if (clusters := self._overlays.stuck(self._graph.ranks)) is not None:
                    self._refuse_stuck(frame for cluster in clusters for frame in cluster.top.unfinished())
            self._refuse_stuck(x for vertex in self._vertices.values() for x in vertex.top.unfinished() if x.path)
            rows = interpreter.rows()
        net.clock.count_control(self._graph.ranks.total(self._control_messages))
        outcome = interpreter.outcome(rows)
        # The next step's callees then get other streams.
        outcome.draws = max(outcome.draws, 1)
        return outcome

    def _step(self, arrived: dict[int, dict[int, Packet]] | None) -> None:
        """Take each vertex through a real round."""
        interpreter, is_logged = self._interpreter, bool(self._net.clock.watchers.messages)
        for index, vertex in list(self._vertices.items()):
            port, packets = interpreter.nodes[index][1], None if arrived is None else arrived.get(index, {})
            sent = interpreter.call_vertex(port, vertex.step, packets, is_logged)
            self._forgotten.check(port.id, interpreter.round)
            self._outbox += [(port, neighbor, packet) for neighbor, packet in sent.items()]
            if vertex.top.is_done:
                interpreter.call_vertex(port, port.keep_row, vertex.top.row)
            else:
                port.run = vertex.top.run
            port.has_sent |= vertex.top.has_sent
            interpreter.last_step = max(interpreter.last_step, vertex.last_step)
            if self._watcher:
                self._watcher.show(vertex)
            if vertex.is_done:
                port.halt()
                interpreter.last_step = interpreter.round
                del self._vertices[index]
        if self._watcher:
            self._watcher.name_phase(self._vertices.values())

    def _exchange(self) -> dict[int, dict[int, Packet]]:
        """Run a real round. The engine counts each packet's messages by their sizes, and its bits go alongside."""
        graph = self._graph
        sent = self._outbox
        self._outbox = []
        self._control_messages += sum(not packet.has_mail for _, _, packet in sent)
        kinds = {(1, ""): 0}
        counted = [kinds.setdefault(message, len(kinds)) for _, _, packet in sent for message in packet.counted]
        words = np.zeros((len(counted), 2), np.int64)
        words[:, 0] = counted
        empty = Layout({}, graph.n)
        layout = Layout({"kind": Int(64)}, graph.n, [Kind(None, empty, bits, text) for bits, text in kinds])
        ends = [(port.index, port.index_of(neighbor), neighbor) for port, neighbor, _ in sent]
        senders, ports, receivers = np.array(ends, np.int64).reshape(-1, 3).T.copy()
        repeats = np.array([len(packet.counted) for _, _, packet in sent], np.int64)
        batch = Batch(layout, may_unicast=True)
        round.fill(self._net, batch, words, senders.repeat(repeats), ports.repeat(repeats))
        round.run_batch(self._net, batch)

        arrived = collections.defaultdict[int, dict[int, Packet]](dict)
        if batch.messages:
            partition = graph.placement.partition
            receivers = self._job.ids.numbers(receivers)
            contents = np.fromiter(((packet.bits, packet.signatures) for _, _, packet in sent), object, len(sent))
            receivers, ids, contents = graph.ranks.route(
                partition.owner(receivers), receivers, self._job.ids.of(graph.ids[senders]), contents
            )
            for index, sender, content in zip(partition.index(receivers).tolist(), ids.tolist(), contents, strict=True):
                arrived[index][sender] = Packet(*content)
        return arrived

    def _busy(self) -> tuple[Array, Array]:
        """Give the vertices that need another round, as an `engine.carrier.Waiting`."""
        busy = np.array([index for index, vertex in self._vertices.items() if vertex.is_busy], np.int64)
        return busy, np.full(len(busy), max(self._turn, self._interpreter.round) + 1)

    def _next_turn(self) -> int | None:
        """After a silent round, say when the next has to start in which more happens than that clocks tick."""
        ranks, vertices = self._graph.ranks, self._vertices.values()
        if not ranks.total(bool(self._outbox) or any(vertex.is_busy for vertex in vertices)):
            return None
        idle = ranks.least(0 if self._outbox else min((vertex.idle_rounds for vertex in vertices), default=NEVER))
        self._turn = self._interpreter.round + (0 if idle == NEVER else idle)
        return self._turn

    def _refuse_stuck(self, stuck: Iterable[Frame]) -> None:
        """Refuse a call that can never end. The deepest is the cause of the others. Collective."""
        own = min(((frame.is_blocked, frame.id, _stuck(frame)) for frame in stuck), default=None)
        if found := [report for report in self._graph.ranks.share(own) if report]:
            raise ModelError(min(found)[-1])


def _stuck(frame: Frame) -> str:
    return (
        f"the call of {frame.callee.name} can never end: vertex {frame.id} waits{frame.place}, and nothing is in "
        "flight. Is each cluster connected, with its center in it? A program that never halts needs rounds=."
    )


class _Watcher:
    """It shows a replay the innermost call of each vertex."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._snapshots: dict[type, Snapshots] = {}
        #: By vertex, the names that it showed last.
        self._shown: dict[int, set[str]] = {}

    def show(self, vertex: Vertex) -> None:
        clock, frame = self._job.net.clock, next(vertex.top.unfinished(), vertex.top)
        has_run = vertex.last_step == vertex.now
        number = int(self._job.ids.numbers(np.array([frame.id]))[0])
        if has_run and clock.watchers.states and (tell := clock.watchers.states(clock.ledger.now, number)):
            program = type(frame.node)
            if program not in self._snapshots:
                given = self._job.parameters if program is self._job.program else frame.callee.attributes
                self._snapshots[program] = Snapshots(program, given)
            snapshot = self._snapshots[program].take(frame.node, frame)
            gone = self._shown.get(frame.id, set()) - snapshot.state.keys()
            self._shown[frame.id] = {*snapshot.state}
            tell(snapshot._replace(gone=gone))

    def name_phase(self, vertices: Iterable[Vertex]) -> None:
        """Name the coming round after the call that most vertices are in. Collective."""
        own = collections.Counter(frame.callee.name for vertex in vertices for frame in vertex.top.unfinished())
        counts = sum(map(collections.Counter, self._job.net.graph.ranks.share(own)), collections.Counter[str]())
        if counts:
            self._job.net.clock.watchers.phase = max(sorted(counts), key=counts.__getitem__), NEVER
