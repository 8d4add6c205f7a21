"""A compiled program as the source of a phase's rounds."""

import numpy as np

from congest.compiler import layout as at
from congest.compiler.runtime import calling, relay, rounds
from congest.compiler.runtime.memory import Memory
from congest.compiler.runtime.polling import raise_interruption
from congest.compiler.translation.refusals import Cause
from congest.engine import compaction, phase, round
from congest.engine.batch import Batch
from congest.engine.faults import strike
from congest.errors import RoundLimitError
from congest.kernels.arrays import Array
from congest.kernels.cache import address_of_kernel
from congest.programs.base import Received
from congest.programs.interpreter import Interpreter
from congest.programs.program import Job
from congest.programs.stalling import stalled
from congest.programs.waiting import is_sequential
from congest.ranks import termination

_STEPS_AT_ONCE, _KEYS_AT_ONCE = 1 << 14, 256
# With fewer vertices, the alarms of `start` are not worth letting in by windows.
_MANY_ALARMS = 4096


class FaultError(Exception):
    """A vertex's call failed. All ranks raise this, for the least such vertex."""

    def __init__(self, vertex: int, round: int, line: int, cause: int) -> None:
        self.vertex, self.round = vertex, round
        self.line, self.cause = line, list(Cause)[cause]


class Machine:
    """A `witness` is given the messages of its nodes, and so raises what they would. All methods are collective."""

    def __init__(self, job: Job, memory: Memory, witness: Interpreter | None) -> None:
        self._job, self._net, self._memory, self._context = job, job.net, memory, memory.context
        self._witness, self._faults = witness, job.new_faults()
        context = self._context
        if self._faults:
            context.faults, context.began = self._faults, job.net.clock.ledger.now
            context.strike = address_of_kernel(strike)
        #: Whether its rounds need nothing but kernels.
        self._is_plain = not (witness or job.until or round.needs_python(job.net, context.outbox, job.rounds is None))
        if self._is_plain and not self._faults:
            batches = context.outbox, context.arrived
            if memory.delivery == "least":
                compaction.allow_chorus(batches, len(job.net.graph.placement.ids))
            elif memory.delivery == "each":
                compaction.allow_multicasts(batches)

    def run(self) -> None:
        """`start`, and all the rounds."""
        net, context, steps = self._net, self._context, np.empty((_STEPS_AT_ONCE, 5), np.int64)
        if self._witness:
            self._witness.start()
        self.crash(0)
        calling.call_all(context, at.START)
        self._choose_horizons()
        for now in phase.drive(net, self._job.rounds, self._next_turn, self._waiting, self._last_step, in_bulk=True):
            context.now = now
            if self._job.until and self._is_stopped():
                break
            if self._is_plain and (count := self._many_rounds(steps[: max(0, net.clock.safe_steps())])):
                net.clock.tick_all(steps[:count], net.setting.overlay)
                if self._faults:
                    self._faults.count_losses()
                    self._faults.count_arrivals()
            else:
                self._one_round()
        self.check()
        self._memory.release_rounds()

    def check(self) -> None:
        """Raise whatever has stopped any rank."""
        context, graph = self._context, self._net.graph
        raise_interruption(context)
        if self._memory.is_starved:
            raise MemoryError
        own = None
        if context.failed_vertex < at.NEVER:
            own = [int(graph.ids[context.failed_vertex]), context.round, context.failed_line, context.failed_cause]
        if failures := [failure for failure in graph.ranks.share(own) if failure]:
            raise FaultError(*min(failures))

    def crash(self, round: int) -> None:
        """Stop those that crash by the end of a round."""
        if (crashes := self._job.crashes) is not None:
            is_crashed, is_running = crashes <= round, self._memory.is_running
            self._context.point(is_crashed=is_crashed)
            self._context.running -= int(np.count_nonzero(is_crashed & is_running))
            is_running &= ~is_crashed

    def _choose_horizons(self) -> None:
        """A hundredth of the alarms of `start` go to the heap at first, and then an eighth."""
        alarms, size = self._context.alarms, self._net.graph.size
        if alarms.horizon < at.NEVER and size > _MANY_ALARMS:
            sample = np.sort(alarms.array("late")[:: size // 1024])
            sample = sample[sample > 0] if sample[-1] else np.ones(1)
            alarms.second_horizon, alarms.third_horizon = sample[len(sample) // 100], sample[len(sample) // 8]

    def _many_rounds(self, steps: Array) -> int:
        ranks = self._net.graph.ranks
        if len(steps) == 0:
            return 0
        if self._faults:
            ledger, options = self._net.clock.ledger, self._net.clock.conditions.options
            # Python stops the vertices that crash, and a primitive that loses a message.
            if (options.crash and ledger.now < options.crash_by) or (options.drop and ledger.primitive):
                return 0
            self.crash(self._context.now)
            self._context.pause = min(self._context.end, self._context.now + self._faults.prepare(_KEYS_AT_ONCE))
        if ranks.size == 1:
            return 0 if termination.is_due() else rounds.run_rounds(self._context, steps)
        return relay.run_rounds(self._context, self._net.wiring.exchange, ranks, steps)

    def _one_round(self) -> None:
        context, outbox = self._context, self._context.outbox
        if context.failed_vertex < at.NEVER or context.is_interrupted or context.is_starved:
            outbox.max_edge_bits = round.FAILED
        if self._net.clock.safe_steps() <= 0:
            # The error for the limit names some senders.
            compaction.spell_out(context.graph, outbox)
        own = outbox.count
        try:
            round.run(self._net, outbox, self._faults, self.check)
        except RoundLimitError as error:
            waking = self._net.graph.ids[self._waiting()[0]].tolist()
            sent, own = (self._faults.sent, self._faults.sent.count) if self._faults else (outbox, own)
            raise stalled(self._job, error, self._opened(sent, np.arange(own)), waking) from None
        if witness := self._witness:
            witness.outbox.clear()
            witness.deliver(context.now + 1, {v: inbox for v in witness.nodes if (inbox := self._inbox_of(v))})
        self.crash(context.now + 1)
        rounds.finish_round(context)

    def _next_turn(self) -> int | None:
        turn = rounds.next_turn(self._context)
        return None if turn == at.NEVER else turn

    def _last_step(self) -> int:
        return self._context.last_waking if is_sequential(self._job.program) else self._context.last_call

    def _waiting(self) -> tuple[Array, Array]:
        """As `engine.carrier.Waiting`."""
        alarms = self._context.alarms
        in_heap, late = alarms.heap.array("words")[: 2 * alarms.count], alarms.array("late")
        (later,) = (late >= alarms.horizon).nonzero()
        vertices, rounds = np.append(in_heap[1::2], later), np.append(in_heap[::2], late[later])
        soon = alarms.soon.array("words")[: alarms.soon_count]
        vertices, rounds = np.append(vertices, soon), np.append(rounds, np.full(len(soon), alarms.soon_round))
        is_running = self._memory.is_running[vertices]
        return vertices[is_running], rounds[is_running]

    def _is_stopped(self) -> bool:
        self.check()
        fields, sender, _, _ = self._context.outbox.unpacked()
        return self._job.stops(self._net.graph.placement.partition.index(sender), fields)

    def _opened(self, batch: Batch, indices: Array) -> list[Received]:
        fields, sender, _, _ = batch.unpacked()
        return self._job.kinds.opened(sender[indices], fields[indices].T)

    def _inbox_of(self, vertex: int) -> list[Received]:
        graph, batch = self._net.graph, self._context.outbox
        _, sender, is_unicast, address = batch.unpacked()
        near = graph.neighbor_ids(slice(*graph.indptr[vertex : vertex + 2]))
        (own,) = np.where(is_unicast, address == vertex, np.isin(sender, near)).nonzero()
        return self._opened(batch, own[np.argsort(sender[own], kind="stable")])
