"""One run of a compiled program on this rank: its memory, and the rounds that need Python."""

import contextlib
import ctypes
import itertools
import mmap
import signal
from typing import Any

import numpy as np

from congest.engine.channel import Channel
from congest.engine.sent import Sent, around
from congest.errors import RoundLimitError
from congest.kernels.arrays import Array
from congest.kernels.randomness import stream_key
from congest.programs import layout as at
from congest.programs.interpreter import Interpreter
from congest.programs.program import Job, Outcome, has_edge_output
from congest.programs.runtime import alarms, buffers, calling, rounds
from congest.programs.runtime.handover import interpreted_outcome
from congest.programs.runtime.marshalling import Marshal, memory
from congest.programs.runtime.vertex import EMPTY, HALTED, LOW
from congest.programs.stalling import stalled
from congest.programs.translation.unit import Column, Constant, Held, Input, Limits, Parameter, Shared
from congest.programs.translation.whole import Translation

_STEPS_AT_ONCE = 1 << 14
#: The bytes after which the heap is first collected. A negative limit collects at every allocation, as a test.
FIRST_HEAP_LIMIT = 1 << 20
_free = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


class FaultError(Exception):
    """A vertex's call failed. All ranks raise this, for the least such vertex."""

    def __init__(self, vertex: int, round: int, line: int) -> None:
        self.vertex, self.round, self.line = vertex, round, line


class Machine:
    """`entries` are the addresses of the translation's machine code and of its delivery. Use it in a `with`."""

    def __init__(self, job: Job, translation: Translation, entries: tuple[int, int]) -> None:
        self._job, self._net, self._unit, self._row = job, job.net, translation.unit, translation.row
        graph, kinds, unit = job.net.graph, job.kinds, translation.unit
        self._m = m = np.zeros(at.CONSTANTS + 2 * len(unit.constants), np.int64)
        self._c, self._marshal = m.ctypes.data, Marshal(unit.symbols, kinds)
        #: The arrays whose addresses are in the context, by their place there.
        self._arrays: dict[Any, Any] = {}
        own, ghosts = graph.routes
        m[at.N], m[at.SIZE], m[at.LOCALS] = graph.n, graph.size, len(graph.placement.ids)
        m[at.ENTRY], m[at.DELIVERY] = entries
        if unit.ranking:
            floats, terms = kinds.layouts[0].is_float, unit.ranking.terms
            table = [(2 + first, floats[first], added, 0 if less < 0 else 2 + less) for first, added, less in terms]
            m[at.RANKED], m[at.GREATEST] = len(terms), unit.ranking.greatest
            self._point({at.TERMS: np.array(table, np.int64)})
        if unit.delivery == "shortest":
            self._point({at.OFFERS: np.full(2 * graph.size + 2, np.inf)})
        if graph.size and graph.ids[-1] - graph.ids[0] == graph.size - 1:
            m[at.DIRECT], m[at.FIRST_ID] = graph.size, graph.ids[0]
        m[at.STATE_BYTES], m[at.MESSAGE_WORDS], m[at.NAMED_KINDS] = unit.row_bytes, 2 + kinds.width, kinds.named
        m[at.BANDWIDTH], m[at.END] = job.net.bandwidth or at.NEVER, at.NEVER if job.rounds is None else job.rounds
        m[at.ALIVE], m[at.ALIVE_EDGES], m[at.FAULT] = graph.size, graph.indptr[-1], at.NEVER
        m[at.CLIQUE] = job.net.clock.conditions.is_clique
        m[at.INBOX + at.MOVED], m[at.HEAP_LIMIT] = at.PINNED, FIRST_HEAP_LIMIT
        self._point({at.INDPTR: own.indptr, at.NEIGHBOR: own.neighbor, at.IDS: graph.placement.ids})
        self._point(
            {at.GHOST_INDPTR: ghosts.indptr, at.GHOST_NEIGHBOR: ghosts.neighbor, at.KIND_BITS: np.array(kinds.bits)}
        )
        self._point({at.WEIGHT: own.weight, at.GHOST_WEIGHT: ghosts.weight} if graph.weighted else {})
        # The last slot stands for all the ghosts.
        size, local = graph.size + 1, m[at.LOCALS] + 2
        # A bit for each vertex, and then one for each word of those.
        marks = 8 * (size // 64 + 1) + 8 * (size // 4096 + 1)
        sizes = {at.STATE: graph.size * unit.row_bytes, at.SLOT: 4 * size, at.MARKS: marks, at.LATE: 4 * size}
        sizes |= {at.SPOKE: local // 4 + 16, at.TOUCHED: 4 * local, at.SAID: 4 * local, at.LOADS: 8 * local}
        self._point(_zeros(sizes))
        self._arrays |= {place: self._arrays[place].view(np.int32) for place in (at.SLOT, at.LATE)}
        self._arrays[at.STATE] = self._arrays[at.STATE].reshape(graph.size, unit.row_bytes)
        self._arrays[at.SLOT][:], m[at.HORIZON : at.HORIZON + 3] = EMPTY, at.NEVER
        self._arrays[at.SLOT][-1] = HALTED
        self._callback = ctypes.CFUNCTYPE(ctypes.c_int)(self._more_keys)
        m[at.MORE_KEYS] = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        for key, place in unit.constants.items():
            self._fill(key, place)
        wanted = [m[unit.constants[key] + isinstance(key, Input)] for key in unit.read_on_receiving]
        self._point({at.WANTED: np.array([len(wanted) + 1, m[at.INDPTR], *wanted])})
        #: The address and the stride of each array that has a container for each vertex.
        self._roots: list[tuple[int, int]] = []
        if translation.uses_heap:
            self._set_up_heap()

    def __enter__(self) -> "Machine":
        return self

    def __exit__(self, *_: object) -> None:
        self._release_buffers()
        chunk = int(self._m[at.CHUNK])
        while chunk:
            earlier = int(memory(chunk, 1)[0])
            _free(chunk)
            chunk = earlier
        self._arrays.clear()
        del self._callback

    def run(self, witness: Interpreter | None = None) -> Outcome:
        """All the rounds. A `witness` is given the mail of its nodes, and so raises what they would. Collective."""
        m, net, clock = self._m, self._net, self._net.clock
        began, overlay, alone = clock.now, net.setting.overlay, net.graph.ranks.size == 1
        pointed, channel = "send" in self._unit.inference.facts, self._job.channel()
        exchange = None if alone or channel else _crossing().Exchange(net.graph, m, pointed)
        checked = pointed and clock.conditions.is_broadcast
        steps = np.empty((_STEPS_AT_ONCE, 5), np.int64)
        if witness:
            witness.start()
        self._crash(0)
        calling.call_all(self._c, at.START)
        if m[at.HORIZON] < at.NEVER and net.graph.size > 4096:
            sample = np.sort(self._arrays[at.LATE][:: net.graph.size // 1024])
            sample = sample[sample > 0] if sample[-1] else np.ones(1)
            m[at.HORIZON + 1 : at.HORIZON + 3] = sample[len(sample) // 100], sample[len(sample) // 8]
        with net.phase(self._job.rounds, self._waiting):
            while m[at.NOW] < m[at.END]:
                safe = 0 if witness or channel or checked or clock.is_watched else clock.safe_steps()
                if safe > 0 and (
                    count := exchange.spin(steps[:safe]) if exchange else rounds.spin(self._c, steps[:safe])
                ):
                    clock.tick_all(steps[:count], overlay)
                    silent = steps[count - 1, 2] == 0
                else:
                    silent = self._one_round(exchange, channel, checked, witness)
                if silent:
                    turn = alarms.next_turn(self._c)
                    if channel and (silence := channel.silence()) is not None:
                        turn = min(turn, int(m[at.NOW]) + silence)
                    turn = net.graph.ranks.least(turn)
                    if turn == m[at.END] == at.NEVER:
                        net.fall_quiet(began)
                        break
                    m[at.NOW] = max(m[at.NOW], min(turn, m[at.END]))
                net.skip_to(began + int(m[at.NOW]))
        self._check()
        self._release_buffers()
        if self._row:
            outcome = self._compiled_output(self._row, witness)
        else:
            outcome = interpreted_outcome(
                self._job, self._unit, self._arrays[at.STATE], self._marshal, int(m[at.ROUND])
            )
        outcome.last_halt = at.NEVER if m[at.ALIVE] else int(m[at.LAST_HALT])
        return outcome

    def _waiting(self) -> Array:
        """The vertices that have an alarm set."""
        m, late = self._m, np.flatnonzero(self._arrays[at.LATE] >= self._m[at.HORIZON])
        waking = np.append(memory(m[at.ALARMS], 2 * m[at.ALARM_COUNT])[1::2], late)
        return np.unique(waking[self._arrays[at.SLOT][waking] != HALTED])

    def _crash(self, round: int) -> None:
        """Stop those that crash by the end of a round."""
        if (crashes := self._job.crashes) is not None:
            self._point({at.CRASHED: crashes <= round})
            falling = self._arrays[at.CRASHED] & (self._arrays[at.SLOT][:-1] != HALTED)
            self._arrays[at.SLOT][:-1][falling] = HALTED
            self._m[at.ALIVE] -= falling.sum()

    def _listed(self, rows: Array) -> Sent:
        graph, senders, targets = self._net.graph, rows[:, 0] & LOW, (rows[:, 1] >> 32) - 1
        slots = graph.edges_to(senders, np.where(targets < 0, -1, graph.placement.ids[targets]))
        words = np.column_stack([rows[:, 1] & LOW, rows[:, 2:]])
        return around(graph, self._job.kinds.wire, words, senders, slots)

    def _one_round(self, exchange: Any, channel: Channel | None, checked: bool, witness: Interpreter | None) -> bool:
        """Returns whether it was silent."""
        m, net, sent = self._m, self._net, int(self._m[at.SENT])
        try:
            load = self._through(channel) if channel else self._counted(exchange, checked)
        except RoundLimitError as error:
            waking = net.graph.ids[self._waiting()].tolist()
            raise stalled(self._job, error, self._letters(self._sent()[:sent]), waking) from None
        if witness:
            witness.outbox.clear()
            witness.deliver(int(m[at.NOW]) + 1, {v: mail for v in witness.nodes if (mail := self._mail_of(v))})
        self._crash(int(m[at.NOW]) + 1)
        rounds.deliver(self._c, *load)
        return bool(net.clock.delivered < net.clock.now)

    def _counted(self, exchange: Any, checked: bool) -> tuple[int, int]:
        """Count a round and cross the ranks. Returns about how many messages are for this one, and the most bits."""
        m, net = self._m, self._net
        sent, *tally, edge = m[at.SENT : at.HEAVIEST_EDGE + 1].tolist()
        own_heaviest = tally[3]
        if m[at.FAULT] < at.NEVER or m[at.STOP]:
            tally[3] = at.NEVER
        if exchange:
            tally = exchange(tally)
        if tally[3] > m[at.BANDWIDTH] or tally[3] == at.NEVER:
            self._check()
            net.check_load(own_heaviest, edge)
            net.graph.ranks.barrier()
        own = self._sent()[:sent] if checked or net.clock.is_watched else _NO_ROWS
        listed = self._listed(own) if checked or net.lists_messages else None
        net.check_model(listed)
        net.tick(own[:, 0] & LOW, tally, listed)
        return tally[1] // net.graph.ranks.size, tally[3]

    def _through(self, channel: Channel) -> tuple[int, int]:
        """The same, one by one. What arrives takes the outbox's place."""
        self._check()
        m, graph, rows = self._m, self._net.graph, self._sent()
        senders, targets = rows[:, 0] & LOW, (rows[:, 1] >> 32) - 1
        row = np.arange(len(rows)).repeat(np.where(targets < 0, graph.degree[senders], 1))
        receivers = targets[row] if m[at.CLIQUE] else graph.placement.ids[targets[row]]
        receivers[targets[row] < 0] = graph.neighbor_ids(graph.edges_of(senders[targets < 0]))
        words = np.column_stack([rows[:, 1] & LOW, rows[:, 2:], senders])[row]
        landed, words = channel.carry(senders[row], receivers, words, self._arrays[at.KIND_BITS][words[:, 0]])
        if words.size > m[at.OUTBOX_ROOM] and not buffers.grow(self._c, at.OUTBOX, words.size):
            raise MemoryError
        m[at.SENT] = m[at.POINTED] = len(words)
        self._sent()[:] = np.column_stack([words[:, -1], (landed + 1) << 32 | words[:, 0], words[:, 1:-1]])
        return 0, at.NEVER

    def _check(self) -> None:
        """Raise whatever has stopped any rank. Collective."""
        m = self._m
        if m[at.STOP] & at.INTERRUPTED:
            signal.raise_signal(signal.SIGINT)
            raise KeyboardInterrupt
        if m[at.STOP]:
            raise MemoryError
        failed = m[at.FAULT] < at.NEVER
        mine = [int(self._net.graph.ids[m[at.FAULT]]), int(m[at.ROUND]), int(m[at.FAULT_LINE])] if failed else None
        if faults := [fault for fault in self._net.graph.ranks.share(mine) if fault]:
            raise FaultError(*min(faults))

    def _sent(self) -> Array:
        m = self._m
        return memory(m[at.OUTBOX], m[at.SENT] * m[at.MESSAGE_WORDS]).reshape(-1, m[at.MESSAGE_WORDS])

    def _letters(self, rows: Array) -> list[Any]:
        return self._job.kinds.opened(rows[:, 0] >> 32, [rows[:, 1] & LOW, *rows.T[2:]])

    def _mail_of(self, vertex: int) -> list[Any]:
        graph, rows = self._net.graph, self._sent()
        near, target = graph.neighbor_ids(slice(*graph.indptr[vertex : vertex + 2])), (rows[:, 1] >> 32) - 1
        rows = rows[(np.isin(rows[:, 0] >> 32, near) & (target < 0)) | (target == vertex)]
        return self._letters(rows[np.argsort(rows[:, 0] >> 32, kind="stable")])

    def _compiled_output(self, row: Any, witness: Interpreter | None) -> Outcome:
        job, unit, types = self._job, self._unit, dict(zip(row.about.names, row.items, strict=True))
        in_place = (
            unit.outputs and all(map(unit.has_column, unit.outputs.values())) and not has_edge_output(job.program)
        )
        tags = self._arrays[at.STATE][:, : len(unit.attributes)]
        # Only calling `output` can show that an attribute is missing.
        if in_place and job.crashes is None and not job.net.stats.max(np.count_nonzero(tags) < tags.size):
            edges, columns = (
                None,
                {
                    name: [tags[:, unit.attributes.index(x)], self._arrays[unit.constants[Column(x)]]]
                    for name, x in unit.outputs.items()
                },
            )
        else:
            edges, columns = self._call_outputs(types, witness)
        if job.crashes is not None:
            (alive,) = (job.crashes == at.NEVER).nonzero()
            columns = {name: [array[alive] for array in column] for name, column in columns.items()}
        named = job.program.vertex_outputs
        for name in columns.keys() & ([named] if isinstance(named, str) else named):
            if types[name].tags == {at.NONE, at.INT}:
                tags, ids = columns[name]
                ids[tags == at.NONE], types[name] = -1, types[name].only({at.INT})
        outputs = {name: self._marshal.column(types[name], tags, words) for name, (tags, *words) in columns.items()}
        if job.crashes is not None:
            found, outputs = outputs if job.net.stats.sum(len(alive)) else {}, {}
            for name, values in found.items():
                outputs[name] = np.full(len(job.crashes), None)
                outputs[name][alive] = values
        return Outcome(outputs, edges, int(self._m[at.DRAWS]))

    def _call_outputs(self, types: dict[str, Any], witness: Interpreter | None) -> tuple[Any, dict[str, list[Array]]]:
        """Any mask of edges, and for each output its tags and its words."""
        graph = self._net.graph
        columns = {
            name: [np.zeros(graph.size, kind) for kind in [np.uint8, *[np.int64] * type.width]]
            for name, type in types.items()
        }
        edges = np.zeros(graph.indptr[-1], bool) if has_edge_output(self._job.program) else None
        addresses = [array.ctypes.data for column in columns.values() for array in column]
        self._point({at.COLUMNS: np.array(addresses, np.int64)} | ({} if edges is None else {at.KEPT: edges}))
        for name, (_, *words) in columns.items():
            self._roots += [(array.ctypes.data, 8) for array in itertools.compress(words, types[name].addresses)]
        self._point_at_roots()
        if witness:
            witness.rows()
        self._crash(at.NEVER - 1)
        calling.call_all(self._c, at.OUTPUT)
        self._check()
        return edges, columns

    def _point(self, arrays: dict[int, Array]) -> None:
        self._arrays |= arrays
        for place, array in arrays.items():
            self._m[place] = array.ctypes.data

    def _fill(self, key: Constant, place: int) -> None:
        """Two of the words that the translator left open."""
        m = self._m
        match key:
            case Limits(kind, field):
                layout = self._job.kinds.layouts[kind]
                m[place : place + 2] = layout.spec[layout.column[field], :2]
            case Column():
                self._point({place: np.empty(m[at.SIZE], np.int64)})
            case Input(name):
                self._point(dict(zip((place, place + 1), self._marshal.words(self._job.inputs[name]), strict=True)))
            case Parameter(name) if isinstance(ids := self._job.parameters[name], list):
                box = np.array([len(ids), 0, len(ids), 1, 0, at.PINNED, *ids], np.int64)
                m[place], box[at.DATA] = at.LIST, box.ctypes.data + 8 * at.USED
                self._point({place + 1: box})
            case Parameter(name):
                m[place : place + 2] = np.concatenate(
                    self._marshal.words(np.array([self._job.parameters[name]], object))
                )

    def _set_up_heap(self) -> None:
        """Lay out the shared containers, and show the collector where addresses are kept."""
        from congest.programs.runtime.sharing import Sharing

        unit, m, state = self._unit, self._m, self._arrays[at.STATE].ctypes.data
        held = [place for key, place in unit.constants.items() if isinstance(key, Held | Shared)]
        self._point({at.HELD: np.array([len(held), *held])})
        for name, first in unit.offsets.items():
            addresses = np.flatnonzero(unit.attribute_type(name).addresses)
            self._roots += [(state + 8 * (first + word), unit.row_bytes) for word in addresses.tolist()]
        self._point_at_roots()
        limit, m[at.HEAP_LIMIT] = m[at.HEAP_LIMIT], at.NEVER
        sharing = Sharing(self._c, unit.symbols)
        for key, (box, type) in unit.shared.items():
            m[unit.constants[key]] = sharing.container(box, type)
        m[at.HEAP_LIMIT] = limit

    def _point_at_roots(self) -> None:
        self._point({at.ROOTS: np.array([len(self._roots), *itertools.chain(*self._roots)])})

    def _more_keys(self) -> int:
        with contextlib.suppress(KeyboardInterrupt):
            have, job = int(self._m[at.KEY_COUNT]), self._job
            more = [stream_key(job.net.seed, job.stream + k) for k in range(have, 2 * have + 16)]
            self._point({at.KEYS: np.append(self._arrays.get(at.KEYS, _NOBODY), more)})
            self._m[at.KEY_COUNT] += len(more)
        return 0

    def _release_buffers(self) -> None:
        for buffer in (at.OUTBOX, at.MAIL, at.LINKS, at.LETTERS, at.ORDER, at.ALARMS):
            _free(int(self._m[buffer]))
            self._m[buffer : buffer + 2] = 0
        self._m[at.SENT] = self._m[at.ALARM_COUNT] = 0


_NOBODY, _NO_ROWS = np.empty(0, np.int64), np.empty((0, 2), np.int64)


def _zeros(sizes: dict[int, int]) -> dict[int, Array]:
    """So many bytes each, in one block. That is large enough for huge pages, and costs nothing until it is touched."""
    starts = [0, *itertools.accumulate(-(-size // 64) * 64 for size in sizes.values())]
    if starts[-1] < 1 << 22:
        block = np.zeros(starts[-1], np.uint8)
    else:
        pages = mmap.mmap(-1, starts[-1] + (1 << 22), mmap.MAP_PRIVATE)
        with contextlib.suppress(OSError, AttributeError):
            pages.madvise(mmap.MADV_HUGEPAGE)
        block = np.frombuffer(pages, np.uint8)
        block = block[-block.ctypes.data % (1 << 21) :]
    return {place: block[start : start + size] for (place, size), start in zip(sizes.items(), starts, strict=False)}


def _crossing() -> Any:
    """One rank need not compile this."""
    from congest.programs.runtime import crossing

    return crossing
