"""One vertex of a program that makes calls, and each of its calls."""

import collections
import itertools
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

from congest.engine.conditions import NEVER
from congest.errors import ModelError
from congest.kernels.randomness import stream_key
from congest.programs.backlog import Backlog, key_of
from congest.programs.base import BaseNode, Received
from congest.programs.calls.callees import Callee, Callees, copied
from congest.programs.calls.coding import Letter, letter
from congest.programs.calls.streams import BareEdge, Calls, Edge, Heard, Incoming, Outgoing, Packet, Path, Step
from congest.programs.coroutines import Run
from congest.programs.interpreter import Returned, VertexRandom
from congest.programs.program import PORT_OF, Kinds, has_edge_output
from congest.programs.waiting import Call, is_sequential, run_of


@dataclass(frozen=True)
class Surroundings:
    """What all of a vertex's calls share."""

    id: int
    n: int
    bandwidth: int | None
    length: Callable[[int], float]
    callees: Callees
    #: It takes a vertex of a graph of clusters through one of that graph's rounds.
    step_cluster: Callable[["Vertex", Mapping[int, str] | None], dict[int, str]]
    #: What is `Known` of the graph, or None on a graph of clusters.
    facts: Mapping[str, float] | None
    #: The run's seed, and the name from which the callees' random streams are derived.
    seed: int
    stream: str


class Vertex:
    """A vertex of the network, or of a graph of clusters. `step` takes it through one real round."""

    def __init__(
        self, surroundings: Surroundings, neighbors: Sequence[int], callee: Callee, node: BaseNode | None = None
    ) -> None:
        self.surroundings = surroundings
        #: The real round, and the last in which any of its code ran.
        self.now = self.last_step = 0
        #: Whether a call has something to come that needs no packet from elsewhere.
        self.has_plans = False
        self.kinds: dict[Path, Kinds] = {(): callee.kinds}
        kind = Edge if surroundings.callees.has_clocks else BareEdge
        self._edges = [kind(neighbor, callee.name, surroundings.bandwidth, self.kinds) for neighbor in neighbors]
        lanes = {edge.neighbor: (edge.outgoing, edge.incoming) for edge in self._edges}
        self.top = Frame(self, None, callee, (), lanes, node)

    @property
    def is_done(self) -> bool:
        return self.top.is_done and all(edge.is_done for edge in self._edges)

    @property
    def is_busy(self) -> bool:
        """Whether it would do more than keep its clocks, if no packet ever came."""
        return self.has_plans or any(edge.has_news for edge in self._edges)

    @property
    def idle_rounds(self) -> int:
        """Say for how many real rounds it would only keep its clocks, if those were silent like the last."""
        if any(edge.has_news for edge in self._edges):
            return 0
        return min((frame.idle_rounds for frame in self.top.unfinished()), default=NEVER)

    def skip(self, rounds: int) -> None:
        """Let some of those rounds go by."""
        self.now += rounds
        for frame in self.top.unfinished():
            frame.skip(rounds)

    def step(self, arrived: Mapping[int, Packet] | None, is_logged: bool = False) -> dict[int, Packet]:
        """Take the packets of a real round by sender, or None at the start. Give those of the next by receiver."""
        self.has_plans = False
        if arrived is None:
            self.top.start()
        else:
            self.now += 1
            for edge in self._edges:
                edge.receive(arrived.get(edge.neighbor))
        self.top.advance()
        return {edge.neighbor: packet for edge in self._edges if (packet := edge.send(is_logged))}


class Frame:
    """One call at one vertex. Its node's methods call it, as they otherwise do the interpreter's `Port`."""

    def __init__(
        self,
        vertex: Vertex,
        caller: "Frame | None",
        callee: Callee,
        path: Path,
        lanes: dict[int, tuple[Outgoing, Incoming]],
        node: BaseNode | None = None,
    ) -> None:
        self.vertex = vertex
        self._caller = caller
        self.callee = callee
        self.path = path
        self._lanes = lanes
        self._began = vertex.now
        self.id = vertex.surroundings.id
        self.degree = len(lanes)
        self.round = 0
        self.halted_in = NEVER
        self.is_done = self.has_sent = False
        self.inbox: list[Received] = []
        #: Its coroutine while that waits, and then what it returned.
        self.run: Run | None = None
        self.row: object = None
        self._alarms: set[int] = set()
        self._mail = collections.defaultdict[int, list[Letter]](list)
        self._backlog = Backlog[Letter]()
        #: The calls that it has made in this round and not awaited, and those that it has just awaited.
        self._unawaited: list[Call] = []
        self._asked: Sequence[Call] | None = None
        #: Those once they are checked, each with its lanes, and their frames from the end of that round on.
        self._awaited: list[tuple[Callee, dict[int, Outgoing]]] | None = None
        self._callees: list[Frame] | None = None
        self.results: list[object] = []

        program = callee.call.program
        self.node = node or program.__new__(program)
        vars(self.node).update(callee.attributes, id=self.id, n=vertex.surroundings.n, neighbors=[*lanes], _port=self)
        for outgoing, incoming in lanes.values():
            outgoing.peer = incoming

    def random(self) -> random.Random:
        around = self.vertex.surroundings
        keys = (stream_key(around.seed, f"{around.stream} {self.path} {draw}") for draw in itertools.count())
        return VertexRandom(self.id, keys.__next__)

    def length(self, neighbor: int) -> float:
        return self.vertex.surroundings.length(self._checked(neighbor, "asked for the length to"))

    def index_of(self, neighbor: int) -> int:
        return self.node.neighbors.index(neighbor)

    def send(self, neighbor: int, kind: str | None, fields: dict[str, object]) -> None:
        self._mail[self._checked(neighbor, "sent to")].append(self._letter(kind, fields))

    def broadcast(self, kind: str | None, fields: dict[str, object]) -> None:
        message = self._letter(kind, fields)
        for neighbor in self._lanes:
            self._mail[neighbor].append(message)

    def enqueue(self, priority: object, neighbor: int, kind: str | None, fields: dict[str, object]) -> None:
        if (key := key_of(priority)) is None:
            self.fail(f"gave the priority {priority!r}, which is neither a number nor a tuple of up to three.")
        self._backlog.add(self._checked(neighbor, "sent to"), key, self._letter(kind, fields))

    def wake_at(self, round: int) -> None:
        if not (hasattr(round, "__index__") and self.round < round < 2**61):
            self.fail(f"asked to wake at {round!r}, which is no later round below 2^61.")
        self._alarms.add(round)

    def halt(self) -> None:
        self.halted_in = min(self.halted_in, self.round)

    def fall_asleep(self, until: int) -> None:
        """A vertex that keeps a clock for its neighbours is awake."""

    def wake_up(self) -> None:
        self.vertex.last_step = self.vertex.now

    def note_call(self, call: Call) -> None:
        call.arguments = {name: copied(value) for name, value in call.arguments.items()}
        self._unawaited.append(call)

    def take_back(self, call: Call) -> None:
        """The call is to run elsewhere, and not to be awaited here."""
        if not isinstance(call, Call):
            self.fail(f"gave {call!r} where a call belongs. Make one with self.call, and leave out its `await`.")
        if call not in self._unawaited:
            self.fail("used a call twice, or in a later round. Make it anew with self.call.")
        self._unawaited.remove(call)

    def await_calls(self, calls: Sequence[Call]) -> None:
        """Make these calls at the end of this round."""
        for call in calls:
            self.take_back(call)
        self._asked = calls

    def _prepare(self, calls: Sequence[Call]) -> None:
        self._awaited = []
        for place, call in enumerate(calls):
            callee = self.vertex.surroundings.callees.prepare(call, self.vertex.surroundings.facts, self.fail)
            among = self._lanes if call.among is None else {self._checked(x, "has in `among`") for x in call.among}
            present = [neighbor for neighbor in sorted(among) if not self._lanes[neighbor][1].has_left]
            self._awaited.append((callee, {neighbor: Outgoing(callee.name) for neighbor in present}))
            self.vertex.kinds[*self.path, self.round, place] = callee.kinds

    def on_clusters(self, call: Call, neighbors: Sequence[int]) -> Vertex:
        """Make the vertex that this one's cluster is in the graph of the clusters, where every length is 1."""
        outer = self.vertex.surroundings
        surroundings = replace(outer, length=lambda _: 1.0, facts=None, stream=f"{outer.stream} {self.path}")
        return Vertex(surroundings, neighbors, outer.callees.prepare(call, None, self.fail))

    @property
    def place(self) -> str:
        """Name the line of the user's at which it waits, as in " at my.py, line 3", if there is one."""
        if self.run and (line := self.run.place_outside_library):
            return f" at {line}"
        return self._caller.place if self._caller else ""

    @property
    def is_blocked(self) -> bool:
        """Whether a neighbour holds its clock back, so that it is not the cause if the run is stuck."""
        return any(not (lane.is_ticking or lane.is_closed) for _, lane in self._lanes.values())

    @property
    def idle_rounds(self) -> int:
        """Say so for a call that is in no other. In silence its clock stands still, or takes a round in each."""
        lanes = self._lanes.values()
        if self.is_blocked:
            is_held = any(not (lane.rounds or lane.is_ticking or lane.is_closed) for _, lane in lanes)
            return NEVER if is_held and all(lane.is_at_rest for lane, _ in lanes) else 0
        if self._backlog or self._awaited is not None or any(lane.has_news for _, lane in lanes):
            return 0
        event = min([*self._alarms, self.callee.call.rounds or NEVER])
        return event if event == NEVER else event - self.round - 1

    def skip(self, rounds: int) -> None:
        if not self.is_blocked:
            self.round += rounds
            for _, lane in self._lanes.values():
                lane.count += rounds

    def fail(self, what: str) -> NoReturn:
        raise ModelError(f"round {self.round} of {self.callee.name}: vertex {self.id}{self.place} {what}")

    def unfinished(self) -> Iterator["Frame"]:
        """Yield the innermost calls within this one that have not returned."""
        if self._callees:
            for callee in self._callees:
                yield from callee.unfinished()
        elif not self.is_done:
            yield self

    def start(self) -> None:
        self.node.__init__()  # type: ignore[misc]
        self.run = Run(run_of(type(self.node))(self.node))
        self._resume()
        self._end_round()

    def advance(self) -> None:
        """Take all the rounds that the neighbours have finished."""
        while not self.is_done:
            if self._callees is not None:
                for callee in self._callees:
                    callee.advance()
                if not all(callee.is_done for callee in self._callees):
                    return
                self.results = [callee.result() for callee in self._callees]
                self._callees = None
                self.inbox = []
                self.wake_up()
                self._resume()
                self._end_round()
            elif not all(incoming.rounds or incoming.is_closed for _, incoming in self._lanes.values()):
                return
            elif self.round >= self.vertex.now - self._began:
                # Without a neighbour to wait for, a round still takes a real one.
                self.vertex.has_plans |= self._has_plans
                return
            else:
                self._next_round()

    def result(self) -> object:
        """Give what `run` has returned, or else the output, with any edges."""
        program = type(self.node)
        has_output = program.output is not BaseNode.output or not is_sequential(program)
        row = self._own(self.node.output) if self.row is None and has_output else self.row
        if not has_edge_output(program):
            return row
        if not isinstance(row, dict | None):
            self.fail(f"returned {row!r}, but with output_edges() it must return a dict or None.")
        kept = [self._checked(far, "kept an edge to") for far in self._own(self.node.output_edges) if far is not None]
        return (row or {}) | {"edges": kept}

    @property
    def _has_plans(self) -> bool:
        has_news = any(incoming.has_news for _, incoming in self._lanes.values())
        is_limited = self.callee.call.rounds is not None
        return bool(self._alarms or self._backlog) or has_news or is_limited or self._awaited is not None

    def _checked(self, neighbor: int, action: str) -> int:
        if not (hasattr(neighbor, "__index__") and neighbor in self._lanes):
            self.fail(f"{action} {neighbor!r}, which is not its neighbour{' in this call' if self.path else ''}.")
        return int(neighbor)

    def _letter(self, kind: str | None, fields: dict[str, object]) -> Letter:
        self.has_sent = True
        try:
            return letter(self.callee.kinds, kind, fields, self.id, self.round + 1)
        except ModelError as error:
            if not self.path:
                raise
            raise ModelError(f"{error} That was in the call of {self.callee.name}{self.place}.") from None

    def _next_round(self) -> None:
        heard = {neighbor: lane.rounds.popleft() for neighbor, (_, lane) in self._lanes.items() if lane.rounds}
        if self._awaited is not None:
            self._enter(self._awaited, heard)
            return
        if callers := [neighbor for neighbor, round in heard.items() if round.callees]:
            called = heard[callers[0]].signature
            self.fail(f"made no call, but vertex {callers[0]} made one of {called} with it among its neighbours.")
        self.round += 1
        self.inbox = [message for round in heard.values() for message in round.mail]
        if self.inbox or self.round in self._alarms:
            self._alarms.discard(self.round)
            self._resume()
        self._end_round()

    def _own(self, code: Callable[[], Returned]) -> Returned:
        """Run code of the node's, in which a message's port is its place among this call's neighbours."""
        before = PORT_OF.set(self.index_of)
        try:
            return code()
        finally:
            PORT_OF.reset(before)

    def _resume(self) -> None:
        assert self.run, "only a call that has returned has none"
        self._own(self.run.resume)
        if self.run.has_returned:
            self.row = self.run.result
            self.run = None
            self.halt()
        if self._asked is not None:
            self._prepare(self._asked)
            self._asked = None
        if self._unawaited:
            self.fail(f"did not await its call of {self._unawaited[0].program.__name__}, so that did nothing.")

    def _end_round(self) -> None:
        """Turn what the round has sent into a step on each edge. After a halt, the queues' further rounds follow."""
        limit = self.callee.call.rounds
        self.is_done = self.halted_in < NEVER or self.round == limit
        lanes = self._lanes
        for round in itertools.count(self.round):
            mail = {} if round == limit else self._outbox()
            queued = {far: lane for far, lane in lanes.items() if far in self._backlog and round != limit}
            for neighbor, (outgoing, _) in lanes.items():
                leaves = self.is_done and neighbor not in queued
                outgoing.steps.append(Step(mail.get(neighbor, []), self._calls_with(neighbor), leaves))
            if not (self.is_done and queued):
                break
            lanes = queued
        self.vertex.has_plans |= not self.is_done and self._has_plans

    def _outbox(self) -> dict[int, list[Letter]]:
        """Take the round's messages, with those from the queues that fit beside them."""
        mail, self._mail = self._mail, collections.defaultdict(list)
        bandwidth = self.vertex.surroundings.bandwidth or NEVER
        if self._backlog:
            loads = collections.Counter({neighbor: sum(x.size for x in sent) for neighbor, sent in mail.items()})
            is_paced = type(self.node).__congest_paced__
            for neighbor, message in self._backlog.take(loads.__getitem__, lambda x: x.size, bandwidth, is_paced):
                mail[neighbor].append(message)
        for neighbor, sent in mail.items():
            if (load := sum(message.size for message in sent if not message.may_stretch)) > bandwidth:
                self.fail(
                    f"sent {load} bits on the edge ({self.id}, {neighbor}), but the bandwidth is {bandwidth} bits. "
                    "Send less in a round, or raise --bandwidth."
                )
        return mail

    def _calls_with(self, neighbor: int) -> Calls | None:
        if self._awaited is None or self.is_done:
            return None
        lanes = {place: among[neighbor] for place, (_, among) in enumerate(self._awaited) if neighbor in among}
        return Calls(len(self._awaited), lanes, _signature(self._awaited, neighbor)) if lanes else None

    def _enter(self, awaited: list[tuple[Callee, dict[int, Outgoing]]], heard: Mapping[int, Heard]) -> None:
        """Start the calls, now that the neighbours have said which they make."""
        for neighbor, round in heard.items():
            if round.mail:
                self.fail(f"got a message from vertex {neighbor} in the round of a call, where nothing reads it.")
            if round.callees and not (signature := _signature(awaited, neighbor)):
                self.fail(f"left vertex {neighbor} out of `among`, but was named by it.")
            if round.callees and round.signature != signature:
                self.fail(f"called {signature}, but vertex {neighbor} called {round.signature} on their edge.")
        frames = []
        for place, (callee, among) in enumerate(awaited):
            lanes = {}
            for neighbor, outgoing in among.items():
                if neighbor in heard and place in heard[neighbor].callees:
                    lanes[neighbor] = outgoing, heard[neighbor].callees[place]
                elif self._lanes[neighbor][1].has_left:
                    outgoing.steps.append(Step([], leaves=True))
                else:
                    self.fail(f"called {callee.name} with vertex {neighbor} among its neighbours, but that did not.")
            frames.append(Frame(self.vertex, self, callee, (*self.path, self.round, place), lanes))
        self._awaited, self._callees = None, frames
        self.round += 1
        self._alarms.discard(self.round)
        for frame in frames:
            frame.start()


def _signature(awaited: list[tuple[Callee, dict[int, Outgoing]]], neighbor: int) -> str:
    """Say which calls use an edge. Its two ends must have each at the same place in `together`."""
    return " and ".join(
        callee.signature + (f" as call {place + 1} of together" if place else "")
        for place, (callee, among) in enumerate(awaited)
        if neighbor in among
    )
