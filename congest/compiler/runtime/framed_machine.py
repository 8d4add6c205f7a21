"""This machine runs a compiled program that makes calls or sends lists, on the clocks of `programs.calls`."""

import contextlib
import itertools
from typing import NoReturn

import numpy as np

from congest.compiler import layout as at
from congest.compiler.runtime import frames
from congest.compiler.runtime.machine import FaultError, Machine
from congest.compiler.runtime.memory import Memory
from congest.compiler.translation.types import simple
from congest.compiler.translation.unit import Declared, Fact, Unit
from congest.kernels.buffers import Buffer
from congest.kernels.cache import address_of_kernel
from congest.programs.calls.interpreted import Nodes
from congest.programs.calls.network import Failure, Hosts
from congest.programs.interpreter import Interpreter
from congest.programs.program import Job, Outcome


class FramedMachine(Machine):
    """The clocks run a witness's vertices as Python. All methods are collective."""

    def __init__(
        self, job: Job, memory: Memory, witness: Interpreter | None, unit: Unit, fault: FaultError | None
    ) -> None:
        """With a witness, the `fault` is the one that it is to explain."""
        super().__init__(job, memory, witness)
        self._unit = unit
        self._fault = fault
        self._hosts = Hosts(job, memory.is_running, self._refuse, self._check_context)
        self._nodes = Nodes(witness, self._hosts) if witness else None

    def run(self) -> None:
        context, clocks = self._context, self._hosts.clocks
        declare = self._declare
        words = [unit.words_with_addresses() if unit.site else [] for unit in self._unit.family]
        context.point(address_words=np.array([*itertools.chain(*words)], np.int64))
        context.point(address_starts=np.cumsum([0, *map(len, words)]))
        context.clocks = clocks.address
        context.declare = id(declare)
        context.is_unawaited = Buffer()
        context.heap.move_more = address_of_kernel(frames.move_rows)
        context.heap.more = clocks.context = context.address
        clocks.run_compiled = address_of_kernel(frames.run_frame)
        for name, value in self._hosts.callees.facts.items():
            if Fact(name) in self._unit.constants:
                self._memory.constant(Fact(name))[0] = np.array(value).view(np.int64)
        with self._hosts, self._nodes.listening() if self._nodes else contextlib.nullcontext():
            with contextlib.closing(self._hosts.run(in_bulk=not self._fault)) as rounds:
                for _ in rounds:
                    if self._fault and clocks.now > self._fault.round:
                        raise self._fault
            if self._nodes and self._fault:
                self._nodes.rows()
                raise self._fault
        context.heap.move_more = 0
        context.round = clocks.now
        context.running = int(np.count_nonzero(self._memory.is_running))

    def complete(self, outcome: Outcome) -> Outcome:
        return self._hosts.complete(outcome)

    def _refuse(self, failure: Failure) -> NoReturn:
        context, graph = self._context, self._net.graph
        if self._nodes and self._fault and failure.vertex in self._fault.witnesses:
            self._nodes.refuse(failure)
        index = self._hosts.clocks.failed_vertex
        is_own = not failure.mistake and index < at.NEVER and graph.ids[index] == failure.vertex
        line, cause = max(graph.ranks.share((context.failed_line, context.failed_cause) if is_own else (0, 0)))
        # The interpreter finds a mistake by itself, however long that takes.
        error = FaultError(failure.vertex, at.NEVER if failure.mistake else failure.round, line, cause)
        error.witnesses.append(failure.far)
        raise error

    def _declare(self) -> None:
        """Find a callee's `Program`. It stays 0 if its fields are not of the types that were compiled."""
        callees, memory = self._hosts.callees, self._memory
        callee = self._unit.family[self._context.declared_site]
        program = callee.request.program
        callees.known(program, callee.arguments)
        sizes = dict(callee.known_sizes)
        for name in callee.varying_sizes:
            tag, word = memory.constant(Declared(callee.site, name)).reshape(2, 1)
            (sizes[name],) = memory.marshal.column(simple(int(tag[0])), tag, [word]).tolist()
        place = memory.constant(Declared(callee.site))
        place[0] = 0
        with contextlib.suppress(Exception):
            declared = callees.declaration(program, sizes)
            place[0] = declared.record.address if declared.kinds.shape == callee.request.kinds.shape else 0
