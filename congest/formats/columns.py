"""Which columns of an edge table hold the two ends and the length."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from congest.errors import InputError
from congest.ranks.notices import notice

_END_NAMES = re.findall(
    r"(\w+),(\w+)",
    "source,target from,to u,v src,dst src,dest src,tgt source,destination source,dest origin,destination origin,dest "
    "start,end tail,head node1,node2 nodea,nodeb vertex1,vertex2 id1,id2 parent,child sender,receiver",
)
WEIGHT_NAMES = ("weight", "length", "distance", "cost", "value", "w", "dist", "len", "weights", "conductance")
#: Numeric columns that are known to be no lengths.
_OTHER_NAMES = re.compile(
    r"|(edge|row|link)?(id|index|key|no)|type|label|name|block|year|date(time)?|timestamp|ts|(created|updated)(at)?|unnamed\d*|level\d|row|osmid"
)
#: A first column of such a name, in a table without ends, numbers the rows or lists the vertices.
_INDEX_NAMES, _VERTEX_NAMES = re.compile(r"|index|unnamed0"), re.compile(r"(node|vertex)?(id|name|label|key)?")
_NUMBER = re.compile(r"[+-]?((\d+([.,]\d+)*\.?|\.\d+)([eE][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
SAMPLE_ROWS = 400


@dataclass(frozen=True)
class Columns:
    """Positions from 0. `doubt` says what was guessed."""

    u: int
    v: int
    weight: int | None
    doubt: str = ""

    def tell(self, name: str) -> None:
        if self.doubt:
            notice(f"{name}: {self.doubt}")

    def describe(self, names: Sequence[str] | None) -> str:
        u, v, *weight = (repr(names[at]) if names else str(at + 1) for at in self.used)
        return f"ends in columns {u} and {v}, " + (f"lengths in column {weight[0]}" if weight else "no lengths")

    @property
    def used(self) -> list[int]:
        return [self.u, self.v] + ([] if self.weight is None else [self.weight])


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def stem_of(name: str) -> str:
    """A name without its unit, as in "Length (km)"."""
    return _plain(re.split(r"[\s_(\[]", name.strip())[0])


def is_no_length(name: str) -> bool:
    return _OTHER_NAMES.fullmatch(_plain(name)) is not None


def _look_like_dates(cells: Sequence[str]) -> bool:
    """Seconds since 1970 from 1992 to 2039, or a thousandth of those and so on, or days as in 20240131."""
    if not cells or not all(re.fullmatch(r"\d{8,19}(\.\d*)?", cell) for cell in cells):
        return False
    days = all(re.fullmatch(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d", cell) for cell in cells)
    return days or any(all(7e8 <= float(cell) / 1000**power <= 2.2e9 for cell in cells) for power in range(4))


def _counts_rows(cells: Sequence[str]) -> bool:
    return len(cells) > 2 and list(cells) == [str(row) for row in range(len(cells))]


def is_node_table(names: Sequence[str], samples: Sequence[Sequence[str]]) -> bool:
    """Whether a table with a header lists vertices with their attributes."""
    plain = [_plain(name) for name in names]
    other = re.compile(
        r"label|name|title|type|class|group|color|component|center|x|y|lat.*|lon.*|lng|" + "|".join(WEIGHT_NAMES)
    )
    listed = bool(plain[0] and _VERTEX_NAMES.fullmatch(plain[0])) and len(set(samples[0])) == len(samples[0])
    return (
        listed
        and len(plain) > 1
        and bool(other.fullmatch(plain[1]) or {"x", "y"} <= {*plain})
        and not named_ends(names)
    )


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
    where: str,
    names: Sequence[str] | None,
    samples: Sequence[Sequence[str]],
    requested: Sequence[str] | None,
    unweighted: bool,
) -> Columns:
    """Decide, or say which --columns to pass. `samples` has the first cells of each column that are not empty."""
    width = len(samples)
    if requested:
        at = [_position(where, name, names, width) for name in requested]
        if len(set(at)) < len(at):
            raise InputError(f"{where}: --columns {','.join(requested)} names one column twice.")
        return Columns(at[0], at[1], None if unweighted or len(at) == 2 else at[2])
    if width < 2:
        raise InputError(f"{where}: found one field, but an edge needs two. Pass --delimiter or --format.")
    if names and _lacks_an_end(names):
        raise InputError(f"{where}: the columns are {' and '.join(names)}, so one end of the edges is missing.")
    if names and is_node_table(names, samples):
        raise InputError(
            f"{where}: with the columns {', '.join(names[:6])}, this looks like a table of vertices, and not of edges. "
            "If it does hold edges, pass --columns U,V[,W]."
        )
    if names and (ends := named_ends(names)):
        return _beside_named_ends(where, names, samples, ends, unweighted)
    if names and width > 2 and _INDEX_NAMES.fullmatch(_plain(names[0])) and all(map(str.isdecimal, samples[0])):
        rest = choose_columns(where, names[1:], samples[1:], None, unweighted)
        doubt = f"the first column was taken for a row index, and left out. {rest.doubt}".strip()
        return Columns(rest.u + 1, rest.v + 1, rest.weight and rest.weight + 1, doubt)
    misplaced = names and width == 3 and any(_plain(name) in ("", "id", "index", *WEIGHT_NAMES) for name in names[:2])
    if width > 3 or misplaced:
        raise InputError(
            f"{where}: there are {width} columns, and no names that say which are the edge's ends and length. "
            f"Pass --columns U,V[,W], such as {'--columns 1,2,3 or --columns 2,3,4' if width > 3 else '--columns 2,3'}."
        )
    if width == 2 or unweighted or (names and is_no_length(names[2])):
        return Columns(0, 1, None)
    if names and stem_of(names[2]) in WEIGHT_NAMES:
        return Columns(0, 1, 2)
    if _look_like_dates(samples[2]):
        raise InputError(
            f"{where}: the third column looks like timestamps. Pass --unweighted to ignore it, or --columns 1,2,3 to "
            "take it for lengths."
        )
    doubt = f"lengths were taken from the column {names[2]!r}. Pass --unweighted to ignore it." if names else ""
    if len(samples[2]) > 1 and all(re.fullmatch(r"19\d\d|20[0-3]\d", cell) for cell in samples[2]):
        doubt = "the third column was read as lengths. If it holds years, pass --unweighted."
    if (
        _counts_rows(samples[0])
        and not names
        and any(cell not in (str(i + 1), "0") for i, cell in enumerate(samples[1]))
    ):
        doubt = "the first column was read as an end. If it only counts the rows, pass --columns 2,3."
    return Columns(0, 1, 2, doubt)


def _beside_named_ends(
    where: str, names: Sequence[str], samples: Sequence[Sequence[str]], ends: tuple[int, int], unweighted: bool
) -> Columns:
    others = [at for at in range(len(names)) if at not in ends and not unweighted]
    known = [at for at in others if stem_of(names[at]) in WEIGHT_NAMES]
    known = [at for at in known if _plain(names[at]) == "weight"] or known
    numeric = [
        at for at in others if 2 * sum(map(is_number, samples[at])) > len(samples[at]) and not is_no_length(names[at])
    ]
    odd = [at for at in numeric if _look_like_dates(samples[at]) or _counts_rows(samples[at])]
    lengths = known or [at for at in numeric if at not in odd]
    chosen = f"--columns {names[ends[0]]},{names[ends[1]]},{names[(lengths or odd or [0])[0]]}"
    if len(lengths) > 1:
        raise InputError(
            f"{where}: any of the columns {', '.join(repr(names[at]) for at in lengths)} could hold the lengths. "
            f"Pass {chosen} or the like, or --unweighted."
        )
    if not lengths:
        return Columns(
            *ends,
            None,
            "".join(
                f"the column {names[at]!r} looks like dates or row numbers, and was left out. "
                f"For lengths, pass {chosen}."
                for at in odd[:1]
            ),
        )
    doubt = f"lengths were taken from the column {names[lengths[0]]!r}. Pass --unweighted to ignore it."
    return Columns(*ends, lengths[0], doubt * (not known))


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
