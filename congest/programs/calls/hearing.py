"""These kernels read what a real round has brought a host."""

from congest.kernels.buffers import copy_words
from congest.kernels.instructions import inlined, rare, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import kernel, part
from congest.programs.calls.layout import (
    CLOSED,
    ENTER,
    ENTERED,
    FULL,
    HAS_MAIL,
    LAST,
    LEAVE,
    MAIL,
    PAUSED,
    STOP,
    STOPPED,
    TICKING,
    TOKEN,
    Clocks,
    Frame,
    Host,
    Lane,
    frame_at,
    frame_with,
    lane_of,
    lane_on,
    next_frame,
)
from congest.programs.calls.memory import with_letter


@kernel
def _hold(frame: Frame, lane: Lane, state: int, time: int) -> None:
    """Stop a ticking lane, whose last step was heard at some time."""
    inlined()
    lane.state = state
    lane.heard += time
    if state == CLOSED:
        frame.closed += 1
    else:
        frame.held += 1


@kernel
def _tick(frame: Frame, lane: Lane, time: int) -> None:
    """Let a lane that is held bring a step at some time, and go on."""
    inlined()
    lane.state = TICKING
    lane.heard += 1 - time
    frame.held -= 1


@kernel
def _change_all(host: Host, port: int, old: int, new: int, time: int) -> None:
    """Do one of those to each lane on a port that is in some state."""
    rare()
    address = host.top
    while address:
        frame = frame_at(address)
        index = lane_on(frame, port)
        if index >= 0 and lane_of(frame, index).state == old:
            if new == TICKING:
                _tick(frame, lane_of(frame, index), time)
            else:
                _hold(frame, lane_of(frame, index), new, time)
        address = next_frame(frame)


@kernel
def _keep(clocks: Clocks, host: Host, frame: Frame, lane: Lane, head: int, words: Int64Span) -> None:
    """Put a message of the lane's latest step in its mailbox. A lane is never two steps ahead."""
    inlined()
    is_odd = (lane.heard + host.now - 1) & 1
    sender = host.ids[lane.port] << 32 | lane.port
    mailbox, place = with_letter(clocks, frame.odd_mail if is_odd else frame.even_mail, sender, head, len(words))
    copy_words(place, words)
    if is_odd:
        frame.odd_mail = mailbox
    else:
        frame.even_mail = mailbox


@kernel
def _hear_token(clocks: Clocks, host: Host, frame: Frame, lane: Lane, token: Int64Span) -> None:
    inlined()
    said = token[0] & TOKEN
    if lane.state == STOPPED and said != STOP:
        _tick(frame, lane, host.now)
    if lane.state != TICKING:
        return
    if not frame.has_halted and (said == MAIL or (said == ENTER and token[1] != 0)):
        head = token[1] if said == MAIL else 1 << 32 | ENTERED
        _keep(clocks, host, frame, lane, head, part(token, 1 + (said == MAIL), len(token)))
    if said == STOP:
        _hold(frame, lane, STOPPED, host.now - 1)
    elif said in (ENTER, LEAVE):
        _hold(frame, lane, STOPPED if said == ENTER else CLOSED, host.now)


@kernel
def token_words(packet: Int64Span, first: int) -> int:
    """Count the words of the token that begins at some place."""
    inlined()
    said = packet[first] & TOKEN
    return 2 + (packet[first + 1] >> 32) if said == MAIL else 1 + (said == ENTER)


@kernel
def hear(clocks: Clocks, host: Host, port: int, label: int, packet: Int64Span) -> None:
    """Take a piece of a packet, at the host's time. Tokens for a frame that is gone are dropped."""
    short_loops()
    piece = label & ~HAS_MAIL
    if piece == FULL:
        _change_all(host, port, TICKING, PAUSED, host.now - 1)
    elif piece == LAST:
        _change_all(host, port, PAUSED, TICKING, host.now)
    first = 0
    while first < len(packet):
        token = part(packet, first, first + token_words(packet, first))
        first += len(token)
        address = frame_with(host, token[0] & ~TOKEN)
        index = lane_on(frame_at(address), port) if address else -1
        if index >= 0:
            _hear_token(clocks, host, frame_at(address), lane_of(frame_at(address), index), token)
    if piece == LAST:
        _change_all(host, port, TICKING, STOPPED, host.now)
