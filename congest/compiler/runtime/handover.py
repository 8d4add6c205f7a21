"""For an `output` outside the subset, Python's nodes get the attributes that the compiled ones ended with."""

from typing import NoReturn

import numpy as np

from congest.compiler import layout as at
from congest.compiler.runtime.marshalling import Marshal
from congest.compiler.translation.handing import can_hand_over
from congest.compiler.translation.lowering.node_calls import (
    DRAWS,
    HAS_ROW,
    HAS_SENT,
    RETURNED,
    SPARE_NORMAL,
    WAIT,
    returned,
)
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.unit import Unit
from congest.kernels.arrays import Array
from congest.programs.interpreter import Interpreter
from congest.programs.isolation import Isolation
from congest.programs.program import Job, Outcome

_USES = """
    getattribute repr str format hash bool call len iter reversed contains getitem setitem delitem
    eq ne lt le gt ge add sub mul and or xor radd rsub rmul rand ror rxor
"""


class _UsedError(BaseException):
    """No `except Exception` of the user's may catch this."""


def _withheld(name: str) -> object:
    """Make a stand-in for an attribute that Python cannot be given, such as a set. It raises at any use."""

    def used(*_: object, **__: object) -> NoReturn:
        raise _UsedError(name)

    return type("Withheld", (), {f"__{special}__": used for special in _USES.split()})()


def interpreted_outcome(job: Job, unit: Unit, state: Array, marshal: Marshal, round: int) -> Outcome:
    """Have Python call `output`. `state` has a row of bytes for each vertex. Collective."""
    host = Interpreter(job)
    host.make(np.arange(len(state)))
    host.round = round
    words = state.view(np.int64) if unit.row_bytes % 8 == 0 < unit.row_bytes else state
    withholds = False
    for place, (name, first) in enumerate(unit.offsets.items()):
        type = unit.attribute_type(name)
        tags = state[:, place]
        (rows,) = tags.nonzero()
        if name in (WAIT, HAS_SENT):
            continue
        if name == DRAWS:
            for (_, port), draws in zip(host.nodes.values(), words[:, first].tolist(), strict=True):
                port.draws = draws
            continue
        if can_hand_over(type):
            values = marshal.column(type, tags[rows], [words[rows, first + i] for i in range(type.width)]).tolist()
        else:
            withholds = True
            stand_in = _withheld(name)
            values = [None if tag == at.NONE else stand_in for tag in tags[rows].tolist()]
        for v, value in zip(rows.tolist(), values, strict=True):
            node = host.nodes[v][0]
            if name == SPARE_NORMAL:
                vars(node.rng)["gauss_next"] = value
            else:
                vars(node)[name] = value
    if unit.row_names is not None:
        for node, port in host.nodes.values():
            if HAS_ROW in vars(node):
                del vars(node)[HAS_ROW]
                port.row = {name: vars(node).pop(returned(name)) for name in unit.row_names}
    for node, port in host.nodes.values():
        if unit.row_spelling and RETURNED in vars(node):
            port.row = {str(key).join(unit.row_spelling): value for key, value in vars(node).pop(RETURNED).items()}
    used = ""
    outputs = []
    try:
        with Isolation(job):
            outputs = host.rows()
        # An output may also pass one on untouched.
        if withholds:
            for row in outputs:
                repr(row)
    except _UsedError as error:
        used = error.args[0]
    if used := max(job.net.graph.ranks.share(used)):
        raise UnsupportedError(
            f"an output outside the subset that reads {used}, which holds a function or has the order of a set",
            "Keep what it needs in a sorted list",
        )
    return host.outcome(outputs)
