"""These records hold the calls that are under way, and `memory` makes them.

A *host* is a vertex, of the network or of a graph of clusters. Each of its calls is a *frame*, which has a *lane* for
each of the callee's edges. A frame takes at most one *step* in a real round: it ends one of its own rounds, and tells
its neighbours so. While it is *running*, silence tells them. What it says otherwise is a *token*:

    0 message    100 stop    101 go on    110 leave    111 enter: the number of calls, and which use this edge

A message means "go on" too, and so do the last two. After "enter" the frame has stopped. A callee begins stopped. A
token follows its frame's place in each `together` around it. All tokens of a real round on one edge are a *packet*,
which has one more bit in front. After a 0 there come only messages, of a frame in no `together`, with nothing between.

A packet of the bandwidth or more takes several rounds: all its pieces but the last are full. It stops every frame on
its edge. In memory a token is words, and those travel with the last piece.
"""

from congest.kernels.buffers import Buffer, position_in
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import ByteSpan, Half, Int32Span, Int64Span, Record
from congest.kernels.typed import address_of, address_of_record, kernel, record_at
from congest.programs.callbacks import Interruptible

#: A token's first word is its frame's key, with one of these in the lowest bits. That of "enter" is followed by the
#: calls' signature. That of a message is followed by (its number of words << 32 | its kind), and those words.
MAIL, STOP, GO, LEAVE, ENTER = range(5)
TOKEN = 7
#: In a mailbox, an "enter" is a message of this kind.
ENTERED = 2**32 - 1
#: A piece's label: it is a whole packet, full, or the last of several. HAS_MAIL is added if the packet has a message.
WHOLE, FULL, LAST = range(3)
HAS_MAIL = 4

#: A lane's state. Its far end is running, has stopped, is sending a long packet, or has left. Or this end has left.
TICKING, STOPPED, PAUSED, CLOSED, LEFT = range(5)
#: A frame's state. It is yet to start, in its own rounds, in the round of a call, waiting for the callees, or done.
UNSTARTED, ACTIVE, CALLING, IN_CALL, DONE = range(5)
#: What a program is asked to do.
START, RECEIVE, FINISH = range(3)
#: The mistakes that show only here. `interpreted` has their words.
OVERLOAD, NO_CALL, MAIL_IN_CALL, OTHER_CALL, NOT_ANSWERED, STUCK = range(1, 7)


class Program(Record):
    """This is what the kernels know of a program with some kinds of message."""

    #: Two neighbours' calls agree if this does, and their `rounds`.
    signature: int
    #: The bits that tell its kinds apart, and those that do so when it runs alone.
    kind_bits: int
    tag_bits: int
    is_paced: int
    #: Whether its queues leave room for the clocks' bits, so that they make no long packet.
    leaves_room: int
    #: For compiled code: the least value, the greatest value and the bits of each number in its fields.
    limits: Int64Span


class Lane(Record):
    port: Half
    state: Half
    #: How many of the far end's steps have been heard. While it is TICKING, that less the host's time.
    heard: int


class Frame(Record):
    """Its lanes follow it, by ascending port. All its links are addresses, or 0."""

    #: It is made from the caller's key, the caller's round, and the place among that round's calls.
    key: int
    caller: int
    callees: int
    sibling: int
    state: Half
    #: How many of its callees are not done.
    unfinished: Half
    program: int
    #: The `Cluster` that it runs.
    cluster: int
    is_running: Half
    #: Whether its program has just awaited calls.
    is_calling: Half
    #: The round that its last step ended, and the host's time then. A running frame's silent steps are added later.
    round: int
    stepped: int
    #: Its last round, its first alarm, and a heap of the others.
    limit: int
    alarm: int
    alarms: int
    #: The mailboxes for the steps that the neighbours take in even and in odd rounds.
    even_mail: int
    odd_mail: int
    #: A heap for each lane, and how many messages wait in those.
    queues: int
    queued: Half
    has_halted: Half
    #: How many lanes it has, how many of those are STOPPED or PAUSED, and how many CLOSED or LEFT.
    degree: Half
    held: Half
    closed: Half
    #: The bits before each of its tokens.
    width: Half
    #: For compiled code: the number of the call in the program's text, and the node's attributes.
    site: Half
    row: int
    draws: int


class Host(Record):
    #: Its outermost frame.
    top: int
    id: int
    #: The neighbours' ids, by port.
    ids: Int32Span
    #: Its time, and the next at which it has to be visited even if nothing comes.
    now: int
    wake: int
    #: The first of the long packets that it is sending.
    pipes: int


class Cluster(Host):
    """Its outermost frame has no program, and only makes the one call."""

    #: The last time at which it sent or had plans.
    last_news: int
    #: Whether its pieces go straight to the other centers, and its time is the real one.
    is_direct: int
    is_done: int
    #: The key of the frame that runs it, which is the same at all centers.
    center_key: int
    #: All of a rank's are in one list.
    previous: int
    following: int


class Pipe(Record):
    """A long packet's words follow this."""

    following: int
    port: Half
    label: Half
    bits: int
    count: int


class Item(Record):
    """This is a token that the host at hand is about to send, on one port or on all."""

    port: int
    #: Where its words are in `said`, and how many they are.
    first: int
    count: int
    #: The `width` of its frame. For a message: the bits without that, those that it would take if its program ran
    #: alone, and those again unless it may stretch its round. For any other token, just the first.
    width: int
    bits: int
    size: int
    fixed: int


class Clocks(Interruptible):
    """This holds all that the kernels share in one run."""

    #: Whether the edges keep clocks. Without a call or a round that stretches, only the messages are sent.
    has_clocks: int
    is_parallel: int
    is_logged: int
    #: For each own vertex: its host, and whether Python runs its programs.
    hosts: Int64Span
    is_interpreted: ByteSpan
    #: The addresses of the kernels of these names, and of that which runs compiled programs, with its record. The `id`
    #: of Python's function for that.
    hear_parcels: int
    visit: int
    flush: int
    run_cluster: int
    run_compiled: int
    context: int
    run_interpreted: int

    #: The own vertex, the host and the frame at hand, and what its program is to do.
    vertex: int
    host: int
    frame: int
    method: int
    #: The first of the callees whose results the program is about to read.
    returned: int
    #: The `Cluster` at hand if the host is one, and the first of all.
    cluster: int
    clusters: int
    #: Whether the program has just asked to step its cluster: 1, or 2 if that has no neighbour left.
    asks_cluster: int
    #: The program's inbox: a mailbox, and for each message (its port << 32 | its place there).
    mailbox: int
    inbox: Int64Span
    sorted_mail: Buffer

    #: The message that is being written begins at `letter` in `said`, and has so many bits so far.
    said: Buffer
    said_count: int
    letter: int
    letter_bits: int
    items: Buffer
    item_count: int
    #: The first item of the host at hand.
    first_item: int
    #: The callees that are being made: the last so far, and the ports of the next.
    last_callee: int
    among: Buffer
    among_count: int
    #: Scratch space: a word for each port, lists of items, and one packet.
    by_port: Buffer
    links: Buffer
    packet: Buffer
    serial: int
    #: A cluster's pieces for its center's program, as a mailbox.
    carried: int
    #: In the parallel model they go here instead, each after the fields of a `sending.Direct`.
    direct: Buffer
    direct_count: int
    #: For the log, the host's id, the key and the program of each frame that has stepped.
    steppers: Buffer
    stepper_count: int

    #: The chunk of memory that is in use, its free part, and the first free block of each size.
    chunk: int
    free: int
    free_end: int
    free_blocks: Int64Span

    is_running: ByteSpan
    has_sent: ByteSpan
    halted_in: Int64Span
    last_waking: int
    control_messages: int
    #: How many clusters are not done.
    open_clusters: int
    #: The least vertex at which something has failed, and the rest of its `network.Failure`.
    failed_vertex: int
    failed_round: int
    mistake: int
    mistaken_frame: int
    mistaken_key: int
    mistaken_far: int
    mistaken_bits: int
    #: Python sets this if a program has raised.
    has_raised: int
    #: Compiled code sets this if it has been interrupted.
    must_stop: int


frame_at, host_at, cluster_at = record_at(Frame), record_at(Host), record_at(Cluster)
program_at, pipe_at = record_at(Program), record_at(Pipe)
_lane_at, _item_at = record_at(Lane), record_at(Item)
FRAME_WORDS = Frame.word_count
LANE_WORDS = Lane.word_count
ITEM_WORDS = Item.word_count


@kernel
def lane_of(frame: Frame, index: int) -> Lane:
    inlined()
    return _lane_at(address_of_record(frame) + 8 * (FRAME_WORDS + LANE_WORDS * index))


@kernel
def item_of(clocks: Clocks, index: int) -> Item:
    inlined()
    return _item_at(address_of(clocks.items.words) + 8 * ITEM_WORDS * index)


@kernel
def port_to(host: Host, far: int) -> int:
    """Find the port that leads to an id, or -1."""
    inlined()
    return position_in(host.ids, far)


@kernel
def lane_on(frame: Frame, port: int) -> int:
    """Find the index of a frame's lane on a port, or -1."""
    inlined()
    if 0 <= port < frame.degree and lane_of(frame, port).port == port:
        return port
    count = frame.degree
    index = 0
    while count > 1:
        half = count >> 1
        index += half * (lane_of(frame, index + half).port <= port)
        count -= half
    return index if count and lane_of(frame, index).port == port else -1


@kernel
def next_frame(frame: Frame) -> int:
    """Give the next of a host's frames, with each caller before its callees, or 0."""
    short_loops()
    if frame.callees:
        return frame.callees
    while frame.sibling == 0 and frame.caller:
        frame = frame_at(frame.caller)
    return frame.sibling


@kernel
def frame_with(host: Host, key: int) -> int:
    """Find a host's frame by its key, or 0."""
    inlined()
    address = host.top
    while address and frame_at(address).key != key:
        address = next_frame(frame_at(address))
    return address
