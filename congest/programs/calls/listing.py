"""This module puts a round's packets into words, for the log."""

from collections.abc import Iterator

import numpy as np

from congest.engine.message import Int, Kind, Layout
from congest.engine.parcels import Parcel, parcel_of, parcels_in
from congest.engine.sent import Sent, one_by_one
from congest.programs.calls.callees import Callees, Declaration
from congest.programs.calls.clusters import direct_starts
from congest.programs.calls.coding import Packet, read_letter
from congest.programs.calls.layout import ENTER, FULL, HAS_MAIL, MAIL, TOKEN, Clocks
from congest.programs.calls.sending import DIRECT_WORDS, Direct

_CONTROL = "", "stop", "go", "leave", "enter"


class Listing:
    """It is the `describe` of a run's batches."""

    def __init__(self, clocks: Clocks, callees: Callees) -> None:
        # These are views, so that the clocks do not hold themselves through their batches.
        self._clocks = Clocks.at(clocks.address)
        self._steppers, self._direct = clocks.steppers, clocks.direct
        self._callees = callees
        #: By the id of a host and the key of a frame.
        self._programs: dict[tuple[int, int], Declaration] = {}

    def __call__(self, rows: Sent) -> Sent:
        steppers = self._steppers.array("words")[: self._clocks.stepper_count].reshape(-1, 3)
        self._clocks.stepper_count = 0
        self._programs |= {(host, key): self._callees.by_address[program] for host, key, program in steppers.tolist()}
        counted = [parcel for parcel in [*parcels_in(rows), *self._direct_parcels()] if parcel.bits]
        kinds = {(1, ""): 0}
        numbers = [kinds.setdefault((parcel.bits, self._text(parcel)), len(kinds)) for parcel in counted]
        empty = Layout({}, 1)
        layout = Layout({"kind": Int(64)}, 1, [Kind(None, empty, bits, text) for bits, text in kinds])
        senders, receivers = np.array([parcel[:2] for parcel in counted], np.int64).reshape(-1, 2).T
        return one_by_one(layout, np.array(numbers, np.int64).reshape(-1, 1), senders, receivers)

    def _direct_parcels(self) -> Iterator[Parcel]:
        words = self._direct.array("words")[: self._clocks.direct_count]
        for start in direct_starts(words).tolist() if len(words) else ():
            direct = Direct.at(words[start:].ctypes.data)
            own = words[start + DIRECT_WORDS :][: direct.count].tolist()
            yield parcel_of(direct.sender, direct.receiver, direct.head, own)

    def _text(self, parcel: Parcel) -> str:
        if parcel.label & ~HAS_MAIL == FULL:
            return "continues" if parcel.label & HAS_MAIL else "control=continues"
        parts = []
        words = iter(parcel.words)
        for word in words:
            program = self._programs.get((parcel.sender, word & ~TOKEN))
            said = [f"call={program.name}"] if program and self._callees.has_clocks else []
            head = next(words) if word & TOKEN in (MAIL, ENTER) else 0
            if program and word & TOKEN == MAIL:
                said += _fields(program, head & 2**32 - 1, words)
            else:
                said.append(f"control={_CONTROL[word & TOKEN]}")
            parts.append(" ".join(said))
        return "; ".join(parts)


def _fields(program: Declaration, kind: int, words: Iterator[int]) -> Iterator[str]:
    message = read_letter(program.kinds, 0, kind, words)
    for name, value in zip(message._fields[1:], message[1:], strict=True):
        if isinstance(program.kinds.layouts[kind].fields.get(name), Packet):
            yield f"{name}={value[0] if value else 0}bits"
        else:
            yield f"{name}={str(value).replace(' ', '')}"
