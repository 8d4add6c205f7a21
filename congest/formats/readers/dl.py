"""UCINET's DL: a header of keywords, and then matrices or lists."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from congest.errors import InputError
from congest.formats.attributed import Attributed, lengths_or_ones, naming_attribute
from congest.formats.file import GraphFile
from congest.formats.members import chosen
from congest.formats.source import Source, check_size
from congest.formats.tables.words import is_missing
from congest.ranks.notices import notice

_WORD = re.compile(r'"([^"\r\n]*)"|([^\s,=]+)')
_LABELS = re.compile(
    r"(?i)\b(?:(row|col|column|level|matrix)[ \t]+)?labels(?:[ \t]*(:?)[ \t]*(embedded)[ \t]*:?|[ \t]*:)"
)
_FORMS = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf", "el1": "edgelist1", "el2": "edgelist2"}
_FORMS |= {"nl1": "nodelist1", "nl2": "nodelist2", "edgelist": "edgelist1", "nodelist": "nodelist1"}
Edge = tuple[int, int, str | None]


@dataclass
class _Side:
    """This is a matrix's rows or its columns. They are the same vertices, unless the network has two modes."""

    count: int
    first_id: int = 0
    labels: list[str] = field(default_factory=list)
    #: Whether the data name their vertices.
    is_embedded: bool = False
    _places: dict[str, int] = field(default_factory=dict)

    def vertex(self, word: str) -> int:
        if not self._places:
            self._places = {label.casefold(): at for at, label in enumerate(self.labels)}
            self._places |= {label: at for at, label in enumerate(self.labels)}
        if not self.is_embedded and word.isdecimal() and len(word) < 19:
            at = int(word) - 1
        elif (at := self._places.get(word, self._places.get(word.casefold(), -1))) < 0 and self.is_embedded:
            at = self._places[word] = len(self.labels)
            self.labels.append(word)
        if not 0 <= at < self.count:
            raise ValueError(f"{word!r} is none of its {self.count:,} vertices")
        return self.first_id + at


@dataclass
class _Header:
    rows: _Side
    columns: _Side
    form: str
    has_diagonal: bool
    #: A title for each matrix.
    levels: list[str]
    #: Whether a matrix has labels beside its rows, and above its columns.
    embedded: tuple[bool, bool]


def read(file: GraphFile) -> Source:
    head, *body = re.split(r"(?i)\bdata[ \t]*:", file.text(), maxsplit=1)
    try:
        if not body:
            raise ValueError("it has no DATA:")
        header = _header(file, head)
        level = header.levels.index(chosen(file, header.levels, "network"))
        edges = (_listed if "list" in header.form else _matrix)(header, body[0], level)
    except InputError:
        raise
    except ValueError as error:
        raise file.invalid("DL", error) from None
    sides = [header.rows] if header.rows is header.columns else [header.rows, header.columns]
    labels = [label for side in sides for label in [*side.labels, *[None] * side.count][: side.count]]
    if all(side.is_embedded for side in sides):
        # The vertices that the data never name have only their numbers.
        labels = [f"#{at + 1}" if label is None else label for at, label in enumerate(labels)]
    names, named_by = naming_attribute(len(labels), {"name": labels}, ["name"], first=1)
    if len(sides) > 1 and named_by == "number":
        notice(f"{file.name} has two modes, so {header.rows.count} was added to the numbers of the second.")
    ends = [(u, v) for u, v, _ in edges]
    arcs = set(edges)
    is_symmetric = all((v, u, length) in arcs for u, v, length in arcs)
    is_directed = len(sides) == 1 and "half" not in header.form and not is_symmetric
    of_edge = lengths_or_ones(file, [length for *_, length in edges])
    graph = Attributed(f"DL, vertices by {named_by}", names, ends, of_edge, directed=is_directed)
    return replace(graph.source(file), lists_both_ends=is_symmetric)


def _words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(text)]


def _header(file: GraphFile, head: str) -> _Header:
    keywords = r"(?im)\b(n[rcm]?)[ \t]*=[ \t]*(\d{1,18})|(?:^|dl)[ \t]*(n[rcm]?)[ \t]+(\d{1,18})"
    sizes = {(a or c).lower(): int(b or d) for a, b, c, d in re.findall(keywords, head)}
    named = re.search(r"(?i)\bformat[\s=:]*(\w+)", head)
    form = _FORMS.get(form := named[1].lower() if named else "fm", form)
    if form not in (*_FORMS.values(), "nodelist1b"):
        raise ValueError(f"the format {form} is not read")
    height, width = sizes.get("nr", sizes.get("n")), sizes.get("nc", sizes.get("n"))
    if height is None or width is None:
        raise ValueError("it declares neither N, nor NR and NC")
    check_size(file.name, height + width * (height != width), 0)

    lists = dict[str, list[str]]()
    embedded = set[str]()
    settings = r"(?i)\bformat[ \t]*=[ \t]*\w+|\bdiagonal[ \t=]*(?:present|absent)|\bn[rcm]?[ \t]*=[ \t]*\d+"
    parts = _LABELS.split(re.sub(settings, "", head))
    for which, is_embedded, words in zip(parts[1::4], parts[3::4], parts[4::4], strict=True):
        meant = {"": ["row", "col"], "column": ["col"], "matrix": ["level"]}.get(key := (which or "").lower(), [key])
        embedded.update(meant if is_embedded else ())
        lists |= dict.fromkeys(meant, _words(words)) if words.strip() else {}
    row_labels, column_labels = lists.get("row", []), lists.get("col", [])
    differ = row_labels and column_labels and not {*map(str.casefold, row_labels)} & {*map(str.casefold, column_labels)}
    if height != width or form.endswith("2") or (differ and "n" not in sizes):
        rows = _Side(height, 0, row_labels, "row" in embedded)
        columns = _Side(width, height, column_labels[:], "col" in embedded)
    else:
        rows = columns = _Side(height, 0, row_labels or column_labels, bool(embedded))
    count = sizes.get("nm", 1)
    if not 0 < count <= 10_000:
        raise ValueError(f"NM is {count}")
    levels = lists.get("level", [])
    levels = levels if len({*levels}) == len(levels) == count else [str(level + 1) for level in range(count)]
    has_diagonal = not re.search(r"(?i)\bdiagonal[\s=]*(absent|no)", head)
    return _Header(rows, columns, form, has_diagonal, levels, ("row" in embedded, "col" in embedded))


def _listed(header: _Header, body: str, level: int) -> list[Edge]:
    """A line with ! alone parts two networks."""
    networks = re.split(r"(?m)^[ \t]*![ \t]*$", body)
    if level >= len(networks):
        raise ValueError(f"it holds {len(networks)} of its {len(header.levels)} networks")
    edges: list[Edge] = []
    for row, words in enumerate(filter(None, map(_words, networks[level].split("\n")))):
        u = header.rows.vertex(str(row + 1) if header.form == "nodelist1b" else words[0])
        if header.form.startswith("node"):
            edges += [(u, header.columns.vertex(word), None) for word in words[1:]]
        elif len(words) > 3:
            raise ValueError(f"the edge {' '.join(words)[:40]!r} has more than two ends and a value")
        elif len(words) > 1:
            edges.append((u, header.columns.vertex(words[1]), words[2] if len(words) > 2 else None))
    return edges


def _matrix(header: _Header, body: str, level: int) -> list[Edge]:
    """Lines may break anywhere. Zero and a missing value are no edge."""
    rows = header.rows
    columns = header.columns
    beside, above = header.embedded
    gap = not header.has_diagonal
    words = _words(body)
    area = rows.count * columns.count
    cells = (area + rows.count) // 2 if "half" in header.form else area
    size = cells - gap * rows.count + beside * rows.count + above * columns.count
    if len(words) != size * len(header.levels):
        raise ValueError(f"its data have {len(words):,} entries, and its header asks for {size * len(header.levels):,}")
    words = words[size * level : size * (level + 1)]
    across = (
        [columns.vertex(word) for word in words[: columns.count]]
        if above
        else np.arange(columns.count) + columns.first_id
    )
    at = above * columns.count
    edges = list[Edge]()
    for row in range(rows.count):
        u = rows.vertex(words[at]) if beside else row
        span = {"lowerhalf": range(row + 1), "upperhalf": range(row, columns.count)}.get(
            header.form, range(columns.count)
        )
        places = [place for place in span if place != row] if gap else span
        at = at + beside
        for place, word in zip(places, words[at : at + len(places)], strict=True):
            if word.strip("+-0.") and not is_missing(word) and word.upper() != "1E38":
                edges.append((u, int(across[place]), word))
        at += len(places)
    return edges
