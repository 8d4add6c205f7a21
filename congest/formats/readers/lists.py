"""Small text formats that look like edge tables, and are none: GDF, LGL, TGF and SIF."""

import csv
import re

from congest.errors import InputError
from congest.formats.attributed import Attributed, columns_of, from_labels
from congest.formats.file import GraphFile, decode
from congest.formats.source import Source
from congest.formats.tables.words import is_number
from congest.ranks.notices import notice

#: NetworkX writes a tuple as it prints, blanks and all.
NODE = r"\([^()]*\)|[^\s{}]+"
_RELATIONS = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "->", "--", "-", "<->", "interacts_with"}


def numbered(file: GraphFile, comments: str = "") -> list[tuple[int, str]]:
    """Return the lines that say something, with their numbers."""
    lines = enumerate(file.text().split("\n"), 1)
    return [(at, text) for at, line in lines if (text := line.strip()) and text[0] not in comments]


def first_lines(file: GraphFile, comments: str = "") -> list[str]:
    lines = re.split(r"[\r\n]+", decode(file.beginning(400)))[:400]
    return [text for line in lines if (text := line.strip()) and text[0] not in comments]


def uncommented(file: GraphFile, graph: Attributed, comments: str) -> Source:
    """Return a graph that was read without some comments, unless one of them begins with a vertex such as `#tag`."""
    if marked := {name for name in map(str, graph.names) if name[1:] and name[0] in comments}:
        for at, text in numbered(file):
            if (first := re.split(r"[\s,;|:]", text)[0]) in marked:
                raise InputError(
                    f"{file.name}, line {at} looks like a comment, but {first!r} is a vertex of other lines. If it is "
                    "no comment, rename that vertex, or save the graph as GraphML."
                )
    return graph.source(file)


def faulty(file: GraphFile, line: int, expected: str) -> InputError:
    return InputError(f"{file.name}, line {line}: expected {expected}. Pass --format if it is another format.")


def read_gdf(file: GraphFile) -> Source:
    tables: dict[str, list[dict[str, str | None]]] = {"node": [], "edge": []}
    names = [""]
    table = tables["node"]
    for at, text in numbered(file, "#"):
        if head := re.match(r"(?i)(node|edge)def>(.*)", text):
            names = [[*part.split(), ""][0].lower() for part in head[2].split(",")]
            table = tables[head[1].lower()]
            continue
        cells = next(csv.reader([text], quotechar="'" if re.search(r"(^|,)\s*'", text) else '"', skipinitialspace=True))
        if table is tables["edge"] and min(len(cells), len(names)) < 2:
            raise faulty(file, at, "an edge's two ends")
        table.append({name: cell.strip() or None for name, cell in zip(names, cells, strict=False)})
    nodes, edges = ([[*row.values()] for row in tables[kind]] for kind in ("node", "edge"))
    of_edge = dict([*columns_of(tables["edge"]).items()][2:])
    graph = from_labels("GDF", (row[0] for row in nodes), (row[:2] for row in edges), of_edge)
    graph.directed = [str(value).lower() == "true" for value in of_edge.get("directed", ())]
    graph.of_vertex = columns_of(tables["node"])
    return uncommented(file, graph, "#")


def try_lgl(file: GraphFile) -> Source | None:
    """Lines such as "# a" stand between the others, which name a neighbour and perhaps a weight."""
    rows = [line.split() for line in first_lines(file)]
    heads = [at for at, row in enumerate(rows) if row[0] == "#" and len(row) == 2]
    body = [row for row in rows if row[0] != "#"]
    fits = (
        heads[:1] == [0]
        and len(heads) + len(body) == len(rows)
        and all(len(row) == 1 or (len(row) == 2 and is_number(row[1])) for row in body)
    )
    named = {rows[at][1] for at in heads} & {row[0] for row in body}
    if not fits or not body or not (file.suffix == ".lgl" or (heads[-1] >= len(heads) and named)):
        return None
    notice(f"{file.name} was read as LGL. If its lines with # are comments, pass --format edges.")
    return read_lgl(file)


def read_lgl(file: GraphFile) -> Source:
    heads, pairs, weights = [], [], []
    for at, text in numbered(file):
        if text[0] == "#":
            heads.append(text[1:].strip())
        elif heads and len(row := text.split()) <= 2:
            pairs.append((heads[-1], row[0]))
            weights.append([*row, None][1])
        else:
            raise faulty(file, at, "'# VERTEX', or a neighbour and any weight")
    return from_labels("LGL", heads, pairs, of_edge={"weight": weights}).source(file)


def try_tgf(file: GraphFile) -> Source | None:
    """Read a file as TGF if it has the vertices, a line with # alone, and then edges between those."""
    lines = first_lines(file)
    if file.suffix != ".tgf":
        if "#" not in lines[1:-1] or lines[0][0] == "#":
            return None
        rows = [line.split() for line in lines]
        cut = lines.index("#")
        known = {row[0] for row in rows[:cut]}
        if len(known) < cut or not all(len(row) > 1 and known.issuperset(row[:2]) for row in rows[cut + 1 :]):
            return None
        notice(f"{file.name} was read as TGF, with vertices above its #. If that is a comment, pass --format edges.")
    return read_tgf(file)


def read_tgf(file: GraphFile) -> Source:
    lines = numbered(file)
    cut = next((i for i, (_, text) in enumerate(lines) if text == "#"), len(lines))
    edges = [text.split(None, 2) for _, text in lines[cut + 1 :]]
    if short := [at for (at, _), row in zip(lines[cut + 1 :], edges, strict=True) if len(row) < 2]:
        raise faulty(file, short[0], "an edge's two ends")
    vertices, texts = [text.split()[0] for _, text in lines[:cut]], [[*row, None][2] for row in edges]
    return from_labels("TGF", vertices, (row[:2] for row in edges), of_edge={"text": texts}).source(file)


def try_sif(file: GraphFile) -> Source | None:
    """Read a file as SIF if each line has a vertex, a relation, and its neighbours."""
    rows = [line.split("\t" if "\t" in line else None) for line in first_lines(file, "#%")]
    middle = {row[1] for row in rows if len(row) > 1}
    if file.suffix == ".sif":
        return read_sif(file)
    if not middle or any(len(row) == 2 for row in rows) or middle & {x for row in rows for x in (row[0], *row[2:])}:
        return None
    if middle <= _RELATIONS:
        notice(f"{file.name} was read as SIF: {min(middle)!r} is a relation between two ends.")
        return read_sif(file)
    left, right = ({row[at] for row in rows if len(row) == 3} for at in (0, 2))
    if (
        not any(map(is_number, middle))
        and all(map(is_number, left | right))
        and left & right
        and len(middle) < min(20, len(right))
    ):
        raise InputError(
            f"{file.name}: the second column could be a relation, as in SIF, or an end. "
            "Pass --format sif or --format edges."
        )
    return None


def read_sif(file: GraphFile) -> Source:
    lines = numbered(file, "#")
    mark = "\t" if any("\t" in text for _, text in lines) else None
    rows = [[cell.strip() for cell in text.split(mark) if cell.strip()] for _, text in lines]
    if short := [at for (at, _), row in zip(lines, rows, strict=True) if len(row) == 2]:
        raise faulty(file, short[0], "a vertex, a relation and its neighbours")
    pairs = ((row[0], far) for row in rows for far in row[2:])
    return uncommented(file, from_labels("SIF", (row[0] for row in rows), pairs), "#")
