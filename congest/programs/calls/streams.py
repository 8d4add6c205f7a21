"""The calls that share an edge, as one stream of bits in each direction.

Each call that is under way on an edge has a *lane*. The stream is cut into *batches*. A batch takes a real round for
each bandwidth of its bits, and ends with the first packet that is shorter, or with silence. At its end, every lane
that is running has finished one round. So a round in which nothing is said costs no bits.

A batch is a row of tokens, each after the number of its lane:

    0 message    100 stop    101 go on    110 leave    111 the number of calls, and which of them use this edge

On an edge with one lane a batch has one more bit in front. After a 0 there come only messages, with nothing between.
"""

import collections
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from congest.programs.base import Received
from congest.programs.calls.coding import Letter, Reader, binary, bits_to_choose, gamma, read_letter
from congest.programs.program import Kinds

#: It names a call: for each caller from the outermost in, the round of the call and its place among that round's.
Path: TypeAlias = tuple[int, ...]
_MAIL = "0"
_STOP = "100"
_GO = "101"
_LEAVE = "110"
_ENTER = "111"


class Packet(NamedTuple):
    """What crosses an edge in one real round. Only its bits tell the receiver anything."""

    bits: str
    #: What is being called, for the error if the receiver calls something else.
    signatures: list[str]
    #: The messages that the engine counts for it, each as its size and its text for the log.
    counted: Sequence[tuple[int, str]] = ()
    has_mail: bool = True


class Calls(NamedTuple):
    """The calls that a vertex makes in one round, as one of its edges sees them."""

    total: int
    #: The lanes of those that use the edge, by their places among all.
    lanes: dict[int, "Outgoing"]
    signature: str


class Step(NamedTuple):
    """What a call has for one edge at the end of one of its rounds."""

    mail: list[Letter]
    calls: Calls | None = None
    leaves: bool = False


class Heard(NamedTuple):
    """The same at the far end. The lanes of any calls are by their places."""

    mail: list[Received]
    callees: dict[int, "Incoming"]
    signature: str | None


class Incoming:
    """A lane from a neighbour."""

    def __init__(self, path: Path = (), caller: "Incoming | None" = None) -> None:
        self.path, self.caller = path, caller
        #: The rounds that have come and have not been read, the one that is coming, and how many came before that.
        self.rounds = collections.deque[Heard]()
        self.coming = Heard([], {}, None)
        self.count = 0
        self.callees: list[Incoming] = []
        self.is_running = True
        self.is_closed = False

    @property
    def has_left(self) -> bool:
        """Whether the neighbour had returned by the last round that was read."""
        return self.is_closed and not self.rounds

    @property
    def has_news(self) -> bool:
        return any(heard.mail or heard.callees or self.is_closed for heard in self.rounds)

    @property
    def is_ticking(self) -> bool:
        """Whether silence brings it a round."""
        return self.is_running and not (self.is_closed or self.callees)

    def end_round(self) -> None:
        self.rounds.append(self.coming)
        self.callees = [*self.coming.callees.values()]
        self.coming = Heard([], {}, None)
        self.count += 1


class Outgoing:
    """A lane to a neighbour."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.steps = collections.deque[Step]()
        self.callees: list[Outgoing] = []
        #: The same call's lane from that neighbour, once both have entered it.
        self.peer: Incoming | None = None
        self.is_running = True
        self.is_closed = False

    @property
    def is_heard(self) -> bool:
        """A neighbour that has returned needs no clock, but what is sent to it still counts."""
        return not (self.peer and self.peer.is_closed)

    @property
    def is_at_rest(self) -> bool:
        """Whether the neighbour knows that no round is coming."""
        return not any(lane.steps or (lane.is_running and lane.is_heard) for lane in _innermost(self))


_Lane = TypeVar("_Lane", Incoming, Outgoing)


def _innermost(lane: _Lane) -> list[_Lane]:
    """List the open lanes within one that are in no call themselves. Both ends find them in the same order."""
    return (
        [inner for callee in lane.callees if not callee.is_closed for inner in _innermost(callee)]
        if lane.callees
        else [lane]
    )


class _Batch:
    """The next batch on an edge. Making it takes a step from each lane that has one."""

    def __init__(self, top: Outgoing) -> None:
        lanes = _innermost(top)
        self._width = bits_to_choose(len(lanes))
        self._numbers = {lane: number for number, lane in enumerate(lanes)}
        self._tokens: list[tuple[Outgoing, str, str | Letter]] = []
        self.signatures: list[str] = []
        self._visit(top)

    @property
    def has_mail(self) -> bool:
        return any(token == _MAIL for _, token, _ in self._tokens)

    def bits(self) -> str:
        parts = [(lane, token, x.bits if isinstance(x, Letter) else x) for lane, token, x in self._tokens]
        if parts and not self._width and all(token == _MAIL for _, token, _ in parts):
            return "0" + "".join(payload for _, _, payload in parts)
        tokens = "".join(binary(self._numbers[lane], self._width) + token + payload for lane, token, payload in parts)
        return "1" + tokens if tokens and not self._width else tokens

    def text(self) -> str:
        words = {_STOP: "stop", _GO: "go", _LEAVE: "leave", _ENTER: "enter"}
        parts = []
        for lane, token, payload in self._tokens:
            said = payload.words if isinstance(payload, Letter) else [f"control={words[token]}"]
            parts.append(" ".join([f"call={lane.name}", *said]))
        return "; ".join(parts)

    def _visit(self, lane: Outgoing) -> None:
        if lane.callees:
            if not self._visit_callees(lane):
                return
            lane.callees, lane.is_running = [], True
        if not lane.steps and lane.is_running and lane.is_heard:
            self._tokens.append((lane, _STOP, ""))
            lane.is_running = False
        while lane.steps:
            step = lane.steps.popleft()
            self._add(lane, step)
            if lane.is_heard or step.calls:
                return

    def _visit_callees(self, lane: Outgoing) -> bool:
        """Return whether all have left. The caller then goes on in the same batch, under the number of the last."""
        for callee in lane.callees:
            if not callee.is_closed:
                self._visit(callee)
                if callee.is_closed:
                    self._numbers[lane] = self._numbers[callee]
        return all(callee.is_closed for callee in lane.callees)

    def _add(self, lane: Outgoing, step: Step) -> None:
        if not lane.is_running and (lane.is_heard or step.calls) and not step.leaves:
            self._tokens.append((lane, _GO, ""))
            lane.is_running = True
        self._tokens += [(lane, _MAIL, letter) for letter in step.mail]
        if step.leaves:
            self._tokens.append((lane, _LEAVE, ""))
            lane.is_closed = True
        elif calls := step.calls:
            used = "".join("1" if place in calls.lanes else "0" for place in range(calls.total))
            self._tokens.append((lane, _ENTER, gamma(calls.total - 1) + (used if calls.total > 1 else "")))
            self.signatures.append(calls.signature)
            lane.callees = [*calls.lanes.values()]


class Edge:
    """One vertex's end of an edge. `kinds` has the messages of each call that the vertex has made."""

    def __init__(self, neighbor: int, name: str, bandwidth: int | None, kinds: Mapping[Path, Kinds]) -> None:
        self.neighbor = neighbor
        self._bandwidth = bandwidth
        self._kinds = kinds
        self.outgoing, self.incoming = Outgoing(name), Incoming()
        #: What is left of the batch that is being sent, or None between batches. And what has come of the neighbour's.
        self._unsent: Packet | None = None
        self._heard = Packet("", [])

    @property
    def is_done(self) -> bool:
        return self.outgoing.is_closed and not (self._unsent and self._unsent.bits)

    @property
    def has_news(self) -> bool:
        """Whether anything but silence waits to be sent."""
        lanes = [] if self.outgoing.is_closed else _innermost(self.outgoing)
        return any(step != Step([]) or not lane.is_running for lane in lanes for step in lane.steps)

    def send(self, is_logged: bool) -> Packet | None:
        """Give the packet for the coming real round."""
        if self._unsent is None:
            if self.outgoing.is_closed:
                return None
            batch = _Batch(self.outgoing)
            rest = Packet(batch.bits(), batch.signatures, (), batch.has_mail)
            text = batch.text() if is_logged else ""
        else:
            rest = self._unsent
            text = "continued"
        bits = rest.bits[: self._bandwidth]
        packet = rest._replace(bits=bits, counted=[(len(bits), text)])
        self._unsent = None
        if len(packet.bits) == self._bandwidth:
            self._unsent = rest._replace(bits=rest.bits[self._bandwidth :], signatures=[])
        return packet if packet.bits else None

    def receive(self, packet: Packet | None) -> None:
        """Take what a real round has brought."""
        if packet:
            self._heard = Packet(self._heard.bits + packet.bits, self._heard.signatures + packet.signatures)
            if len(packet.bits) == self._bandwidth:
                return
        if self.incoming.is_closed:
            return
        lanes = _innermost(self.incoming)
        if self._heard.bits:
            self._read(Reader(self._heard.bits), lanes)
            self._heard = Packet("", [])
        for lane in lanes:
            if lane.is_running and not lane.is_closed:
                lane.end_round()

    def _read(self, reader: Reader, lanes: list[Incoming]) -> None:
        is_only_mail = len(lanes) == 1 and reader.binary(1) == 0
        while reader.has_more:
            number = reader.binary(bits_to_choose(len(lanes)))
            lane = lanes[number]
            token = _MAIL if is_only_mail or reader.binary(1) == 0 else "1" + binary(reader.binary(2), 2)
            if token == _MAIL:
                lane.coming.mail.append(read_letter(reader, self._kinds[lane.path], self.neighbor))
            elif token == _ENTER:
                self._enter(reader, lane)
            elif token == _LEAVE:
                lane.end_round()
                lane.is_closed = True
                if (caller := lane.caller) and all(callee.is_closed for callee in caller.callees):
                    caller.callees, caller.is_running = [], True
                    lanes[number] = caller
            else:
                lane.is_running = token == _GO

    def _enter(self, reader: Reader, lane: Incoming) -> None:
        total = reader.gamma() + 1
        places = [place for place in range(total) if total == 1 or reader.binary(1)]
        callees = {place: Incoming((*lane.path, lane.count, place), lane) for place in places}
        lane.coming = Heard(lane.coming.mail, callees, self._heard.signatures.pop(0))


class BareEdge(Edge):
    """An edge of a program that makes no call and stretches no round. The real rounds are then its clock."""

    def send(self, is_logged: bool) -> Packet | None:
        if not self.outgoing.steps:
            return None
        step = self.outgoing.steps.popleft()
        self.outgoing.is_closed = step.leaves
        counted = [(letter.size, " ".join(letter.words) if is_logged else "") for letter in step.mail]
        return Packet("".join(letter.bits for letter in step.mail), [], counted) if counted else None

    def receive(self, packet: Packet | None) -> None:
        reader = Reader(packet.bits if packet else "")
        while reader.has_more:
            self.incoming.coming.mail.append(read_letter(reader, self._kinds[()], self.neighbor))
        self.incoming.end_round()
