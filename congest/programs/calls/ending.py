"""These kernels end one of a frame's rounds: they check what its program has sent, and add the tokens of its clock."""

from congest.engine.batch import EVERY_PORT
from congest.kernels.buffers import reserve
from congest.kernels.instructions import bit_length, inlined, rare, require, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import address_of_record, kernel, words_at
from congest.programs.calls.layout import (
    CALLING,
    CLOSED,
    DONE,
    ENTER,
    GO,
    LEAVE,
    LEFT,
    OVERLOAD,
    TICKING,
    Clocks,
    Frame,
    Host,
    frame_at,
    item_of,
    lane_of,
    program_at,
)
from congest.programs.calls.memory import NODE_WORDS, key_from, node_at, release_frames, without_root
from congest.programs.calls.sending import add_item, busy_ports, by_port, say

_TOKEN_BITS = 3


@kernel
def refuse(clocks: Clocks, host: Host, frame: Frame, mistake: int, port: int, bits: int) -> None:
    """Note a mistake on an edge, and fail."""
    rare()
    clocks.mistake = mistake
    clocks.mistaken_frame = address_of_record(frame)
    clocks.mistaken_key = frame.key
    clocks.mistaken_far = host.ids[port]
    clocks.mistaken_bits = bits
    require(mistake == 0)


@kernel
def tell_all(clocks: Clocks, host: Host, frame: Frame, token: int) -> None:
    """Say "stop" or "go on". A neighbour that has left needs no clock, and a long packet stops its frames anyway."""
    short_loops()
    first = clocks.said_count
    if not clocks.has_clocks or frame.closed == frame.degree:
        return
    say(clocks, frame.key | token)
    if frame.degree == len(host.ids) and frame.closed == 0 and host.pipes == 0:
        add_item(clocks, frame, EVERY_PORT, first, _TOKEN_BITS)
        return
    is_busy = busy_ports(clocks, host) if host.pipes else words_at(0, 0)
    for index in range(frame.degree):
        lane = lane_of(frame, index)
        if lane.state < CLOSED and not (host.pipes and is_busy[lane.port]):
            add_item(clocks, frame, lane.port, first, _TOKEN_BITS)


@kernel
def _signature(callee: Frame, place: int) -> int:
    inlined()
    return key_from(program_at(callee.program).signature + callee.limit, place) | 1


@kernel
def signatures(clocks: Clocks, host: Host, frame: Frame) -> Int64Span:
    """Give, for each port, a word that says which of a frame's calls use it, and that is 0 if none does."""
    short_loops()
    words = by_port(clocks, host)
    address = frame.callees
    for place in range(frame.unfinished):
        callee = frame_at(address)
        signature = _signature(callee, place)
        for index in range(callee.degree):
            words[lane_of(callee, index).port] += signature
        address = callee.sibling
    return words


@kernel
def tell_of_calls(clocks: Clocks, host: Host, frame: Frame) -> None:
    """Say "enter" on all lanes, since those that no callee uses have to stop."""
    short_loops()
    bits = _TOKEN_BITS + 2 * bit_length(max(frame.unfinished, 1)) - 1 + frame.unfinished
    words = signatures(clocks, host, frame)
    is_uniform = 0 < frame.degree == len(words) and frame.closed == 0
    for port in range(len(words) if is_uniform else 0):
        is_uniform &= words[port] == words[0]
    for index in range(1 if is_uniform else frame.degree):
        lane = lane_of(frame, index)
        if lane.state < CLOSED:
            first = clocks.said_count
            say(clocks, frame.key | ENTER)
            say(clocks, words[lane.port])
            add_item(clocks, frame, EVERY_PORT if is_uniform else lane.port, first, bits)
    frame.state = CALLING
    frame.is_running = frame.is_calling = False


@kernel
def _leave(clocks: Clocks, host: Host, frame: Frame) -> None:
    """Leave each lane on which nothing is queued. One that has left the outermost frame gets no packet for that."""
    short_loops()
    first = clocks.said_count
    has_broadcast = clocks.item_count > clocks.first_item and item_of(clocks, clocks.item_count - 1).port == EVERY_PORT
    tells_all = frame.caller != 0 or frame.closed == 0 or has_broadcast
    is_uniform = frame.degree == len(host.ids) and frame.queues == 0 and tells_all
    say(clocks, frame.key | LEAVE)
    if clocks.has_clocks and is_uniform and frame.degree:
        add_item(clocks, frame, EVERY_PORT, first, _TOKEN_BITS)
    is_limited = frame.round == frame.limit
    for index in range(frame.degree):
        lane = lane_of(frame, index)
        if lane.state != LEFT and (is_limited or frame.queued == 0 or words_at(frame.queues, index + 1)[index] == 0):
            if clocks.has_clocks and not is_uniform and (frame.caller or lane.state != CLOSED):
                add_item(clocks, frame, lane.port, first, _TOKEN_BITS)
            frame.held -= TICKING < lane.state < CLOSED
            frame.closed += lane.state != CLOSED
            lane.state = LEFT
    if is_limited or frame.queued == 0:
        frame.state = DONE


@kernel
def _loads(clocks: Clocks, host: Host, first: int, are_fixed: bool) -> Int64Span:
    """Sum up, for each port, the sizes of the messages from some item on: of all, or of those that cannot stretch."""
    short_loops()
    loads = by_port(clocks, host)
    on_all = 0
    for index in range(first, clocks.item_count):
        item = item_of(clocks, index)
        if item.port == EVERY_PORT:
            on_all += item.fixed if are_fixed else item.size
        else:
            loads[item.port] += item.fixed if are_fixed else item.size
    for port in range(len(loads)):
        loads[port] += on_all
    return loads


@kernel
def _send_queued(clocks: Clocks, host: Host, frame: Frame, first: int) -> None:
    """Add the queued messages that fit beside the others. One that never could goes alone."""
    short_loops()
    program = program_at(frame.program)
    # That is for the bits before each message, and for the tokens of this frame and its caller.
    extra = program.leaves_room * (frame.width + 1)
    room = clocks.bandwidth - program.leaves_room * (2 * frame.width + 4 * _TOKEN_BITS)
    loads = _loads(clocks, host, first, False)
    queues = words_at(frame.queues, frame.degree)
    for index in range(frame.degree):
        port = lane_of(frame, index).port
        while queues[index] and (loads[port] == 0 or loads[port] + extra + node_at(queues[index]).size <= room):
            node = node_at(queues[index])
            start = clocks.said_count
            for word in range(node.count):
                say(clocks, words_at(queues[index] + 8 * NODE_WORDS, node.count)[word])
            item = add_item(clocks, frame, port, start, node.bits)
            item.size = node.size
            item.fixed = node.fixed
            loads[port] += extra + node.size
            queues[index] = without_root(clocks, queues[index])
            frame.queued -= 1
            if program.is_paced:
                break


@kernel
def _check_loads(clocks: Clocks, host: Host, frame: Frame, first: int) -> None:
    inlined()
    total = 0
    for index in range(first, clocks.item_count):
        total += item_of(clocks, index).fixed
    if total > clocks.bandwidth:
        loads = _loads(clocks, host, first, True)
        for port in range(len(loads)):
            if loads[port] > clocks.bandwidth:
                refuse(clocks, host, frame, OVERLOAD, port, loads[port])


@kernel
def _note_for_log(clocks: Clocks, host: Host, frame: Frame) -> None:
    rare()
    first = clocks.stepper_count
    clocks.stepper_count += 3
    words = reserve(clocks.steppers, first + 3)
    words[first] = host.id
    words[first + 1] = frame.key
    words[first + 2] = frame.program


@kernel
def end_round(clocks: Clocks, host: Host, frame: Frame, first: int) -> None:
    """Take a step. The program's messages are the items from `first` on, and those of its last round are dropped."""
    short_loops()
    frame.stepped = host.now
    if clocks.is_logged:
        _note_for_log(clocks, host, frame)
    if frame.round == frame.limit:
        clocks.item_count = first
        frame.has_halted = True
    elif frame.queued:
        _send_queued(clocks, host, frame, first)
    _check_loads(clocks, host, frame, first)
    if frame.has_halted:
        release_frames(clocks, frame.callees)
        frame.callees = 0
        frame.is_calling = False
        _leave(clocks, host, frame)
    elif frame.is_calling:
        tell_of_calls(clocks, host, frame)
        return
    elif not (frame.is_running or (first < clocks.item_count and item_of(clocks, first).port == EVERY_PORT)):
        tell_all(clocks, host, frame, GO)
    frame.is_running = True
