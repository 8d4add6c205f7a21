"""In a run with calls or lists, a compiled node's methods call these kernels, and those of `programs.calls`.

Where one has the name of a kernel of `vertex`, it takes its place.
"""

import numpy as np

from congest.compiler.layout import USES_HEAP, USES_PORTS, Context
from congest.compiler.runtime.collector import begin_call, entry_at, list_at, move_from
from congest.compiler.runtime.ports import turn_to
from congest.compiler.runtime.vertex import length_at
from congest.engine.adjacency import degree, id_of
from congest.kernels.buffers import reserve
from congest.kernels.instructions import attempt, bit_length, bits, inlined, require, short_loops
from congest.kernels.randomness import random_word
from congest.kernels.typed import address_of, kernel, part, record_at
from congest.programs.callbacks import call_python
from congest.programs.calls import requests
from congest.programs.calls.layout import (
    Clocks,
    cluster_at,
    frame_at,
    host_at,
    lane_of,
    lane_on,
    next_frame,
    port_to,
    program_at,
)

_clocks_at = record_at(Clocks)
#: A call fails once its vertex has sent so many messages in one round, as a loop without end would.
_FLOOD = 1 << 26
_METHODS = 3


@kernel
def run_frame(context: Context) -> None:
    """Run the program of the frame at hand, as the clocks' `run_compiled`."""
    short_loops()
    clocks = _clocks_at(context.clocks)
    frame, vertex = frame_at(clocks.frame), clocks.vertex
    context.round = frame.round
    context.row = frame.row
    context.first_call += context.calls_made
    context.calls_made = context.unawaited = 0
    if context.traits & USES_HEAP:
        begin_call(context.heap, degree(context.graph, vertex))
    if context.traits & USES_PORTS:
        turn_to(context.ports, context.graph, vertex)
    if attempt(context.entry, context, vertex, _METHODS * frame.site + clocks.method) or context.unawaited:
        context.failed_line = context.line
        context.failed_cause = context.cause
        context.line = context.cause = context.heap.top = context.heap.depth = 0
        clocks.must_stop |= context.is_interrupted
        require(False)


@kernel
def _move_rows(context: Context, address: int, to_the_end: bool) -> None:
    inlined()
    while address:
        frame = frame_at(address)
        first, end = context.address_starts[frame.site], context.address_starts[frame.site + 1]
        for i in range(first, end):
            move_from(context.heap, frame.row + 8 * context.address_words[i])
        address = next_frame(frame) if to_the_end else frame.sibling


@kernel
def move_rows(context: Context) -> None:
    """Move the containers that the callees' attributes hold, as the heap's `move_more`."""
    short_loops()
    clocks = _clocks_at(context.clocks)
    for vertex in range(len(clocks.hosts)):
        _move_rows(context, host_at(clocks.hosts[vertex]).top, True)
    cluster = clocks.clusters
    while cluster:
        _move_rows(context, cluster_at(cluster).top, True)
        cluster = cluster_at(cluster).following
    _move_rows(context, clocks.returned, False)


@kernel
def wake_at(context: Context, vertex: int, round: int, is_deferred: int) -> None:
    inlined()
    require((context.round < round) & (round < 2**61))
    requests.wake_at(_clocks_at(context.clocks), round)


@kernel
def halt(context: Context, vertex: int) -> None:
    inlined()
    frame_at(_clocks_at(context.clocks).frame).has_halted = True


@kernel
def wake_up(context: Context) -> None:
    inlined()
    _clocks_at(context.clocks).last_waking = _clocks_at(context.clocks).now


@kernel
def drop_mail(context: Context) -> None:
    inlined()
    _clocks_at(context.clocks).inbox = part(_clocks_at(context.clocks).inbox, 0, 0)


@kernel
def count_letters(clocks: Clocks) -> int:
    inlined()
    return len(clocks.inbox)


@kernel
def letter_at(clocks: Clocks, index: int) -> int:
    """Give the address of the fields of a message in the inbox. Its sender and its head stand before them."""
    inlined()
    return clocks.mailbox + 8 * ((clocks.inbox[index] & 2**32 - 1) + 2)


@kernel
def new_letter(clocks: Clocks, kind: int) -> None:
    inlined()
    require(clocks.item_count < _FLOOD)
    requests.begin_letter(clocks, kind)


@kernel
def put_whole(clocks: Clocks, word: int, place: int) -> None:
    """Add a whole number to the message, if it is within the limits at some place."""
    inlined()
    limits = program_at(frame_at(clocks.frame).program).limits
    require((limits[3 * place] <= word) & (word <= limits[3 * place + 1]))
    requests.put(clocks, word, limits[3 * place + 2])


@kernel
def put_length(clocks: Clocks, length: int) -> None:
    inlined()
    requests.put(clocks, length, 2 * bit_length(length + 1) - 1)


@kernel
def put_packet(clocks: Clocks, box: int) -> None:
    """Add a list that is a `Packet`."""
    short_loops()
    length = list_at(box).length
    size = entry_at(box, 0)[0] if length else 0
    requests.put(clocks, length, 2 * bit_length(size + 1) - 1 + size)
    for index in range(length):
        requests.put(clocks, entry_at(box, index)[0], 0)


@kernel
def take_letter_back(clocks: Clocks) -> int:
    """Give the address of the fields of the message that has been written, which is not to be sent."""
    inlined()
    clocks.said_count = clocks.letter
    return address_of(clocks.said.words) + 8 * (clocks.letter + 2)


@kernel
def count_lanes(clocks: Clocks) -> int:
    inlined()
    return frame_at(clocks.frame).degree


@kernel
def port_on_lane(clocks: Clocks, index: int) -> int:
    inlined()
    return lane_of(frame_at(clocks.frame), index).port


@kernel
def id_on_lane(clocks: Clocks, index: int) -> int:
    inlined()
    return host_at(clocks.host).ids[port_on_lane(clocks, index)]


@kernel
def lane_to(clocks: Clocks, far: int) -> int:
    """Find the index of the lane that leads to an id, or -1."""
    short_loops()
    return lane_on(frame_at(clocks.frame), port_to(host_at(clocks.host), far))


@kernel
def length_in_call(clocks: Clocks, port: int) -> int:
    inlined()
    return bits(1.0) if clocks.cluster else length_at(clocks.graph, clocks.vertex, port)


@kernel
def draw_in_call(clocks: Clocks) -> int:
    inlined()
    return int(np.int64(random_word(requests.next_key(clocks.frame), id_of(clocks.graph, clocks.vertex))))


@kernel
def note_call(context: Context) -> int:
    """Give a new call its serial number. It has to be taken back before its program next waits."""
    short_loops()
    reserve(context.is_unawaited, context.calls_made + 1)[context.calls_made] = True
    context.calls_made += 1
    context.unawaited += 1
    return context.first_call + context.calls_made - 1


@kernel
def take_back(context: Context, serial: int) -> None:
    inlined()
    require(serial >= context.first_call and context.is_unawaited.words[serial - context.first_call] != 0)
    context.is_unawaited.words[serial - context.first_call] = False
    context.unawaited -= 1


@kernel
def declare(context: Context, site: int) -> None:
    """Have Python fill in the `Program` of a callee."""
    inlined()
    context.declared_site = site
    call_python(context, context.declare)


@kernel
def has_clocks(clocks: Clocks) -> int:
    inlined()
    return clocks.has_clocks


@kernel
def own_frame(clocks: Clocks) -> int:
    inlined()
    return clocks.frame


@kernel
def is_on_network(clocks: Clocks, caller: int) -> int:
    """Say whether a frame's callees run on the network, and not on a graph of clusters."""
    inlined()
    return int(clocks.cluster == 0 and caller == clocks.frame)


@kernel
def add_all_neighbors(clocks: Clocks) -> None:
    short_loops()
    for index in range(count_lanes(clocks)):
        requests.add_neighbor(clocks, port_on_lane(clocks, index))


@kernel
def new_callee(clocks: Clocks, caller: int, program: int, rounds: int, site: int, row_words: int) -> int:
    """Give the address of its attributes."""
    short_loops()
    require(program != 0)
    return frame_at(requests.add_callee(clocks, caller, program, rounds, site, row_words)).row


@kernel
def next_returned(clocks: Clocks) -> int:
    """Give the address of the attributes of the next callee that has returned."""
    inlined()
    frame = frame_at(clocks.returned)
    clocks.returned = frame.sibling
    return frame.row


@kernel
def is_direct(clocks: Clocks) -> int:
    inlined()
    return int(clocks.is_parallel != 0 and clocks.cluster == 0)


@kernel
def ask_cluster(clocks: Clocks, is_alone: int) -> None:
    inlined()
    clocks.asks_cluster = 1 + is_alone


@kernel
def is_cluster_done(clocks: Clocks) -> int:
    inlined()
    return cluster_at(frame_at(clocks.frame).cluster).is_done


@kernel
def row_on_cluster(clocks: Clocks) -> int:
    inlined()
    return frame_at(frame_at(cluster_at(frame_at(clocks.frame).cluster).top).callees).row
