"""A `CallPort` is the interpreter's side of one call at one vertex: what the methods of its node call."""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from congest.engine.batch import EVERY_PORT
from congest.engine.conditions import NEVER
from congest.engine.message import Message
from congest.errors import ModelError
from congest.kernels.records import memory
from congest.programs.backlog import key_of
from congest.programs.base import BaseNode, Received
from congest.programs.calls import clusters, requests
from congest.programs.calls.callees import Callees, Declaration, copied
from congest.programs.calls.coding import as_received, letter, read_letter
from congest.programs.calls.layout import FINISH, FRAME_WORDS, LANE_WORDS, START, Clocks, Cluster, Frame
from congest.programs.coroutines import Run
from congest.programs.interpreter import VertexRandom
from congest.programs.program import PORT_OF, CallsFoundError, Job, has_edge_output
from congest.programs.waiting import Call, is_sequential


class Vertex(NamedTuple):
    """This is what all calls of one host share."""

    job: Job
    clocks: Clocks
    callees: Callees
    #: The ports of all frames that Python runs, by their addresses.
    ports: dict[int, "CallPort"]
    #: Its id, its number in the network, and its neighbours' ids by port.
    id: int
    number: int
    neighbors: Sequence[int]
    #: None on a graph of clusters, where every length is 1.
    length: Callable[[int], float] | None


class CallPort:
    def __init__(
        self, vertex: Vertex, address: int, declared: Declaration, node: BaseNode, caller: "CallPort | None"
    ) -> None:
        self.vertex = vertex
        self.frame = Frame.at(address)
        self.key = self.frame.key
        self.declared = declared
        self.node = node
        self._caller = caller
        self.id = vertex.id
        self.round = 0
        self.halted_in = NEVER
        #: Whether its program has begun, and whether it has given its result.
        self.has_begun = self.is_done = False
        self.inbox: list[Received] = []
        #: Its coroutine while that waits, and then what it returned.
        self.run: Run | None = None
        self.row: object = None
        #: The attributes that it was given, and the limit on its rounds.
        self.given: Sequence[str] = ()
        self.rounds: int | None = None
        #: The host's port for each of its neighbours.
        self._ports: dict[int, int] = {}
        #: The calls that it has made in this round and not awaited, and those that it has just awaited.
        self._unawaited: list[Call] = []
        self._asked: Sequence[Call] | None = None
        #: Those once they are checked, and then their results. And the outermost frame of its cluster.
        self.callees: list[CallPort] = []
        self.results: list[object] = []
        self._cluster: CallPort | None = None
        self._has_asked_cluster = False
        self._result: object = None
        vertex.ports[address] = self

    @property
    def degree(self) -> int:
        return len(self._ports)

    @property
    def named(self) -> list[int]:
        """The host's ports on which it has lanes."""
        lanes = memory(self.frame.address + 8 * FRAME_WORDS, 2 * LANE_WORDS * self.frame.degree, np.int32)
        return [*map(int, lanes[:: 2 * LANE_WORDS])]

    @property
    def place(self) -> str:
        """Name the line of the user's at which it waits, as in " at my.py, line 3", if there is one."""
        if self.run and (line := self.run.place_outside_library):
            return f" at {line}"
        return self._caller.place if self._caller else ""

    def fail(self, what: str) -> NoReturn:
        raise ModelError(f"round {self.frame.round} of {self.declared.name}: vertex {self.id}{self.place} {what}")

    def unfinished(self) -> Iterator["CallPort"]:
        """Yield the innermost calls within this one that have begun and have not returned."""
        if self.callees and self.callees[0].has_begun:
            for callee in self.callees:
                yield from callee.unfinished()
        elif not self.is_done and self.halted_in == NEVER:
            yield self

    def go_on(self, method: int) -> None:
        """Do what the clocks ask of the program. In that, a message's port is its place in this call."""
        self.round = self.frame.round
        before = PORT_OF.set(self.index_of)
        try:
            if method == FINISH:
                self._finish()
            else:
                self._begin() if method == START else self._take_news()
                self._resume()
        finally:
            PORT_OF.reset(before)

    def random(self) -> random.Random:
        return VertexRandom(self.vertex.number, lambda: requests.next_key(self.frame.address))

    def length(self, neighbor: int) -> float:
        self._port_to(neighbor, "asked for the length to")
        return self.vertex.length(neighbor) if self.vertex.length else 1.0

    def index_of(self, neighbor: int) -> int:
        return list(self._ports).index(neighbor)

    def send(self, neighbor: int, kind: str | None, fields: dict[str, object]) -> None:
        requests.post(self.vertex.clocks, self._port_to(neighbor, "sent to"), self._write(kind, fields))

    def broadcast(self, kind: str | None, fields: dict[str, object]) -> None:
        requests.post(self.vertex.clocks, EVERY_PORT, self._write(kind, fields))

    def enqueue(self, priority: object, neighbor: int, kind: str | None, fields: dict[str, object]) -> None:
        if (key := key_of(priority)) is None:
            self.fail(f"gave the priority {priority!r}, which is neither a number nor a tuple of up to three.")
        words = (np.array(key) + 0.0).view(np.int64).tolist()
        requests.enqueue(self.vertex.clocks, self._port_to(neighbor, "sent to"), self._write(kind, fields), *words)

    def wake_at(self, round: int) -> None:
        if not (isinstance(round, int | np.integer) and self.round < round < 2**61):
            self.fail(f"asked to wake at {round!r}, which is no later round below 2^61.")
        requests.wake_at(self.vertex.clocks, int(round))

    def halt(self) -> None:
        self.halted_in = min(self.halted_in, self.round)
        self.frame.has_halted = True

    def fall_asleep(self, until: int) -> None:
        """A vertex that keeps a clock for its neighbours is awake."""

    def wake_up(self) -> None:
        self.vertex.clocks.last_waking = self.vertex.clocks.now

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

    @property
    def is_direct(self) -> bool:
        return bool(self.vertex.clocks.is_parallel and self.vertex.length)

    def open_cluster(self, call: Call, centers: list[int]) -> None:
        vertex = self.vertex._replace(neighbors=centers, length=None)
        prepared = vertex.callees.prepare(call, True, self.fail)
        requests.add_neighbors(vertex.clocks, vertex.job.ids.numbers(np.array(centers, np.int64)))
        # The cluster's outermost frame has no program, so this one's answers for its mistakes.
        self._cluster = CallPort(vertex, clusters.open_cluster(vertex.clocks), self.declared, self.node, self)
        self._cluster.callees = [self._callee(vertex, self._cluster.frame.address, call, *prepared)]

    def tell_cluster(self, center: int, packet: list[int]) -> None:
        requests.write_letter(self.vertex.clocks, 0, np.array([len(packet), *packet], np.int64), 0)
        clusters.tell_cluster(self.vertex.clocks, self.vertex.job.ids.number(center) or 0)

    def ask_cluster(self, is_alone: bool) -> None:
        self.vertex.clocks.asks_cluster = 1 + is_alone
        self._has_asked_cluster = True

    @property
    def is_cluster_done(self) -> bool:
        return bool(Cluster.at(self.frame.cluster).is_done)

    def cluster_outputs(self, gives: Message) -> tuple[tuple[object, ...], list[int]]:
        assert self._cluster
        self._cluster.forget()
        (callee,) = self._cluster.callees
        result, program = callee.forget(), type(callee.node)
        row = result if isinstance(result, dict) else {}
        given = {name: as_received(field, row.get(name), self.node.id_bound) for name, field in gives.fields.items()}
        for name, field in gives.fields.items():
            if given[name] is None:
                self.fail(f"was to give {name}={field!r}, but {program.__name__} returned {result!r}.")
        return tuple(given.values()), row["edges"] if has_edge_output(program) else []

    def forget(self) -> object:
        """Give the result of a callee that is done, whose frame is about to go."""
        if self.vertex.ports.get(self.frame.address) is self:
            del self.vertex.ports[self.frame.address]
        return self._result

    def _begin(self) -> None:
        self.has_begun = True
        self._ports = {self.vertex.neighbors[port]: port for port in self.named}
        vars(self.node).update(id=self.id, n=self.vertex.job.net.n, neighbors=[*self._ports], _port=self)
        self.run = Run(self.node)

    def _take_news(self) -> None:
        """Read the inbox, and any callees' results."""
        clocks, neighbors = self.vertex.clocks, self.vertex.neighbors
        self.inbox = []
        if clocks.length_of("inbox"):
            words = memory(clocks.mailbox, memory(clocks.mailbox, 1)[0]).tolist()
            for port, place in (divmod(entry, 2**32) for entry in clocks.array("inbox").tolist()):
                count, kind = divmod(words[place + 1], 2**32)
                own = words[place + 2 : place + 2 + count]
                if self._has_asked_cluster:
                    own[0] = int(self.vertex.job.ids.of(np.array(own[0])))
                self.inbox.append(read_letter(self.declared.kinds, neighbors[port], kind, own))
        self._has_asked_cluster = False
        if self._asked is not None:
            self.results = [callee.forget() for callee in self.callees]
            self._asked, self.callees = None, []
            self.wake_up()

    def _resume(self) -> None:
        assert self.run, "only a call that has returned has none"
        self.run.resume()
        if self.run.has_returned:
            self.row = self.run.result
            self.run = None
            self.halt()
        if self._asked is not None:
            if not self.vertex.callees.has_clocks:
                raise CallsFoundError
            requests.begin_calls(self.vertex.clocks)
            self.callees = [*map(self._make, self._asked)]
        if self._unawaited:
            self.fail(f"did not await its call of {self._unawaited[0].program.__name__}, so that did nothing.")

    def _make(self, call: Call) -> "CallPort":
        vertex = self.vertex
        prepared = vertex.callees.prepare(call, vertex.length is None, self.fail)
        among = self._ports if call.among is None else call.among
        ports = sorted({self._port_to(neighbor, "has in `among`") for neighbor in among})
        requests.add_neighbors(vertex.clocks, np.array(ports, np.int64))
        return self._callee(vertex, self.frame.address, call, *prepared)

    def _callee(
        self, vertex: Vertex, caller: int, call: Call, declared: Declaration, attributes: dict[str, object]
    ) -> "CallPort":
        rounds = NEVER if call.rounds is None else int(call.rounds)
        address = requests.add_callee(vertex.clocks, caller, declared.record.address, rounds, 0, 0)
        node = call.program.__new__(call.program)
        vars(node).update(attributes)
        callee = CallPort(vertex, address, declared, node, self)
        callee.given = [*attributes]
        callee.rounds = call.rounds
        return callee

    def _finish(self) -> None:
        """The result is what `run` has returned, or else the output, with any edges."""
        program = type(self.node)
        has_output = program.output is not BaseNode.output or not is_sequential(program)
        self._result = row = self.node.output() if self.row is None and has_output else self.row
        self.is_done = True
        for callee in self.callees:
            callee.forget()
        if has_edge_output(program):
            if not isinstance(row, dict | None):
                self.fail(f"returned {row!r}, but with output_edges() it must return a dict or None.")
            kept = {self._port_to(far, "kept an edge to") for far in self.node.output_edges() if far is not None}
            self._result = (row or {}) | {"edges": [self.vertex.neighbors[port] for port in sorted(kept)]}

    def _port_to(self, neighbor: int, action: str) -> int:
        if not (isinstance(neighbor, int | np.integer) and neighbor in self._ports):
            self.fail(f"{action} {neighbor!r}, which is not its neighbour{' in this call' if self._caller else ''}.")
        return self._ports[neighbor]

    def _write(self, kind: str | None, fields: dict[str, object]) -> bool:
        """Write a message, and say whether it may stretch its round."""
        try:
            number, words, bits = letter(self.declared.kinds, kind, fields, self.id, self.round + 1)
        except ModelError as error:
            if not self._caller:
                raise
            raise ModelError(f"{error} That was in the call of {self.declared.name}{self.place}.") from None
        requests.write_letter(self.vertex.clocks, number, np.array(words, np.int64), bits)
        return self.declared.kinds.layouts[number].has_list
