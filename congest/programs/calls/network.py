"""This module makes the hosts of a program with calls or lists the source of a phase's rounds, on either engine."""

import contextlib
import copy
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from congest.engine import loop, parcels, phase, round
from congest.engine.alarms import Calendar
from congest.engine.conditions import NEVER
from congest.engine.delivery import each
from congest.engine.delivery.receivers import Delivery
from congest.errors import InputError
from congest.kernels.arrays import Array, ranges
from congest.kernels.buffers import Buffer
from congest.kernels.cache import address_of_kernel
from congest.kernels.randomness import stream_key
from congest.programs.callbacks import raise_interruption
from congest.programs.calls import clusters, memory, sending, stepping, vertices
from congest.programs.calls.callees import Callees
from congest.programs.calls.layout import TOKEN, Clocks
from congest.programs.calls.listing import Listing
from congest.programs.calls.sending import DIRECT_WORDS, Direct
from congest.programs.calls.stuck import Standstill, stuck_in_calls
from congest.programs.program import Job, Outcome

_RECEIVER, _COUNT = (Direct.fields[name].offset for name in ("receiver", "count"))


class Failure(NamedTuple):
    """All ranks are told of the least vertex at which something has gone wrong."""

    vertex: int
    round: int
    #: A mistake of `layout`'s, or 0 if its program has failed. The address of the frame, and its key.
    mistake: int
    frame: int
    key: int
    #: The far end of the edge that it concerns, or -1, and the bits on that.
    far: int
    bits: int


def refuse_what_calls_exclude(job: Job) -> None:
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


class Hosts:
    """This owns the `clocks`, and all that they point to. Use it in a `with`. All its methods are collective.

    Each engine then says in the `clocks` how its programs are run. `on_failure` is to raise on all ranks, and
    `check_own` whatever has stopped the engine on this one.
    """

    def __init__(
        self,
        job: Job,
        is_running: Array,
        on_failure: Callable[[Failure], None],
        check_own: Callable[[], None] = lambda: None,
    ) -> None:
        self._net = net = copy.copy(job.net)
        self._on_failure = on_failure
        self._check_own = check_own
        graph = net.graph
        self.callees = Callees(job)
        self.clocks = clocks = Clocks()
        round.set_up(clocks, net, parcels.new_batch())
        clocks.arrived = parcels.new_batch()
        clocks.graph.add_ghosts(graph)
        clocks.graph.add_neighbor_ids(graph)
        clocks.delivery = Delivery(graph.size, len(graph.placement.ids)).point(listening=is_running)
        clocks.delivery.listeners_edges = graph.indptr[-1]
        clocks.alarms = Calendar(is_running)
        for name, field in Clocks.fields.items():
            if field.type is Buffer:
                setattr(clocks, name, Buffer())
        clocks.deliver = address_of_kernel(each.deliver)
        clocks.program = address_of_kernel(vertices.visit_receivers)
        clocks.hear_parcels = address_of_kernel(vertices.hear_parcels)
        clocks.visit = address_of_kernel(stepping.visit)
        clocks.flush = address_of_kernel(sending.flush)
        clocks.run_cluster = address_of_kernel(clusters.run_cluster)
        clocks.has_clocks = self.callees.has_clocks
        clocks.is_parallel = net.clock.conditions.is_parallel
        clocks.end = clocks.failed_vertex = NEVER
        clocks.point(
            hosts=np.empty(graph.size, np.int64),
            is_interpreted=np.zeros(graph.size, bool),
            is_running=is_running,
            has_sent=np.zeros(graph.size, bool),
            halted_in=np.full(graph.size, NEVER),
            free_blocks=np.zeros(memory.SIZES, np.int64),
            raised=np.zeros(3, np.int64),
        )
        if net.clock.watchers.messages:
            clocks.is_logged = True
            clocks.outbox.describe = clocks.arrived.describe = Listing(clocks, self.callees)
        key = stream_key(net.seed, f"calls {job.stream}") & ~TOKEN
        vertices.make_hosts(clocks, key, self.callees.outermost.record.address)
        self._is_overlay = net.setting.overlay
        #: The pieces between centers that have come before their clusters.
        self._early = np.empty(0, np.int64)

    def __enter__(self) -> "Hosts":
        return self

    def __exit__(self, *_: object) -> None:
        memory.release_all(self.clocks)
        del self._on_failure, self._check_own

    def run(self, in_bulk: bool) -> Generator[None, None, None]:
        """Start the vertices, and run all the rounds. It yields after each, or `in_bulk` after many."""
        net, clocks = self._net, self.clocks
        standstill = Standstill()
        vertices.start_all(clocks)
        turns = phase.drive(
            net, None, self._next_turn, clocks.alarms.pending, lambda: clocks.last_waking, True, may_break=False
        )
        with contextlib.closing(turns):
            yield
            for clocks.now in turns:
                clocks.end = standstill.next_look
                if not (in_bulk and not clocks.is_parallel and round.run_many(net, clocks, self.check)):
                    self._one_round()
                if clocks.now >= standstill.next_look:
                    self.check()
                    self._refuse(standstill.look(clocks, net.graph))
                yield
        self.check()
        self._refuse(stuck_in_calls(clocks, net.graph))
        net.clock.count_control(net.graph.ranks.total(clocks.control_messages))

    def complete(self, outcome: Outcome) -> Outcome:
        """Add to an engine's outcome what only the clocks know."""
        halted_in = self.clocks.array("halted_in")
        outcome.last_halt = int(halted_in.max(initial=0))
        outcome.waiting.has_sent = self.clocks.array("has_sent")
        outcome.rests = (halted_in, np.zeros_like(halted_in)) if self._net.clock.watchers.steps else None
        # The next step's callees then get other streams.
        outcome.draws = max(outcome.draws, 1)
        return outcome

    def check(self) -> None:
        """Raise whatever has stopped any rank."""
        clocks = self.clocks
        raise_interruption(clocks)
        self._check_own()
        buffers = [linked for linked in clocks.linked.values() if isinstance(linked, Buffer)]
        buffers += [clocks.alarms.chunks, clocks.delivery.inbox]
        if clocks.is_out_of_memory or any(buffer.is_out_of_memory for buffer in buffers):
            raise MemoryError
        own = None
        if clocks.failed_vertex < NEVER:
            vertex = int(self._net.graph.ids[clocks.failed_vertex])
            frame, far = (clocks.mistaken_frame, clocks.mistaken_far) if clocks.mistake else (0, -1)
            own = vertex, clocks.failed_round, clocks.mistake, frame, clocks.mistaken_key, far, clocks.mistaken_bits
        self._refuse(min(filter(None, self._net.graph.ranks.share(own)), default=None))

    def _refuse(self, failure: tuple[int, ...] | None) -> None:
        if failure:
            self._on_failure(Failure(*failure))

    def _next_turn(self) -> int | None:
        self._note_overlay()
        turn = self.clocks.now if self.clocks.direct_count else loop.next_turn(self.clocks)
        return None if turn == NEVER else turn

    def _note_overlay(self) -> None:
        """In the parallel model, a round is an overlay round while any graph of clusters is running."""
        clocks, net = self.clocks, self._net
        if clocks.is_parallel:
            is_running = net.graph.ranks.total(clocks.open_clusters + clocks.direct_count) > 0
            net.setting = net.setting._replace(overlay=self._is_overlay or is_running)

    def _one_round(self) -> None:
        self._note_overlay()
        round.run_one(self._net, self.clocks, self.check)
        if self.clocks.is_parallel and self._net.setting.overlay:
            self._deliver_directly()
        loop.deliver_and_call(self.clocks)

    def _deliver_directly(self) -> None:
        """Take the pieces between centers to their ranks, and have them heard."""
        clocks, graph = self.clocks, self._net.graph
        partition = graph.placement.partition
        words = clocks.direct.array("words")[: clocks.direct_count]
        clocks.direct_count = 0
        starts = clusters.direct_starts(words)
        owners = np.repeat(partition.owner(words[starts + _RECEIVER]), np.diff(starts, append=len(words)))
        words = np.append(self._early, *graph.ranks.route(owners, words))
        starts = clusters.direct_starts(words)
        early = starts[clusters.hear_directly(clocks, words, starts, partition.index(words[starts + _RECEIVER])) > 0]
        self._early = words[ranges(early, DIRECT_WORDS + words[early + _COUNT])]
