"""Which columns of an edge table hold the two ends and the length."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from congest.errors import InputError
from congest.formats.tables.weighing import FirstColumn, are_twins, clock_among, counts_rows, first_column, overlap
from congest.formats.tables.words import X_NAMES, Y_NAMES, bare_name, is_missing, is_number, stem_of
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
#: A first column of such a name, in a table without ends, lists the vertices.
_VERTEX_NAMES = re.compile(r"(node|vertex)?(id|name|label|key)?")
_WITH_UNIT = re.compile(r"[$€£]\s?\d[\d.,]*|\d[\d.,]*\s?(?:[^\W\d]{1,7}|[$€£%])")
_NO_ENDS = ("", "id", "index", "year", "date", *WEIGHT_NAMES)
SAMPLE_ROWS = 400


@dataclass(frozen=True)
class Columns:
    """These are the positions of an edge's columns, from 0. `doubt` says what was guessed."""

    u: int
    v: int
    weight: int | None
    doubt: str = ""
    #: Whether a header or the user has said that those are the ends.
    are_named: bool = False

    def check_joined(self, name: str, vertices: int, rows: int) -> None:
        """Refuse a table in which no label stands twice, since any text with two columns reads as such a matching."""
        if vertices == 2 * rows > 4 and not self.are_named:
            raise InputError(
                f"{name}: no two of its {rows:,} rows share a vertex, so it does not look like a graph. If it is a "
                f"matching, pass --columns {','.join(str(at + 1) for at in self.used)}. If not, pass --delimiter or "
                "--format."
            )

    def tell(self, name: str) -> None:
        if self.doubt:
            notice(f"{name}: {self.doubt}")

    def describe(self, names: Sequence[str] | None) -> str:
        u, v, *weight = (repr(names[at]) if names else str(at + 1) for at in self.used)
        return f"ends in columns {u} and {v}, " + (f"lengths in column {weight[0]}" if weight else "no lengths")

    @property
    def used(self) -> list[int]:
        return [self.u, self.v] + ([] if self.weight is None else [self.weight])


def is_no_length(name: str) -> bool:
    return _OTHER_NAMES.fullmatch(bare_name(name)) is not None


def _look_like_dates(cells: Sequence[str]) -> bool:
    """Tell whether the cells are days as in 20240131, or times since 1970 from 1992 to 2039, in seconds or finer."""
    if not cells or not all(re.fullmatch(r"\d{8,19}(\.\d*)?", cell) for cell in cells):
        return False
    days = all(re.fullmatch(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d", cell) for cell in cells)
    return days or any(all(7e8 <= float(cell) / 1000**power <= 2.2e9 for cell in cells) for power in range(4))


def is_node_table(names: Sequence[str], samples: Sequence[Sequence[str]]) -> bool:
    """Tell whether a table with a header lists vertices with their attributes."""
    bare = [bare_name(name) for name in names]
    other = re.compile(
        r"label|name|title|type|class|group|color|component|center|x|y|lat.*|lon.*|lng|" + "|".join(WEIGHT_NAMES)
    )
    listed = bool(bare[0] and _VERTEX_NAMES.fullmatch(bare[0])) and len(set(samples[0])) == len(samples[0])
    return (
        listed and len(bare) > 1 and bool(other.fullmatch(bare[1]) or {"x", "y"} <= {*bare}) and not named_ends(names)
    )


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the two columns whose names say that they hold an edge's ends."""
    bare = [bare_name(name) for name in names]
    for spelling in (bare, [re.sub(r"(?<=.)(node|vertex)?(id)?$", "", name, count=1) for name in bare]):
        for u, v in _END_NAMES:
            if u in spelling and v in spelling:
                return spelling.index(u), spelling.index(v)
    return None


def is_header(names: Sequence[str], requested: Sequence[str] | None) -> bool:
    """Tell whether a row is certainly a header: it has well-known names, or those that the user gave."""
    wanted = {name.casefold() for name in requested or () if not name.isdecimal()}
    if wanted:
        return wanted <= {name.casefold() for name in names}
    return named_ends(names) is not None or _lacks_an_end(names)


def _lacks_an_end(names: Sequence[str]) -> bool:
    bare = {bare_name(name) for name in names}
    return len(names) == 2 and bool(bare & {"source", "target", "from", "to"}) and bool(bare & {*WEIGHT_NAMES[:3]})


def choose_columns(
    where: str,
    names: Sequence[str] | None,
    samples: Sequence[Sequence[str]],
    requested: Sequence[str] | None,
    unweighted: bool,
) -> Columns:
    """Decide, or say which --columns to pass. `samples` has the first cells of each column that are not empty."""
    if requested:
        at = [_position(where, name, names, len(samples)) for name in requested]
        if len(set(at)) < len(at):
            raise InputError(f"{where}: --columns {','.join(requested)} names one column twice.")
        return Columns(at[0], at[1], None if unweighted or len(at) == 2 else at[2], are_named=True)
    columns = _guess(where, names, samples, unweighted)
    are_named = names and (named_ends(names) or are_twins(names[columns.u], names[columns.v]))
    return replace(columns, are_named=bool(are_named))


def _guess(where: str, names: Sequence[str] | None, samples: Sequence[Sequence[str]], unweighted: bool) -> Columns:
    width = len(samples)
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
    if _holds_coordinates(names, samples):
        raise InputError(
            f"{where}: this looks like a table of coordinates, which --positions takes, and not of edges. "
            "If it does hold edges, pass --columns U,V[,W]."
        )
    is_weighed = bool(names and width > 2 and stem_of(names[2]) in WEIGHT_NAMES and bare_name(names[0]))
    first = first_column(names, samples) if width > 2 and not is_weighed else FirstColumn.END
    if first is FirstColumn.ROW_NUMBER:
        return _after_row_numbers(where, names, samples, unweighted)
    if first is FirstColumn.EITHER and width == 3:
        raise InputError(
            f"{where}: the first column could number the rows, or be an end. Pass --columns 2,3 or --columns 1,2,3."
        )
    clock = clock_among(samples[:3]) if width > 2 and not is_weighed else None
    if clock in (0, 1):
        raise _is_a_clock(where, clock)
    is_misplaced = names and width > 2 and any(bare_name(name) in _NO_ENDS for name in names[:2])
    if width > 3 and unweighted and not is_misplaced and _begins_with_ends(samples):
        return Columns(
            0, 1, None, f"the ends were taken from the first two of {width} columns. --columns overrides that."
        )
    if width > 3 or (is_misplaced and not (is_weighed and overlap(*samples[:2]))):
        raise _unnamed_ends(where, samples, unweighted, 1, 2)
    if width == 2 or unweighted or (names and is_no_length(names[2])):
        return Columns(0, 1, None)
    if names and stem_of(names[2]) in WEIGHT_NAMES:
        return Columns(0, 1, 2)
    if clock is not None or _look_like_dates(samples[2]):
        raise _is_a_clock(where, 2)
    doubt = f"lengths were taken from the column {names[2]!r}. Pass --unweighted to ignore it." if names else ""
    if len(samples[2]) > 1 and all(re.fullmatch(r"19\d\d|20[0-3]\d", cell) for cell in samples[2]):
        doubt = "the third column was read as lengths. If it holds years, pass --unweighted."
    if first is FirstColumn.PERHAPS_END:
        doubt = "the first column was read as an end. If it only counts the rows, pass --columns 2,3."
    return Columns(0, 1, 2, doubt)


def _holds_coordinates(names: Sequence[str] | None, samples: Sequence[Sequence[str]]) -> bool:
    if names:
        # Vertices may well be called x and y.
        bare = [stem_of(name) for name in names if len(name) > 1 or (len(names) > 2 and stem_of(names[2]) == "y")]
        if any(map(X_NAMES.fullmatch, bare)) and any(map(Y_NAMES.fullmatch, bare)):
            return True
    has_fractions = [
        all(map(is_number, cells)) and any(re.fullmatch(r"[+-]?\d*[.,]\d*[1-9]\d*(e-\d+|e\+00)?", x) for x in cells)
        for cells in samples[:3]
    ]
    is_scattered = len(samples[0]) > 2 and not {*samples[0]} & {*samples[1]} and len({*samples[0]}) == len(samples[0])
    return is_scattered and has_fractions[1] and (has_fractions[0] or has_fractions[-1])


def _begins_with_ends(samples: Sequence[Sequence[str]]) -> bool:
    """Tell whether the first column is neither an edge's id nor its layer, with the two ends behind it."""
    return 1 < len({*samples[0]}) < len(samples[0]) and overlap(*samples[1:3]) <= max(overlap(*samples[:2]), 0.1)


def _is_a_clock(where: str, at: int) -> InputError:
    ends = ",".join(str(other + 1) for other in range(3) if other != at)
    return InputError(
        f"{where}: column {at + 1} looks like timestamps. Pass --columns {ends} {'or --unweighted ' * (at == 2)}to "
        f"leave it out, or --columns 1,2,3 to take it for {'lengths' if at == 2 else 'an end'}."
    )


def _unnamed_ends(where: str, samples: Sequence[Sequence[str]], unweighted: bool, *firsts: int) -> InputError:
    """The advice has the ends begin at each of some positions, and offers lengths where they could follow."""
    examples = []
    for at in firsts:
        examples.append(f"--columns {at},{at + 1}")
        lengths = samples[at + 1] if at + 1 < len(samples) and not unweighted else []
        if lengths and all(is_number(cell) and cell[0] != "-" for cell in lengths):
            examples.append(f"--columns {at},{at + 1},{at + 2}")
    return InputError(
        f"{where}: there are {len(samples)} columns, and no names that say which are the edge's ends and length. "
        f"Pass --columns U,V[,W], such as {' or '.join(examples)}."
    )


def _after_row_numbers(
    where: str, names: Sequence[str] | None, samples: Sequence[Sequence[str]], unweighted: bool
) -> Columns:
    if len(samples) > 4:
        raise _unnamed_ends(where, samples, unweighted, 2)
    if len(samples) == 3:
        rest = Columns(0, 1, None)
    elif not any(map(is_number, samples[3])):
        rest = _ends_among_three(where, names, samples)
    else:
        try:
            rest = _guess(where, names and names[1:], samples[1:], unweighted)
        except InputError:
            # Its advice would count the columns without the first.
            raise _unnamed_ends(where, samples, unweighted, 2, 3) from None
    left_out = "first column was" if rest.u == 0 else "first two columns were"
    doubt = f"the {left_out} taken for row numbers, and left out. --columns overrides that. "
    if rest.u == 0:
        doubt += rest.doubt
    return Columns(rest.u + 1, rest.v + 1, rest.weight and rest.weight + 1, doubt.strip())


def _ends_among_three(where: str, names: Sequence[str] | None, samples: Sequence[Sequence[str]]) -> Columns:
    """Find the ends after the row numbers. The last column holds text: an end, or a remark on the edge."""
    _, first, second, third = samples
    is_last_pair = names and are_twins(*names[2:]) and not are_twins(*names[1:3])
    if is_last_pair or overlap(second, third) > overlap(first, second):
        return Columns(1, 2, None)
    if all(map(is_number, first)) and not any(map(is_number, second)):
        raise _unnamed_ends(where, samples, True, 2, 3)
    return Columns(0, 1, None)


def _beside_named_ends(
    where: str, names: Sequence[str], samples: Sequence[Sequence[str]], ends: tuple[int, int], unweighted: bool
) -> Columns:
    others = [at for at in range(len(names)) if at not in ends and not unweighted]
    known = [at for at in others if stem_of(names[at]) in WEIGHT_NAMES]
    known = [at for at in known if bare_name(names[at]) == "weight"] or known
    others = [at for at in others if not is_no_length(names[at])]
    filled = {at: [cell for cell in samples[at] if not is_missing(cell)] for at in others}
    numeric = [at for at in others if 2 * sum(map(is_number, filled[at])) > len(filled[at])]
    # Its numbers may come further down.
    blank = [at for at in others if not filled[at] and len(samples[ends[0]]) > SAMPLE_ROWS - 20]
    odd = [
        at
        for at in numeric
        if _look_like_dates(samples[at])
        or clock_among([samples[ends[0]], samples[ends[1]], samples[at]]) == 2
        or (len(samples[at]) > 2 and samples[at][0] == "0" and counts_rows(samples[at]))
    ]
    lengths = known or [at for at in numeric if at not in odd]
    chosen = f"--columns {names[ends[0]]},{names[ends[1]]},{names[(lengths or odd or blank or [0])[0]]}"
    if len(lengths) > 1:
        raise InputError(
            f"{where}: any of the columns {', '.join(repr(names[at]) for at in lengths)} could hold the lengths. "
            f"Pass {chosen} or the like, or --unweighted."
        )
    if not lengths and (odd or blank):
        why = "looks like times or row numbers" if odd else "is empty in the first rows"
        return Columns(
            *ends, None, f"the column {names[(odd or blank)[0]]!r} {why}, and was left out. For lengths, pass {chosen}."
        )
    if not lengths:
        with_units = [names[at] for at in others if filled[at] and all(map(_WITH_UNIT.fullmatch, filled[at]))]
        doubts = [f"the column {name!r} was left out. For lengths, take the units out of it." for name in with_units]
        return Columns(*ends, None, doubts[0] if doubts else "")
    doubt = f"lengths were taken from the column {names[lengths[0]]!r}. Pass --unweighted to ignore it."
    return Columns(*ends, lengths[0], "" if known else doubt)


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
