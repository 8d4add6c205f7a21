"""The columns of a replay: what each attribute holds over the rounds, and which to show at first."""

import re
from dataclasses import dataclass

import numpy as np

from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array, positions_in
from congest.pictures.coloring import are_classes, names_an_amount, names_vertices
from congest.pictures.page import Column, Shown
from congest.results.states import GONE, Changes, shown
from congest.results.table import Table, by_source

_LISTED = re.compile(r"(?:\w+\()?[\[{(]?((?:\d+, )*\d+,?)?[\]})]?\)?")
_OF_THE_ENGINE = ("waits_at", "halted", "crashed")


@dataclass
class Track:
    """This is one name's changes, in the order of the vertices and then of the rounds."""

    name: str
    rounds: Array
    vertices: Array
    #: Places in `values`, or -1 where the name has gone out of scope.
    codes: Array
    values: list[Shown]
    is_output: bool = False
    #: No vertex program held it, so it is known only as it ended.
    is_final: bool = False
    holds_ids: bool = False

    def at(self, vertices: Array, rounds: Array) -> Array:
        """Return the code of each vertex when a round had ended, or -1."""
        times = np.unique(np.append(self.rounds, rounds))
        own, asked = (
            v * len(times) + times.searchsorted(r) for v, r in ((self.vertices, self.rounds), (vertices, rounds))
        )
        before = own.searchsorted(asked, side="right") - 1
        return np.where((before >= 0) & (self.vertices[before] == vertices), self.codes[before], -1)

    def arrays(self, ids: Array) -> dict[str, Array]:
        first = np.append(self.vertices.searchsorted(ids), len(self.codes))
        return {
            "round": self.rounds.astype(float),
            "value": self.codes.astype(np.int32),
            "first": first.astype(np.int32),
        }


def track_of(name: str, changes: Changes) -> Track:
    rounds, vertices, values = changes
    order = np.lexsort((rounds, vertices))
    known = dict[tuple[type, Shown], int]()
    codes = [
        -1 if values[i] == GONE else known.setdefault((type(values[i]), values[i]), len(known)) for i in order.tolist()
    ]
    return Track(name, rounds[order], vertices[order], np.array(codes, np.int64), [value for _, value in known])


def tracks_of(
    states: dict[str, Changes], table: Table | None, ids: Array, labels: Array, end: int | None
) -> list[Track]:
    """List the tracks, outputs first. An attribute that is also an output ends with its value, in any round `end`."""
    outputs = dict[str, Changes]()
    of_ids = set[str]()
    for ending, part in by_source(table, labels).items() if table is not None and "vertex" in table.ids else ():
        vertices, first = np.unique(part.columns["vertex"], return_index=True)
        first = first[positions_in(ids, vertices) >= 0]
        for name in (name for name in part.columns if name not in ("vertex", *part.hidden)):
            values = [shown(x) for x in part.columns[name][first].tolist()]
            outputs[name + ending] = np.zeros(len(first), np.int64), part.columns["vertex"][first], values
            of_ids |= {name + ending} if name in part.ids else set()
    tracks = []
    for name in outputs | states:
        rounds, vertices, values = states.get(name) or outputs[name]
        if name in states and name in outputs and end is not None:
            rounds = np.append(rounds, outputs[name][0] + max(rounds.max(), end))
            vertices = np.append(vertices, outputs[name][1])
            values = values + outputs[name][2]
        tracks.append(track := track_of(name, (rounds, vertices, values)))
        track.is_output, track.is_final, track.holds_ids = name in outputs, name not in states, name in of_ids
    return tracks


def column_of(track: Track, graph: WholeGraph, ids: Array) -> Column:
    """Describe a track for the page, with any vertices in its values by label."""
    values = track.values
    neighbors = _neighbors(track, graph)
    is_id = [type(x) is int and 0 <= x < graph.n for x in values]
    may_be_ids = all(fits or x in (None, -1) for x, fits in zip(values, is_id, strict=True))
    holds_ids = track.holds_ids or (may_be_ids and (neighbors is not None or names_vertices(track.name)))
    classes = holds_ids or are_classes(track.name, [x for x in values if x not in ("inf", "-inf", "nan")])
    if holds_ids:
        values = [str(graph.labels[int(x or 0)]) if fits else None for x, fits in zip(values, is_id, strict=True)]
    elif neighbors is not None:
        values = [
            re.sub(r"\d+", lambda id: str(graph.labels[int(id[0])]), x) if isinstance(x, str) else x for x in values
        ]
    return {
        "name": track.name,
        "values": values,
        "classes": classes,
        "final": track.is_final,
        "neighbors": neighbors
        and [[at for at in positions_in(ids, np.array(far, np.int64)).tolist() if at >= 0] for far in neighbors],
        "short": track.name != "waits_at" and (holds_ids or all(map(_is_short, values))),
    }


def _is_short(value: Shown) -> bool:
    return not isinstance(value, str) or (len(value) <= 16 and not value.endswith(("]", "}", ")")))


def _neighbors(track: Track, graph: WholeGraph) -> list[list[int]] | None:
    """Return the ids in each value, if every vertex only ever holds its neighbours there, or itself."""
    listed = [_ids_in(value) for value in track.values]
    if None in listed or not any(listed) or (names_an_amount(track.name) and not track.holds_ids):
        return None
    lists = [ids or [] for ids in listed]
    is_set = track.codes >= 0
    own = np.repeat(track.vertices[is_set], np.array([*map(len, lists)])[track.codes[is_set]])
    far = np.array([far for code in track.codes[is_set].tolist() for far in lists[code]], np.int64)
    is_edge = graph.edge_index(own, np.minimum(far, graph.n)) >= 0
    return lists if is_edge.any() and (is_edge | (own == far)).all() else None


def _ids_in(value: Shown) -> list[int] | None:
    if value is None or (type(value) is int and value == -1):
        return []
    if type(value) is int:
        return [value] if value >= 0 else None
    found = _LISTED.fullmatch(value) if isinstance(value, str) and value[-1:] in ("]", "}", ")") else None
    return [min(int(id), 2**31) for id in re.findall(r"\d+", found[1] or "")] if found else None


def telling_color(tracks: list[Track], columns: list[Column], ids: Array) -> str | None:
    """Choose a short value that changes during the run, differs among the vertices, and that most have at its end."""

    def merit(track: Track, column: Column) -> tuple[bool, ...]:
        last = track.at(ids, np.full(len(ids), track.rounds.max(initial=0)))
        is_set = np.array([value is not None for value in column["values"]] + [False])[last]
        is_own = track.name not in _OF_THE_ENGINE and track.name != telling_edges(columns)
        changes = not track.is_final and bool(track.rounds.any())
        varies = len({*track.codes[track.rounds == 0].tolist()}) > 1 or len({*last.tolist()}) > 1
        is_named = names_vertices(track.name) and bool not in map(type, track.values)
        is_held = is_set.mean() > 0.5 or track.is_output
        return is_own, varies, is_held, track.is_output or changes, changes, track.is_output, is_named

    short = [(track, column) for track, column in zip(tracks, columns, strict=True) if column["short"] and track.values]
    return max(short, key=lambda pair: merit(*pair))[0].name if short else None


def telling_edges(columns: list[Column]) -> str | None:
    """Return the attribute in which a tree, a matching or the like grows."""
    names = [column["name"] for column in columns if column["neighbors"] is not None]
    likely = [name for name in names if re.search("parent|mate|tree|kept|match|child", name)]
    return "output_edges" if "output_edges" in names else min(likely, key=lambda x: "parent" not in x, default=None)
