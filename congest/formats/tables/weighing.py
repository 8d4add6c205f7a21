"""Signs that a table of edges has been read wrongly, by which rival readings are weighed."""

import itertools
import math
import re
from collections.abc import Sequence
from enum import Enum, auto

from congest.formats.labels import whole_number
from congest.formats.tables.words import bare_name, is_missing, is_number

_ROW_NAMES = re.compile(
    r"|index|unnamed0|(edge|row|link|line|arc|record|s|serial)?(id|index|idx|key|no|nr|num|number)|row|line|edge|link"
)
#: With fewer rows, any table could look like anything.
ENOUGH_ROWS = 8


def doubts_about_edges(table: Sequence[Sequence[str]]) -> float:
    """Count the signs that the rows, as they have been cut, are no edges. The first may be a header."""
    rows = [row for row in table[len(table) > 2 :] if len(row) > 1]
    if not rows:
        return math.inf
    if len(rows[-1]) == 3 and not any(is_number(row[-1]) or is_missing(row[-1]) for row in rows):
        is_numbered = counts_rows([row[0] for row in rows])
        return doubts_about_edges([row[-2:] for row in table]) if is_numbered else math.inf
    rows = [row for row in table if len(row) == len(rows[-1])]
    left, right = {row[0] for row in rows}, {row[1] for row in rows}
    falls_apart = len(left | right) == 2 * len(rows)
    is_one_sided = not left & right
    is_constant = len(rows) > 1 and min(len(left), len(right)) == 1
    return falls_apart + is_one_sided + is_constant + 3 * any(map(_has_stray_mark, left | right)) + (len(rows[0]) > 3)


def _has_stray_mark(label: str) -> bool:
    is_unbalanced = any(label.count(opening) != label.count(closing) for opening, closing in ("()", "[]", "{}"))
    return is_unbalanced or label.strip(',;|"') != label


class FirstColumn(Enum):
    """This says what the first of a table's columns holds."""

    END = auto()
    #: It counts the rows, as the first ends of a tree may.
    PERHAPS_END = auto()
    ROW_NUMBER = auto()
    EITHER = auto()


def counts_rows(cells: Sequence[str]) -> bool:
    """Tell whether the cells go up in steps of one from 0 or 1, perhaps after some letters, as in e1, e2, e3."""
    found = re.fullmatch(r"(\D{0,8})([01])", cells[0]) if len(cells) > 1 else None
    return bool(found and list(cells) == [f"{found[1]}{row + int(found[2])}" for row in range(len(cells))])


def first_column(names: Sequence[str] | None, samples: Sequence[Sequence[str]]) -> FirstColumn:
    """Tell what the first of three or more columns holds, where their names do not say which are the ends."""
    first, second, third = ([whole_number(cell) or cell for cell in cells] for cells in samples[:3])
    if names and (said := _by_names(names, first)):
        return said
    if len(set(first)) < len(first) or not first:
        return FirstColumn.END
    if 2 * sum(is_number(cell) or is_missing(cell) for cell in third) < len(third):
        return FirstColumn.ROW_NUMBER if counts_rows(first) and len(samples) == 3 else FirstColumn.END
    if not counts_rows(first) or len(first) < 3:
        return FirstColumn.END
    if len(samples) > 3:
        return FirstColumn.ROW_NUMBER if names else FirstColumn.EITHER
    return _by_shape(first, second, third, bool(names))


def _by_names(names: Sequence[str], first: Sequence[str]) -> FirstColumn | None:
    is_numbering = all(map(str.isdecimal, first)) or (not bare_name(names[0]) and len(set(first)) == len(first))
    if _ROW_NAMES.fullmatch(bare_name(names[0])) and (is_numbering or counts_rows(first)):
        return FirstColumn.ROW_NUMBER
    if are_twins(names[0], names[1]):
        return FirstColumn.END
    return FirstColumn.ROW_NUMBER if are_twins(names[1], names[2]) and len(set(first)) == len(first) else None


def are_twins(one: str, other: str) -> bool:
    """Tell whether two names are a pair, as station1 and station2 are, or from_stop and to_stop."""
    words, others = (re.findall(r"[^\W\d_]+|\d+", name.casefold()) for name in (one, other))
    if len(words) != len(others) or len(words) < 2:
        return len(one) == len(other) > 2 and one[:-1] == other[:-1]
    return sum(a != b for a, b in zip(words, others, strict=True)) == 1


def _by_shape(first: Sequence[str], second: Sequence[str], third: Sequence[str], is_named: bool) -> FirstColumn:
    """The first counts the rows, and the third holds numbers."""
    if not len(first) == len(second) == len(third) or not all(map(str.isdecimal, [*second, *third])):
        return FirstColumn.END
    is_path = list(second[:-1]) == list(first[1:]) or list(second[1:]) == list(first[:-1])
    if is_path and not _has_loops(first, second):
        return FirstColumn.END
    before, after = overlap(first, second), overlap(second, third)
    if _has_loops(second, third) > _has_loops(first, second):
        return FirstColumn.END if before else FirstColumn.PERHAPS_END
    if _has_loops(first, second) > _has_loops(second, third) or before == 0 < after:
        return FirstColumn.ROW_NUMBER
    is_tie = before == 0 or len(first) >= ENOUGH_ROWS or (is_named and after > before)
    return FirstColumn.EITHER if is_tie else FirstColumn.PERHAPS_END


def _has_loops(u: Sequence[str], v: Sequence[str]) -> bool:
    return any(a == b for a, b in zip(u, v, strict=True))


def overlap(one: Sequence[str], other: Sequence[str]) -> float:
    """Return the share of their labels that two columns have in common."""
    return len({*one} & {*other}) / max(1, len({*one, *other}))


def clock_among(samples: Sequence[Sequence[str]]) -> int | None:
    """Return the place of a clock among three columns: one that only rises down a list of repeated pairs."""
    if len({*map(len, samples)}) > 1:
        return None
    for at in (2, 0, 1):
        times = samples[at]
        u, v = (cells for place, cells in enumerate(samples) if place != at)
        if not _only_rises(times):
            continue
        pairs = [frozenset(pair) for pair in zip(u, v, strict=True)]
        repeats = len({*zip(pairs, times, strict=True)}) - len({*pairs})
        # A table that is sorted by one end rises too. But its ends meet, and its lengths are not like vertices.
        is_no_end = 2 * len({*times} & {*u}) < len({*times}) and overlap(u, v) > 0.2 and not _has_loops(u, v)
        if repeats > 3 and (at == 2 or (is_no_end and 4 * repeats >= len(times))):
            return at
    return None


def _only_rises(cells: Sequence[str]) -> bool:
    if len({*cells}) < 3 or not all(re.fullmatch(r"\d+([.,]\d*)?([eE]\+?\d+)?", cell) for cell in cells):
        return False
    return all(a <= b for a, b in itertools.pairwise(float(cell.replace(",", ".")) for cell in cells))
