"""This module sets up the memory of one run of a compiled program on this rank."""

import numpy as np

from congest.compiler import layout as at
from congest.compiler.layout import Backlog, Context, Heap, ListHeader, Ports
from congest.compiler.runtime.calling import call_receivers
from congest.compiler.runtime.collector import collect
from congest.compiler.runtime.inbox import find_links
from congest.compiler.runtime.marshalling import Marshal
from congest.compiler.runtime.ports import HINTS
from congest.compiler.runtime.sharing import Sharing
from congest.compiler.translation.unit import Cache, Column, Constant, Input, Limits, Parameter, Shared
from congest.compiler.translation.whole import Translation
from congest.engine import round
from congest.engine.alarms import Calendar
from congest.engine.delivery.receivers import Delivery, Key
from congest.kernels.arrays import Array
from congest.kernels.buffers import Buffer
from congest.kernels.cache import address_of_kernel
from congest.kernels.instructions import free_block
from congest.kernels.randomness import stream_key
from congest.kernels.records import memory
from congest.programs.long_calls import Stopwatch
from congest.programs.program import Job

#: The bytes after which the heap is first collected. A negative limit collects at every allocation, as a test.
FIRST_HEAP_LIMIT = 1 << 20
#: And so many more for each vertex. What `start` makes is mostly kept, so collecting it would only copy it.
_BYTES_AT_START = 256
SCRATCH_WORDS = _STACK_WORDS = 1 << 16
# Large arrays all begin at one place in a page, and a load from one then waits for the stores to the others.
_STAGGER = 72
_ALARMS_AT_ONCE = 256


class Memory:
    """This owns a `context` and all that it points to. Use it in a `with`."""

    def __init__(self, job: Job, translation: Translation, entries: at.Entries) -> None:
        self._job = job
        self._unit = translation.unit
        net = job.net
        unit = translation.unit
        size = job.net.graph.size
        #: The module of `engine.delivery` that serves it.
        self.delivery = unit.delivery
        self.marshal = Marshal(unit.symbols, unit.int_enums, job.kinds)
        self.context = context = Context(len(unit.held), 2 * len(unit.constants))
        context.entry, context.deliver, context.is_fused, context.traits = entries
        if not unit.combiner:
            context.gather = address_of_kernel(find_links)
        round.set_up(context, net, job.new_batch(translation.may_unicast), job.new_faults())
        context.arrived = job.new_batch(translation.may_unicast)
        context.program = address_of_kernel(call_receivers)
        context.tally = net.buffers.tally
        context.graph.add_ghosts(net.graph)
        if translation.traits & at.USES_PORTS:
            context.graph.add_neighbor_ids(net.graph)
        context.ports = Ports().point(hints=np.zeros(HINTS, np.int32))
        context.end = at.NEVER if job.rounds is None else job.rounds
        context.running = size
        context.failed_vertex = at.NEVER

        #: As in `Outcome`.
        self.rests = (np.full(size, at.NEVER), np.zeros(size, np.int64)) if net.clock.watchers.steps else None
        if self.rests:
            context.point(halted_in=self.rests[0], slept=self.rests[1])

        #: Whether each vertex has neither halted nor crashed.
        self.is_running = np.ones(size, bool)
        context.delivery = self._new_delivery()
        context.alarms = Calendar(self.is_running)
        # Room for an alarm at every vertex spares growing, and costs nothing until it is touched.
        context.alarms.chunks.hold(np.empty(size + size // 8, np.int64))
        context.point(new_alarms=np.empty(2 * _ALARMS_AT_ONCE, np.int64))
        context.backlog = self._new_backlog(translation.enqueues)
        context.inbox = ListHeader()
        context.inbox_words = Buffer()
        context.point(lone_message=np.empty(1 + job.kinds.width, np.int64), is_running=self.is_running).came_from = -1
        context.inbox.moved = at.PINNED
        context.inbox.width = 1 + job.kinds.named + job.kinds.width

        #: A row of bytes for each vertex, and the attributes that lie in arrays of their own.
        self.state = np.zeros((size, unit.row_bytes), np.uint8)
        self.columns: dict[str, Array] = {}
        context.point(state=self.state).row_bytes = unit.row_bytes
        self._constants = memory(context.address + 8 * Context.word_count, 2 * len(unit.constants))
        #: Whatever else the constants point to.
        self._kept: list[object] = []
        for constant, place in unit.constants.items():
            self._constants[place : place + 2] = self._words_of(constant)
        read = [self._constants[unit.constants[x] + isinstance(x, Input)] for x in unit.read_on_receiving]
        used = {net.graph.indptr.ctypes.data, *map(int, read), *(x.ctypes.data for x in self.columns.values())}
        context.point(read_arrays=np.array(sorted(used), np.int64))

        self._stopwatch = Stopwatch(job.program)
        self._callbacks = self._more_keys, self._time_call
        context.make_keys, context.time_call = map(id, self._callbacks)
        context.point(raised=np.zeros(3, np.int64))
        context.heap = Heap().point(stack=np.empty(_STACK_WORDS, np.int64))
        context.heap.ports = context.ports
        context.heap.waiting = Buffer()
        if translation.uses_heap:
            self._set_up_heap()

    def __enter__(self) -> "Memory":
        return self

    def __exit__(self, *_: object) -> None:
        for chunk in (self.context.heap.chunk, self.context.heap.spare):
            while chunk:
                earlier = int(memory(chunk, 1)[0])
                free_block(chunk)
                chunk = earlier
        # The callbacks close a cycle, which would keep all of this until Python's next collection.
        del self._callbacks

    @property
    def is_out_of_memory(self) -> bool:
        """Say whether something has run out of memory."""
        context = self.context
        buffers = context.heap.waiting, context.outbox, context.inbox_words, context.alarms.chunks
        parts = context, context.heap, *buffers, context.delivery.inbox, context.backlog.entries
        return any(part.is_out_of_memory for part in parts)

    def release_rounds(self) -> None:
        """Free what only the rounds need."""
        context = self.context
        batches = [context.outbox, context.arrived]
        targets = [batch.targets for batch in batches if batch.may_multicast]
        for buffer in (*batches, *targets, context.delivery.links, context.delivery.unsorted):
            buffer.trim()
        context.alarms.clear()
        context.outbox.count = 0
        context.outbox.shared = -1

    def constant(self, constant: Constant) -> Array:
        """Give the two words that the translator has left open for a constant."""
        return self._constants[self._unit.constants[constant] :][:2]

    def add_roots(self, addresses: list[int], stride: int) -> None:
        """Show the collector some arrays that have a container for each vertex."""
        heap = self.context.heap
        heap.point(
            roots=np.append(heap.array("roots"), np.array(addresses, np.int64)),
            strides=np.append(heap.array("strides"), np.full(len(addresses), stride)),
        )

    def _new_delivery(self) -> Delivery:
        graph = self._job.net.graph
        combiner = self._unit.combiner
        delivery = Delivery(graph.size, len(graph.placement.ids)).point(listening=self.is_running)
        delivery.listeners_edges = graph.indptr[-1]
        if combiner:
            # On the wire, a program's fields follow the kind.
            terms = [
                term._replace(field=term.field + 1, less=None if term.less is None else term.less + 1)
                for term in combiner.terms
            ]
            delivery.key = Key(terms, combiner.is_descending)
        if self._unit.delivery == "shortest":
            delivery.add_offers()
        return delivery

    def _new_backlog(self, is_needed: bool) -> Backlog:
        backlog = Backlog()
        graph = self._job.net.graph
        backlog.entries = Buffer()
        backlog.is_paced = self._job.program.__congest_paced__
        if is_needed:
            backlog.point(
                root=np.zeros(graph.indptr[-1], np.int32),
                next_port=np.empty(graph.indptr[-1], np.int32),
                first_port=np.full(graph.size, -1, np.int32),
                served=np.zeros(graph.size, np.int64),
                busy=np.empty(graph.size, np.int32),
            )
        return backlog

    def _words_of(self, constant: Constant) -> tuple[int, int]:
        """Give two of the words that the translator left open."""
        job = self._job
        match constant:
            case Limits(kind, field):
                layout = job.kinds.layouts[kind]
                low, high, _ = layout.spec[layout.column[field]]
                return low, high
            case Column(name):
                skipped = _STAGGER * (len(self.columns) + 1)
                self.columns[name] = np.empty(skipped + len(self.state), np.int64)[skipped:]
                return self.columns[name].ctypes.data, 0
            case Input(name):
                self._kept.append(arrays := self.marshal.words((job.inputs | job.edge_inputs)[name]))
                return arrays[0].ctypes.data, arrays[1].ctypes.data
            case Parameter(name) if isinstance(job.parameters[name], list):
                ids = np.array(job.parameters[name], np.int64)
                header = ListHeader()
                header.data = ids.ctypes.data
                header.width = 1
                header.moved = at.PINNED
                header.length = header.capacity = len(ids)
                self._kept += [ids, header]
                return at.LIST, header.address
            case Parameter(name):
                tags, words = self.marshal.words(np.array([job.parameters[name]], object))
                return tags[0], words[0]
        return 0, 0

    def _set_up_heap(self) -> None:
        """Show the collector where addresses are kept, and lay out the shared containers."""
        unit = self._unit
        heap = self.context.heap
        held = [place for constant, place in unit.constants.items() if isinstance(constant, Shared | Cache)]
        heap.point(
            scratch=np.empty(SCRATCH_WORDS, np.int64),
            constants=self._constants,
            held=np.array(held, np.int64),
            held_in_call=memory(self.context.address - 8 * len(unit.held), len(unit.held)),
            probe=np.zeros(at.WIDEST, np.int64),
        )
        heap.vertices = len(self.state)
        heap.limit = at.NEVER
        heap.collect = address_of_kernel(collect)
        self.add_roots([self.state.ctypes.data + 8 * word for word in unit.words_with_addresses()], unit.row_bytes)
        sharing = Sharing(heap, unit)
        for constant, (box, type) in unit.shared.items():
            self._constants[unit.constants[constant]] = sharing.address_of(box, type)
        heap.limit = FIRST_HEAP_LIMIT if FIRST_HEAP_LIMIT < 0 else FIRST_HEAP_LIMIT + _BYTES_AT_START * heap.vertices

    def _more_keys(self) -> None:
        job = self._job
        keys = self.context.array("keys")
        more = [stream_key(job.net.seed, job.stream + k) for k in range(len(keys), 2 * len(keys) + 16)]
        self.context.point(keys=np.append(keys, np.array(more, np.int64)))

    def _time_call(self) -> None:
        context = self.context
        if self._stopwatch.is_overdue(int(self._job.net.graph.ids[context.polled_vertex]), context.round):
            self._stopwatch.report(self._unit.lines[context.polled_line - 1])
