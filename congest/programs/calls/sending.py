"""These kernels collect the tokens of a host's frames, and make a packet of those for each edge."""

from congest.engine.batch import EVERY_PORT
from congest.engine.parcels import count_parcel, head_of, send_parcel
from congest.kernels.buffers import clear_words, copy_words, reserve
from congest.kernels.instructions import inlined, rare, short_loops
from congest.kernels.records import Int64Span, Record
from congest.kernels.typed import address_of, address_of_record, kernel, part, record_at, words_at
from congest.programs.calls.layout import (
    CALLING,
    FULL,
    GO,
    HAS_MAIL,
    ITEM_WORDS,
    LAST,
    MAIL,
    TOKEN,
    WHOLE,
    Clocks,
    Frame,
    Host,
    Item,
    Pipe,
    cluster_at,
    frame_at,
    item_of,
    lane_of,
    lane_on,
    pipe_at,
)
from congest.programs.calls.memory import allocate, release, with_letter

_PIPE_WORDS = Pipe.word_count
_END = -1


class Direct(Record):
    """In the parallel model, this stands before the words of a piece that goes from center to center."""

    sender: int
    receiver: int
    #: The `center_key` of both clusters, and whether the receiver may not have made its own yet.
    key: int
    is_early: int
    head: int
    count: int


direct_at = record_at(Direct)
DIRECT_WORDS = Direct.word_count


@kernel
def say(clocks: Clocks, word: int) -> None:
    """Add a word of a token."""
    inlined()
    reserve(clocks.said, clocks.said_count + 1)[clocks.said_count] = word
    clocks.said_count += 1


@kernel
def add_item(clocks: Clocks, frame: Frame, port: int, first: int, bits: int) -> Item:
    """Send the token that has just been said, from its `first` word on."""
    inlined()
    clocks.item_count += 1
    reserve(clocks.items, clocks.item_count * ITEM_WORDS)
    item = item_of(clocks, clocks.item_count - 1)
    item.port = port
    item.first = first
    item.count = clocks.said_count - first
    item.width = frame.width
    item.bits = bits
    item.size = item.fixed = 0
    return item


@kernel
def by_port(clocks: Clocks, host: Host) -> Int64Span:
    """Give a 0 for each of a host's ports."""
    inlined()
    words = part(reserve(clocks.by_port, len(host.ids)), 0, len(host.ids))
    clear_words(words)
    return words


@kernel
def busy_ports(clocks: Clocks, host: Host) -> Int64Span:
    """Say for each port whether a long packet is on its way along it."""
    rare()
    is_busy = by_port(clocks, host)
    pipe = host.pipes
    while pipe:
        is_busy[pipe_at(pipe).port] = True
        pipe = pipe_at(pipe).following
    return is_busy


@kernel
def has_busy_lane(host: Host, frame: Frame) -> bool:
    inlined()
    pipe = host.pipes
    while pipe and lane_on(frame, pipe_at(pipe).port) < 0:
        pipe = pipe_at(pipe).following
    return pipe != 0


@kernel
def _carry(clocks: Clocks, far: int, bits: int, label: int, words: Int64Span) -> None:
    """Give a cluster's piece to its center's program, as a message of the first kind: an id and a `Packet`."""
    rare()
    clocks.carried, fields = with_letter(clocks, clocks.carried, 0, 4 + len(words) << 32, 4 + len(words))
    fields[0] = far
    fields[1] = 2 + len(words)
    fields[2] = bits
    fields[3] = label
    copy_words(part(fields, 4, len(fields)), words)


@kernel
def _send_directly(clocks: Clocks, host: Host, port: int, head: int, words: Int64Span) -> None:
    rare()
    first = clocks.direct_count
    clocks.direct_count += DIRECT_WORDS + len(words)
    place = part(reserve(clocks.direct, clocks.direct_count), first, clocks.direct_count)
    direct = direct_at(address_of(place))
    direct.sender = host.id
    direct.receiver = host.ids[port]
    direct.key = cluster_at(clocks.cluster).center_key
    direct.is_early = frame_at(host.top).state == CALLING
    direct.head = head
    direct.count = len(words)
    copy_words(part(place, DIRECT_WORDS, len(place)), words)


@kernel
def _send_piece(clocks: Clocks, host: Host, port: int, label: int, bits: int, load: int, words: Int64Span) -> None:
    """Send and count a piece. With it, its edge carries `load` bits in this round."""
    short_loops()
    if clocks.cluster:
        cluster_at(clocks.cluster).last_news = host.now
        if not cluster_at(clocks.cluster).is_direct:
            _carry(clocks, host.ids[port], bits, label, words)
            return
    edges = len(host.ids) if port == EVERY_PORT else 1
    if label & HAS_MAIL:
        clocks.has_sent[clocks.vertex] = True
    elif clocks.is_parallel:
        bits = 0
    else:
        clocks.control_messages += edges
    if bits:
        count_parcel(clocks.outbox, bits, edges, load)
    if clocks.cluster:
        _send_directly(clocks, host, port, head_of(bits, label), words)
    else:
        send_parcel(clocks.graph, clocks.outbox, clocks.vertex, port, head_of(bits, label), words)


@kernel
def _packet_of(clocks: Clocks, link: int) -> tuple[Int64Span, int, int]:
    """Join a list of items. Gives the words, their bits, and HAS_MAIL or 0."""
    inlined()
    links, said = clocks.links.words, clocks.said.words
    count = bits = letters = 0
    is_only_mail = True
    last_mail = -1
    while link != _END:
        item = item_of(clocks, links[link])
        link = links[link + 1]
        word = said[item.first]
        if word == last_mail | GO:
            continue
        if word & TOKEN == MAIL:
            letters += 1
            last_mail = word
        is_only_mail &= word & TOKEN == MAIL and item.width == 0
        bits += item.width + item.bits
        place = part(reserve(clocks.packet, count + item.count), count, count + item.count)
        copy_words(place, part(said, item.first, item.first + item.count))
        count += item.count
    return part(clocks.packet.words, 0, count), 1 + bits + (0 if is_only_mail else letters), HAS_MAIL * (letters > 0)


@kernel
def _open_pipe(clocks: Clocks, host: Host, port: int, label: int, bits: int, words: Int64Span) -> None:
    rare()
    pipe = pipe_at(allocate(clocks, _PIPE_WORDS + len(words)))
    pipe.following = host.pipes
    pipe.port = port
    pipe.label = label
    pipe.bits = bits
    pipe.count = len(words)
    copy_words(words_at(address_of_record(pipe) + 8 * _PIPE_WORDS, len(words)), words)
    host.pipes = address_of_record(pipe)


@kernel
def _send_from_pipes(clocks: Clocks, host: Host) -> None:
    """Send the next piece of each long packet. The last has at least one bit."""
    rare()
    address = host.pipes
    host.pipes = 0
    while address:
        pipe = pipe_at(address)
        address = pipe.following
        is_full = pipe.bits >= clocks.bandwidth
        bits = max(1, min(pipe.bits, clocks.bandwidth))
        words = words_at(address_of_record(pipe) + 8 * _PIPE_WORDS, 0 if is_full else pipe.count)
        _send_piece(clocks, host, pipe.port, pipe.label | (FULL if is_full else LAST), bits, bits, words)
        if is_full:
            pipe.bits -= bits
            pipe.following = host.pipes
            host.pipes = address_of_record(pipe)
        else:
            release(clocks, address_of_record(pipe))
    host.wake = host.now + 1


@kernel
def _send_list(clocks: Clocks, host: Host, port: int, link: int) -> None:
    """Send a list of items along one edge, or along all."""
    short_loops()
    if not clocks.has_clocks:
        load = 0
        while link != _END:
            item = item_of(clocks, clocks.links.words[link])
            link = clocks.links.words[link + 1]
            load += item.size
            words = part(clocks.said.words, item.first, item.first + item.count)
            _send_piece(clocks, host, port, WHOLE | HAS_MAIL, item.size, load, words)
        return
    words, bits, label = _packet_of(clocks, link)
    if bits < clocks.bandwidth:
        _send_piece(clocks, host, port, WHOLE | label, bits, bits, words)
        return
    for each in range(max(port, 0), len(host.ids) if port == EVERY_PORT else port + 1):
        _open_pipe(clocks, host, each, label, bits, words)


@kernel
def _link(clocks: Clocks, count: int, index: int, following: int) -> None:
    inlined()
    links = reserve(clocks.links, count + 2)
    links[count] = index
    links[count + 1] = following


@kernel
def flush(clocks: Clocks, host: Host) -> None:
    """Send what a host's frames have said. Where all edges get the same, that is stored once."""
    short_loops()
    first, end = clocks.first_item, clocks.item_count
    # The exchange takes a count of senders as that of those with broadcasts, which direct pieces would upset.
    is_uniform = clocks.cluster == 0 and not (clocks.is_parallel and clocks.clusters)
    for index in range(first, end):
        is_uniform &= item_of(clocks, index).port == EVERY_PORT
    count = 0
    if is_uniform and first < end:
        for index in range(first, end):
            _link(clocks, count, index, count + 2 if index + 1 < end else _END)
            count += 2
        _send_list(clocks, host, EVERY_PORT, 0)
    elif first < end:
        # Each port's list is built from its end. This holds the place after its first link.
        starts = by_port(clocks, host)
        for index in range(end - 1, first - 1, -1):
            port = item_of(clocks, index).port
            for each in range(max(port, 0), len(starts) if port == EVERY_PORT else port + 1):
                _link(clocks, count, index, starts[each] - 1)
                starts[each] = count + 1
                count += 2
        for port in range(len(starts)):
            if starts[port]:
                _send_list(clocks, host, port, starts[port] - 1)
    if host.pipes:
        _send_from_pipes(clocks, host)


@kernel
def port_of_all(host: Host, frame: Frame, index: int) -> int:
    """In a loop over `ways_to_all`, give the port."""
    inlined()
    return EVERY_PORT if frame.degree == len(host.ids) else lane_of(frame, index).port


@kernel
def ways_to_all(host: Host, frame: Frame) -> int:
    """Count the items that it takes to reach all of a frame's lanes."""
    inlined()
    return min(frame.degree, 1) if frame.degree == len(host.ids) else frame.degree
