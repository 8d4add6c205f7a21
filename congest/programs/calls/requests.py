"""A program's methods call these kernels, on either engine. They act on the frame at hand."""

from congest.engine.batch import EVERY_PORT
from congest.engine.conditions import NEVER
from congest.kernels.arrays import Int64s
from congest.kernels.buffers import copy_words, reserve
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.skew_heaps import set_key
from congest.kernels.typed import address_of_record, kernel, part, words_at
from congest.programs.calls.layout import MAIL, STOPPED, Clocks, frame_at, host_at, lane_of, lane_on, program_at
from congest.programs.calls.memory import NODE_WORDS, key_from, merged, new_frame, node_at, zeros
from congest.programs.calls.sending import add_item, port_of_all, say, ways_to_all


@kernel
def begin_letter(clocks: Clocks, kind: int) -> None:
    """Begin a message. `put` adds its words, and `post` or `enqueue` sends it."""
    inlined()
    clocks.letter = clocks.said_count
    clocks.letter_bits = 0
    say(clocks, frame_at(clocks.frame).key | MAIL)
    say(clocks, kind)


@kernel
def put(clocks: Clocks, word: int, bits: int) -> None:
    inlined()
    say(clocks, word)
    clocks.letter_bits += bits


@kernel
def write_letter(clocks: Clocks, kind: int, words: Int64s, bits: int) -> None:
    """Do both of those, for Python."""
    begin_letter(clocks, kind)
    for word in words:
        say(clocks, word)
    clocks.letter_bits = bits


@kernel
def _end_letter(clocks: Clocks) -> tuple[int, int]:
    """Give the message's bits in a call, and those alone. One that would have none takes one."""
    inlined()
    program = program_at(frame_at(clocks.frame).program)
    clocks.said.words[clocks.letter + 1] |= clocks.said_count - clocks.letter - 2 << 32
    return max(1, program.kind_bits + clocks.letter_bits), max(1, program.tag_bits + clocks.letter_bits)


@kernel
def post(clocks: Clocks, port: int, may_stretch: int) -> None:
    """Send the message to a port of the host, or with EVERY_PORT along all of the frame's lanes."""
    short_loops()
    host, frame = host_at(clocks.host), frame_at(clocks.frame)
    bits, size = _end_letter(clocks)
    for way in range(ways_to_all(host, frame) if port == EVERY_PORT else 1):
        to = port_of_all(host, frame, way) if port == EVERY_PORT else port
        item = add_item(clocks, frame, to, clocks.letter, bits)
        item.size = size
        item.fixed = 0 if may_stretch else size


@kernel
def enqueue(clocks: Clocks, port: int, may_stretch: int, first: int, second: int, third: int) -> None:
    """Queue the message. The last three are the bits of the floats of its priority."""
    short_loops()
    frame = frame_at(clocks.frame)
    bits, size = _end_letter(clocks)
    words = part(clocks.said.words, clocks.letter, clocks.said_count)
    address = zeros(clocks, NODE_WORDS + len(words))
    copy_words(words_at(address + 8 * NODE_WORDS, len(words)), words)
    clocks.said_count = clocks.letter
    clocks.serial += 1
    node = node_at(address)
    set_key(node, first, second, third, clocks.serial)
    node.count = len(words)
    node.bits = bits
    node.size = size
    node.fixed = 0 if may_stretch else size
    if frame.queues == 0:
        frame.queues = zeros(clocks, frame.degree)
    queues, index = words_at(frame.queues, frame.degree), lane_on(frame, port)
    queues[index] = merged(queues[index], address)
    frame.queued += 1


@kernel
def wake_at(clocks: Clocks, round: int) -> None:
    short_loops()
    frame = frame_at(clocks.frame)
    later = max(frame.alarm, round)
    if later != NEVER and round != frame.alarm:
        address = zeros(clocks, NODE_WORDS)
        node_at(address).first = later
        frame.alarms = merged(frame.alarms, address)
    frame.alarm = min(frame.alarm, round)


@kernel
def next_key(address: int) -> int:
    """Give the key of the stream from which a callee takes its next random number."""
    inlined()
    frame = frame_at(address)
    frame.draws += 1
    return key_from(~frame.key, frame.draws)


@kernel
def begin_calls(clocks: Clocks) -> None:
    """Make this round one of calls. `add_callee` adds each, after `add_neighbor` has listed its ports in order."""
    inlined()
    frame = frame_at(clocks.frame)
    frame.is_calling = True
    frame.unfinished = clocks.last_callee = 0


@kernel
def add_neighbor(clocks: Clocks, port: int) -> None:
    inlined()
    reserve(clocks.among, clocks.among_count + 1)[clocks.among_count] = port
    clocks.among_count += 1


@kernel
def add_neighbors(clocks: Clocks, ports: Int64s) -> None:
    for port in ports:
        add_neighbor(clocks, port)


@kernel
def add_callee(clocks: Clocks, caller_address: int, program: int, rounds: int, site: int, row_words: int) -> int:
    """Give the address of the new frame. Without a limit, `rounds` is NEVER."""
    short_loops()
    caller = frame_at(caller_address)
    key = key_from(key_from(caller.key, caller.round), caller.unfinished)
    frame = new_frame(clocks, key, program, clocks.among_count, row_words)
    frame.caller = caller_address
    frame.limit = rounds
    frame.site = site
    frame.held = frame.degree
    for index in range(frame.degree):
        lane_of(frame, index).port = clocks.among.words[index]
        lane_of(frame, index).state = STOPPED
    if caller.unfinished:
        frame_at(clocks.last_callee).sibling = address_of_record(frame)
    else:
        caller.callees = address_of_record(frame)
    caller.unfinished += 1
    clocks.last_callee = address_of_record(frame)
    clocks.among_count = 0
    return address_of_record(frame)
