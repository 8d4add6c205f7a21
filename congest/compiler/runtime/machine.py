"""A machine makes a compiled program the source of a phase's rounds."""

import numpy as np

from congest.compiler import layout as at
from congest.compiler.runtime import calling
from congest.compiler.runtime.memory import Memory
from congest.compiler.translation.refusals import Cause
from congest.engine import compaction, loop, phase, round
from congest.engine.batch import Batch
from congest.errors import RoundLimitError
from congest.kernels.arrays import Array
from congest.programs.base import Received
from congest.programs.callbacks import raise_interruption
from congest.programs.interpreter import Interpreter
from congest.programs.program import Job, Outcome
from congest.programs.stalling import stalled


class FaultError(Exception):
    """A vertex's call failed. All ranks raise this, for the least such vertex."""

    def __init__(self, vertex: int, round: int, line: int, cause: int) -> None:
        self.vertex = vertex
        self.round = round
        self.line = line
        self.cause = list(Cause)[cause]
        #: The vertices that have to be interpreted to explain it.
        self.witnesses = [vertex]


class Machine:
    """A `witness` is given the messages of its nodes, and so raises what they would. All methods are collective."""

    def __init__(self, job: Job, memory: Memory, witness: Interpreter | None) -> None:
        self._job = job
        self._net = job.net
        self._memory = memory
        self._context = memory.context
        self._witness = witness
        context = self._context
        if not (witness or job.until or context.faults or round.is_listed(job.net, context.outbox)):
            batches = context.outbox, context.arrived
            if memory.delivery == "least":
                compaction.allow_dense(batches, len(job.net.graph.placement.ids))
            elif memory.delivery == "each":
                compaction.allow_multicasts(batches)

    def run(self) -> None:
        """Call `start`, and run all the rounds."""
        net = self._net
        job = self._job
        context = self._context
        if self._witness:
            self._witness.start()
        self.crash(0)
        calling.call_all(context, at.START)
        turns = self._next_turn, context.alarms.pending, self._last_step
        for now in phase.drive(net, job.rounds, *turns, in_bulk=True, may_break=job.until is not None):
            context.now = now
            self.crash(now)
            if job.until and self._is_stopped():
                break
            if self._witness or job.until or not round.run_many(net, context, self.check):
                self._one_round()
        self.check()
        self._memory.release_rounds()

    def check(self) -> None:
        """Raise whatever has stopped any rank."""
        context = self._context
        graph = self._net.graph
        self._check_context()
        own = None
        if context.failed_vertex < at.NEVER:
            own = [int(graph.ids[context.failed_vertex]), context.round, context.failed_line, context.failed_cause]
        if failures := [failure for failure in graph.ranks.share(own) if failure]:
            raise FaultError(*min(failures))

    def complete(self, outcome: Outcome) -> Outcome:
        """Add to the outcome whatever only this machine knows."""
        return outcome

    def _check_context(self) -> None:
        raise_interruption(self._context)
        if self._memory.is_out_of_memory:
            raise MemoryError

    def crash(self, round: int) -> None:
        """Stop those that crash by the end of a round."""
        if (crashes := self._job.crashes) is not None:
            is_crashed = crashes <= round
            is_running = self._memory.is_running
            self._context.point(is_crashed=is_crashed)
            self._context.running -= int(np.count_nonzero(is_crashed & is_running))
            is_running &= ~is_crashed

    def _one_round(self) -> None:
        context = self._context
        outbox = self._context.outbox
        faults = self._context.faults
        if self._net.clock.safe_steps() <= 0:
            # The error for the limit names some senders.
            compaction.to_sparse(context.graph, outbox)
        own = outbox.count
        try:
            round.run_one(self._net, context, self.check)
        except RoundLimitError as error:
            waking = self._net.graph.ids[context.alarms.pending()[0]].tolist()
            sent, own = (faults.sent, faults.sent.count) if faults else (outbox, own)
            raise stalled(self._job, error, self._opened(sent, np.arange(own)), waking) from None
        if witness := self._witness:
            witness.outbox.clear()
            witness.deliver(context.now, {v: inbox for v in witness.nodes if (inbox := self._inbox_of(v))})
        self.crash(context.now)
        loop.deliver_and_call(context)

    def _next_turn(self) -> int | None:
        turn = loop.next_turn(self._context)
        return None if turn == at.NEVER else turn

    def _last_step(self) -> int:
        return self._context.last_waking

    def _is_stopped(self) -> bool:
        self.check()
        fields, sender, _, _ = self._context.outbox.unpacked()
        return self._job.stops(self._net.graph.placement.partition.index(sender), fields)

    def _opened(self, batch: Batch, indices: Array) -> list[Received]:
        fields, sender, _, _ = batch.unpacked()
        return self._job.kinds.opened(sender[indices], fields[indices].T)

    def _inbox_of(self, vertex: int) -> list[Received]:
        graph = self._net.graph
        batch = self._context.outbox
        _, sender, is_unicast, address = batch.unpacked()
        near = graph.neighbor_ids(slice(*graph.indptr[vertex : vertex + 2]))
        (own,) = np.where(is_unicast, address == vertex, np.isin(sender, near)).nonzero()
        return self._opened(batch, own[np.argsort(sender[own], kind="stable")])
