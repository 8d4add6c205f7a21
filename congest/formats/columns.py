"""Which columns of an edge table hold the two ends and the length."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from congest.errors import InputError

_END_NAMES = re.findall(
    r"(\w+),(\w+)",
    "source,target from,to u,v src,dst src,dest src,tgt source,destination source,dest origin,destination origin,dest "
    "start,end tail,head node1,node2 nodea,nodeb vertex1,vertex2 id1,id2 parent,child sender,receiver",
)
WEIGHT_NAMES = ("weight", "length", "distance", "cost", "value", "w", "dist", "len", "weights", "conductance")
#: Numeric columns that are known to be no lengths.
_OTHER_NAMES = re.compile(r"|(edge|row|link)?(id|index|key|no)|type|label|name|block|year|date|timestamp|unnamed\d*")


@dataclass(frozen=True)
class Columns:
    """Positions from 0. `guessed` says that the length was taken for want of another numeric column."""

    u: int
    v: int
    weight: int | None
    guessed: bool = False

    def describe(self, names: Sequence[str] | None) -> str:
        u, v, *weight = (repr(names[at]) if names else str(at + 1) for at in self.used)
        return f"ends in columns {u} and {v}, " + (f"lengths in column {weight[0]}" if weight else "no lengths")

    @property
    def used(self) -> list[int]:
        return [self.u, self.v] + ([] if self.weight is None else [self.weight])


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The two columns whose names say that they hold an edge's ends."""
    plain = [_plain(name) for name in names]
    for spelling in (plain, [re.sub(r"(?<=.)(node|vertex)?(id)?$", "", name, count=1) for name in plain]):
        for u, v in _END_NAMES:
            if u in spelling and v in spelling:
                return spelling.index(u), spelling.index(v)
    return None


def is_header(names: Sequence[str], requested: Sequence[str] | None) -> bool:
    """Whether a row is certainly a header: it has well-known names, or those that the user gave."""
    wanted = {name.casefold() for name in requested or () if not name.isdecimal()}
    if wanted:
        return wanted <= {name.casefold() for name in names}
    return named_ends(names) is not None or _lacks_an_end(names)


def _lacks_an_end(names: Sequence[str]) -> bool:
    plain = {_plain(name) for name in names}
    return len(names) == 2 and bool(plain & {"source", "target", "from", "to"}) and bool(plain & {*WEIGHT_NAMES[:3]})


def choose_columns(
    where: str, names: Sequence[str] | None, numeric: Sequence[bool], requested: Sequence[str] | None, unweighted: bool
) -> Columns:
    """Decide, or say which --columns to pass. `numeric` tells of each column whether it holds numbers."""
    width = len(numeric)
    if requested:
        at = [_position(where, name, names, width) for name in requested]
        if len(set(at)) < len(at):
            raise InputError(f"{where}: --columns {','.join(requested)} names one column twice.")
        return Columns(at[0], at[1], None if unweighted or len(at) == 2 else at[2])
    if width < 2:
        raise InputError(f"{where}: found one field, but an edge needs two. Pass --delimiter or --format.")
    if names and _lacks_an_end(names):
        raise InputError(f"{where}: the columns are {' and '.join(names)}, so one end of the edges is missing.")
    ends = named_ends(names or [])
    if names and ends:
        others = [at for at in range(width) if at not in ends and not unweighted]
        # A name may carry its unit: "Length (km)".
        stems = {at: _plain(re.split(r"[\s_(\[]", names[at].strip())[0]) for at in others}
        known = [at for at in others if stems[at] in WEIGHT_NAMES]
        known = [at for at in known if _plain(names[at]) == "weight"] or known
        lengths = known or [at for at in others if numeric[at] and not _OTHER_NAMES.fullmatch(_plain(names[at]))]
        if len(lengths) > 1:
            raise InputError(
                f"{where}: any of the columns {', '.join(repr(names[at]) for at in lengths)} could hold the lengths. "
                f"Pass --columns {names[ends[0]]},{names[ends[1]]},{names[lengths[0]]} or the like, or --unweighted."
            )
        return Columns(*ends, lengths[0] if lengths else None, bool(lengths) and not known)
    misplaced = names and width == 3 and any(_plain(name) in ("", "id", "index", *WEIGHT_NAMES) for name in names[:2])
    if width > 3 or misplaced:
        raise InputError(
            f"{where}: there are {width} columns, and no names that say which are the edge's ends and length. "
            f"Pass --columns U,V[,W], such as {'--columns 1,2,3 or --columns 2,3,4' if width > 3 else '--columns 2,3'}."
        )
    if width == 2 or unweighted or (names and _OTHER_NAMES.fullmatch(_plain(names[2]))):
        return Columns(0, 1, None)
    return Columns(0, 1, 2, names is not None and _plain(names[2]) not in WEIGHT_NAMES)


def _position(where: str, name: str, names: Sequence[str] | None, width: int) -> int:
    if name.isdecimal():
        if not 1 <= int(name) <= width:
            raise InputError(f"{where}: --columns asks for column {name}, but they run from 1 to {width}.")
        return int(name) - 1
    folded = [known.casefold() for known in names or ()]
    if name.casefold() not in folded:
        has = f"The columns are {', '.join(names)}." if names else "There is no header; give positions from 1."
        raise InputError(f"{where}: no column is called {name!r}. {has}")
    return folded.index(name.casefold())
