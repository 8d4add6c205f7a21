"""These kernels take a host through a real round. Each frame takes a step if its neighbours have taken theirs.

A running frame with nothing to do is not visited. Its silent steps are added when it next is.
"""

from congest.engine.conditions import NEVER
from congest.kernels.buffers import reserve, sort_words
from congest.kernels.instructions import attempt, bit_length, inlined, require, short_loops
from congest.kernels.typed import address_of_record, kernel, part, words_at
from congest.programs.callbacks import call_python
from congest.programs.calls.ending import end_round, refuse, signatures, tell_all
from congest.programs.calls.layout import (
    ACTIVE,
    CALLING,
    CLOSED,
    DONE,
    ENTERED,
    FINISH,
    IN_CALL,
    MAIL_IN_CALL,
    NO_CALL,
    NOT_ANSWERED,
    OTHER_CALL,
    RECEIVE,
    START,
    STOP,
    TICKING,
    UNSTARTED,
    Clocks,
    Frame,
    Host,
    cluster_at,
    frame_at,
    lane_of,
    lane_on,
)
from congest.programs.calls.memory import empty, node_at, release, release_frames, without_root
from congest.programs.calls.requests import wake_at
from congest.programs.calls.sending import has_busy_lane

_PORT = 2**32 - 1


@kernel
def _open_mailbox(clocks: Clocks, mailbox: int) -> None:
    """Make it the inbox, sorted by sender."""
    short_loops()
    release(clocks, clocks.mailbox)
    clocks.mailbox = mailbox
    words = words_at(mailbox, words_at(mailbox, 1)[0] if mailbox else 0)
    inbox = reserve(clocks.sorted_mail, len(words) // 2)
    count = 0
    place = 1
    while place < len(words):
        inbox[count] = words[place] << 32 | place
        count += 1
        place += 2 + (words[place + 1] >> 32)
    clocks.inbox = part(inbox, 0, count)
    sort_words(clocks.inbox)


@kernel
def _take_mail(clocks: Clocks, frame: Frame) -> None:
    """Open what the neighbours sent at the end of the frame's round."""
    inlined()
    if frame.round & 1:
        _open_mailbox(clocks, frame.odd_mail)
        frame.odd_mail = 0
    else:
        _open_mailbox(clocks, frame.even_mail)
        frame.even_mail = 0


@kernel
def _is_entry(clocks: Clocks, index: int) -> bool:
    inlined()
    place = clocks.inbox[index] & _PORT
    return words_at(clocks.mailbox, place + 2)[place + 1] & _PORT == ENTERED


@kernel
def _run(clocks: Clocks, host: Host, frame: Frame, method: int) -> None:
    """Run the frame's program up to its next wait. A step of its cluster is no wait."""
    short_loops()
    while True:
        clocks.host = address_of_record(host)
        clocks.frame = address_of_record(frame)
        clocks.method = method
        clocks.asks_cluster = 0
        if clocks.is_interpreted[clocks.vertex]:
            call_python(clocks, clocks.run_interpreted)
            require(clocks.has_raised == 0)
        else:
            require(not attempt(clocks.run_compiled, clocks.context))
        if clocks.asks_cluster == 0:
            return
        require(not attempt(clocks.run_cluster, clocks, frame.cluster, clocks.asks_cluster))
        _open_mailbox(clocks, clocks.carried)
        clocks.carried = 0
        method = RECEIVE


@kernel
def _step(clocks: Clocks, host: Host, frame: Frame, method: int) -> None:
    """End a round, after running the program unless the method is -1. `callees` whose results it reads are done."""
    short_loops()
    first = clocks.item_count
    callees = frame.callees
    frame.state = ACTIVE
    frame.callees = 0
    if method >= 0:
        clocks.returned = callees
        _run(clocks, host, frame, method)
        clocks.returned = 0
    if callees:
        release_frames(clocks, callees)
    end_round(clocks, host, frame, first)
    if frame.state == DONE:
        if frame.caller:
            first = clocks.item_count
            _run(clocks, host, frame, FINISH)
            clocks.item_count = first
            frame_at(frame.caller).unfinished -= 1
        empty(clocks, frame)


@kernel
def _least_heard(frame: Frame) -> int:
    """Give the last round that the lanes which are held allow."""
    inlined()
    least = NEVER
    for index in range(frame.degree if frame.held else 0):
        lane = lane_of(frame, index)
        if TICKING < lane.state < CLOSED:
            least = min(least, lane.heard)
    return least


@kernel
def _next_round(clocks: Clocks, host: Host, frame: Frame) -> None:
    inlined()
    _take_mail(clocks, frame)
    for index in range(0 if frame.has_halted else len(clocks.inbox)):
        if _is_entry(clocks, index):
            refuse(clocks, host, frame, NO_CALL, clocks.inbox[index] >> 32, 0)
    frame.round += 1
    is_due = _take_alarms(clocks, frame) or len(clocks.inbox) > 0
    _step(clocks, host, frame, RECEIVE if is_due and not frame.has_halted else -1)


@kernel
def _take_alarms(clocks: Clocks, frame: Frame) -> bool:
    """Say whether one is set for the frame's round."""
    inlined()
    has_rung = frame.alarm <= frame.round
    while frame.alarm <= frame.round:
        frame.alarm = node_at(frame.alarms).first if frame.alarms else NEVER
        if frame.alarms:
            frame.alarms = without_root(clocks, frame.alarms)
    return has_rung


@kernel
def _advance(clocks: Clocks, host: Host, frame: Frame) -> None:
    """Take the step of a frame that is in its own rounds, or else stop it."""
    inlined()
    if frame.is_running:
        frame.round += host.now - 1 - frame.stepped
        frame.stepped = host.now - 1
    if frame.cluster and cluster_at(frame.cluster).is_direct:
        require(not attempt(clocks.run_cluster, clocks, frame.cluster, 1))
        host.wake = min(host.wake, cluster_at(frame.cluster).wake)
        if cluster_at(frame.cluster).is_done:
            clocks.frame = address_of_record(frame)
            wake_at(clocks, frame.round + 1)
    if _least_heard(frame) > frame.round and not has_busy_lane(host, frame):
        _next_round(clocks, host, frame)
    elif frame.is_running:
        tell_all(clocks, host, frame, STOP)
        frame.is_running = False


@kernel
def _enter(clocks: Clocks, host: Host, frame: Frame) -> None:
    """Check the calls against the neighbours', which have now said theirs. Those that have returned drop out."""
    short_loops()
    _take_mail(clocks, frame)
    unanswered = signatures(clocks, host, frame)
    for index in range(len(clocks.inbox)):
        port = clocks.inbox[index] >> 32
        place = clocks.inbox[index] & _PORT
        if not _is_entry(clocks, index):
            refuse(clocks, host, frame, MAIL_IN_CALL, port, 0)
        if words_at(clocks.mailbox, place + 3)[place + 2] != unanswered[port]:
            refuse(clocks, host, frame, OTHER_CALL, port, 0)
        unanswered[port] = 0
    address = frame.callees
    while address:
        callee = frame_at(address)
        kept = 0
        for index in range(callee.degree):
            lane = lane_of(callee, index)
            if unanswered[lane.port] == 0:
                lane_of(callee, kept).port = lane.port
                lane_of(callee, kept).state = lane.state
                lane_of(callee, kept).heard = lane.heard
                kept += 1
                continue
            own = lane_of(frame, lane_on(frame, lane.port))
            if own.state != CLOSED or own.heard > frame.round + 1:
                refuse(clocks, host, frame, NOT_ANSWERED, lane.port, 0)
            callee.held -= 1
        callee.degree = kept
        callee.width = frame.width + bit_length(frame.unfinished - 1)
        address = callee.sibling
    frame.state = IN_CALL
    frame.round += 1
    _take_alarms(clocks, frame)


@kernel
def _plan(host: Host, frame: Frame) -> None:
    """Have the host visited when a frame that has been seen to next has more to do than a silent step."""
    inlined()
    if frame.state == CALLING and frame.stepped == host.now and _least_heard(frame) > frame.round:
        host.wake = host.now + 1
    elif frame.state == ACTIVE and frame.is_running:
        has_work = frame.even_mail or frame.odd_mail or frame.queued
        round = frame.round + 1 if has_work else min(frame.alarm, frame.limit, _least_heard(frame) + 1)
        if round < NEVER:
            host.wake = min(host.wake, host.now + round - frame.round)


@kernel
def visit(clocks: Clocks, host: Host) -> None:
    """Take a host through the real round that its time names, once it has heard what came."""
    short_loops()
    outer, said = clocks.first_item, clocks.said_count
    clocks.first_item = clocks.item_count
    host.wake = NEVER
    frame = frame_at(host.top)
    is_back = False
    while True:
        if frame.state == CALLING and _least_heard(frame) > frame.round and not has_busy_lane(host, frame):
            _enter(clocks, host, frame)
        if frame.state == IN_CALL and frame.unfinished and not is_back:
            frame = frame_at(frame.callees)
            continue
        has_returned = frame.state == IN_CALL and frame.unfinished == 0 and frame.program != 0
        if frame.state == UNSTARTED or (has_returned and not has_busy_lane(host, frame)):
            _open_mailbox(clocks, 0)
            _step(clocks, host, frame, RECEIVE if has_returned else START)
        elif frame.state == ACTIVE:
            _advance(clocks, host, frame)
        _plan(host, frame)
        if frame.caller == 0:
            break
        is_back = frame.sibling == 0
        frame = frame_at(frame.caller if is_back else frame.sibling)
    if clocks.item_count > clocks.first_item or host.pipes:
        require(not attempt(clocks.flush, clocks, host))
    clocks.item_count = clocks.first_item
    clocks.first_item = outer
    clocks.said_count = said
