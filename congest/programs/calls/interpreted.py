"""This module runs the programs of some hosts as Python, and puts their mistakes into words."""

import collections
import contextlib
from collections.abc import Iterator

import numpy as np

from congest.engine.conditions import NEVER
from congest.errors import ModelError
from congest.programs.calls import layout as at
from congest.programs.calls.network import Failure, Hosts
from congest.programs.calls.ports import CallPort, Vertex
from congest.programs.coroutines import Forgotten
from congest.programs.interpreter import Interpreter
from congest.programs.isolation import Isolation
from congest.programs.observer import Snapshots, shows_states
from congest.programs.program import Job, Outcome


def run_with_calls(job: Job, patience: float) -> Outcome | None:
    """Run a program that makes calls or sends lists. None if that takes more steps than `patience`. Collective."""
    net = job.net
    interpreter = Interpreter(job)
    interpreter.make(np.arange(net.graph.size))
    before = net.clock.messages
    with Hosts(job, interpreter.is_running, lambda failure: nodes.refuse(failure)) as hosts:
        nodes = Nodes(interpreter, hosts)
        watcher = nodes.watcher = _Watcher(job) if shows_states(net, job.program) else None
        with Isolation(job) as isolation, nodes.listening(), contextlib.closing(hosts.run(in_bulk=False)) as rounds:
            for step, _ in enumerate(rounds):
                if watcher:
                    watcher.show(nodes)
                isolation.check(step)
                if net.clock.messages - before + 30 * step > patience:
                    return None
            rows = nodes.rows()
        return hosts.complete(interpreter.outcome(rows))


class Nodes:
    """An interpreter makes some nodes, and their rows. In between, each is the program of an outermost frame."""

    def __init__(self, interpreter: Interpreter, hosts: Hosts) -> None:
        self._interpreter = interpreter
        self._job = job = interpreter.job
        self._clocks = clocks = hosts.clocks
        self._forgotten = Forgotten()
        self._ports: dict[int, CallPort] = {}
        self._error: Exception | None = None
        #: The outermost ports by the vertices' indices, and the vertices whose programs have just run.
        self.tops: dict[int, CallPort] = {}
        self.stirred: set[int] = set()
        self.watcher: _Watcher | None = None
        for index, (node, port) in interpreter.nodes.items():
            # Its own random bits are those that it would have if it made no call.
            vars(node)["rng"] = port.random()
            vertex = Vertex(job, clocks, hosts.callees, self._ports, node.id, port.id, node.neighbors, port.length)
            top = at.Host.at(int(clocks.array("hosts")[index])).top
            self.tops[index] = CallPort(vertex, top, hosts.callees.outermost, node, None)
            self.tops[index].given = [*job.parameters]
        clocks.array("is_interpreted")[[*self.tops]] = True

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """The clocks may call Python within this."""
        callback = self._go_on
        self._clocks.run_interpreted = id(callback)
        with self._forgotten.listening():
            yield

    def rows(self) -> list[dict[str, object]]:
        self._interpreter.round = self._clocks.now
        for index, (node, port) in self._interpreter.nodes.items():
            vars(node)["_port"] = port
            port.run = self.tops[index].run
            port.halted_in = self.tops[index].halted_in
        return self._interpreter.rows()

    def refuse(self, failure: Failure) -> None:
        """Raise the error at a vertex that Python runs. Collective."""
        ranks = self._job.net.graph.ranks
        # The far end of the edge knows what it has called.
        theirs = [
            _calls_on(port, failure.vertex)
            for port in self._ports.values()
            if failure.mistake and port.vertex.number == failure.far and port.key == failure.key
        ]
        called = "".join(text for texts in ranks.share(theirs) for text in texts)
        if not failure.mistake and self._error and self._own_failed_vertex() == failure.vertex:
            raise self._error
        if failure.mistake and (port := self._ports.get(failure.frame)) and port.vertex.number == failure.vertex:
            self._explain(port, failure, called)
        # The rank that has raised answers this with its error.
        ranks.barrier()

    def _own_failed_vertex(self) -> int:
        return int(self._job.net.graph.ids[self._clocks.failed_vertex])

    def _explain(self, port: CallPort, failure: Failure, theirs: str) -> None:
        if failure.mistake == at.STUCK:
            raise ModelError(
                f"the call of {port.declared.name} can never end: vertex {port.id} waits{port.place}, and nothing is "
                "in flight. Is each cluster connected, with its center in it? A program that never halts needs rounds=."
            )
        far, own = int(self._job.ids.of(np.array(failure.far))), _calls_on(port, failure.far)
        if failure.mistake == at.OVERLOAD:
            port.fail(
                f"sent {failure.bits} bits on the edge ({port.id}, {far}), but the bandwidth is "
                f"{self._job.net.bandwidth} bits. Send less in a round, or raise --bandwidth."
            )
        if failure.mistake == at.NO_CALL:
            port.fail(f"made no call, but vertex {far} made one of {theirs} with it among its neighbours.")
        if failure.mistake == at.MAIL_IN_CALL:
            port.fail(f"got a message from vertex {far} in the round of a call, where nothing reads it.")
        if failure.mistake == at.NOT_ANSWERED:
            port.fail(f"called {own} with vertex {far} among its neighbours, but that did not.")
        if not own:
            port.fail(f"left vertex {far} out of `among`, but was named by it.")
        port.fail(f"called {own}, but vertex {far} called {theirs} on their edge.")

    def _go_on(self) -> None:
        """Run the program of the frame at hand. An error waits, in case a lesser vertex has one too."""
        clocks, interpreter = self._clocks, self._interpreter
        index, port = clocks.vertex, self._ports[clocks.frame]
        own = interpreter.nodes[index][1]
        interpreter.round = clocks.now
        self.stirred.add(index)
        try:
            interpreter.call_vertex(own, port.go_on, clocks.method)
            self._forgotten.check(own.id, interpreter.round)
            if port is self.tops[index] and port.run is None:
                interpreter.call_vertex(own, own.keep_row, port.row)
        except Exception as error:
            self._error = error
            clocks.has_raised = True
            if self.watcher:
                self.watcher.show_port(index, port, error)
                self.stirred.discard(index)


def _calls_on(port: CallPort, far: int) -> str:
    """Say which of a port's calls use the edge to a vertex. Both ends must have each at the same place."""
    texts = []
    for place, callee in enumerate(port.callees):
        if far in port.vertex.job.ids.numbers(np.array([callee.vertex.neighbors[x] for x in callee.named], np.int64)):
            limit = "" if callee.rounds is None else f" for {callee.rounds} rounds"
            within = f" as call {place + 1} of together" if place else ""
            texts.append(f"{callee.declared.name}{limit} {callee.declared.signature}{within}")
    return " and ".join(texts)


class _Watcher:
    """It shows a replay the innermost call of each vertex."""

    def __init__(self, job: Job) -> None:
        self._net = job.net
        self._ids = job.ids
        self._snapshots: dict[type, Snapshots] = {}
        #: By vertex, the names that it showed last.
        self._shown: dict[int, set[str]] = {}

    def show_port(self, index: int, port: CallPort, error: Exception | None = None) -> None:
        if tell := self._net.clock.watcher_of(port.vertex.number):
            program = type(port.node)
            if program not in self._snapshots:
                self._snapshots[program] = Snapshots(program, port.given, self._ids)
            snapshot = self._snapshots[program].take(port.node, port, error)
            gone = self._shown.get(index, set()) - snapshot.state.keys()
            self._shown[index] = {*snapshot.state}
            tell(snapshot._replace(gone=gone))

    def show(self, nodes: Nodes) -> None:
        """Show a round, and name the coming one after the call that most vertices are in. Collective."""
        clock = self._net.clock
        for index in sorted(nodes.stirred):
            self.show_port(index, next(nodes.tops[index].unfinished(), nodes.tops[index]))
        nodes.stirred.clear()
        own = collections.Counter(port.declared.name for top in nodes.tops.values() for port in top.unfinished())
        counts = sum(map(collections.Counter, self._net.graph.ranks.share(own)), collections.Counter[str]())
        if counts:
            clock.watchers.phase = max(sorted(counts), key=counts.__getitem__), NEVER
