"""The columns of a replay: what each attribute holds over the rounds, and which to show at first."""

from dataclasses import dataclass

import numpy as np

from congest.kernels.arrays import Array, positions_in
from congest.pictures.coloring import are_classes, names_classes
from congest.pictures.page import Column, Shown
from congest.results.states import GONE, Changes
from congest.results.table import Table, by_source
from congest.results.values import VERTEX, as_vertex, shown

_OF_THE_ENGINE = ("waits_at", "stopped_at", "halted", "crashed")
#: Of the names that hold vertices, the first with one of these in it is drawn as edges when the page opens.
_LIKELY_EDGES = ("output_edges", "shortcut", "parent", "mate", "tree", "kept", "match", "child")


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
            values = [None if name in part.ids and x == -1 else shown(x) for x in part.columns[name][first].tolist()]
            outputs[name + ending] = np.zeros(len(first), np.int64), part.columns["vertex"][first], values
            of_ids |= {name + ending} if name in part.ids else set()
    tracks = []
    for name in outputs | states:
        rounds, vertices, values = states.get(name) or outputs[name]
        if name in states and name in outputs and end is not None:
            rounds = np.append(rounds, outputs[name][0] + end)
            vertices = np.append(vertices, outputs[name][1])
            values = values + outputs[name][2]
        if name in of_ids:
            values = [as_vertex(x) if type(x) is int and 0 <= x < len(labels) else x for x in values]
        tracks.append(track := track_of(name, (rounds, vertices, values)))
        track.is_output = name in outputs
        track.is_final = name not in states
    return tracks


def column_of(track: Track, labels: Array, ids: Array) -> Column:
    """Describe a track for the page, with any vertices in its values by label."""
    held = [[*map(int, VERTEX.findall(x))] if isinstance(x, str) else [] for x in track.values]
    has_vertices = any(held)
    values = [VERTEX.sub(lambda id: str(labels[int(id[1])]), x) if isinstance(x, str) else x for x in track.values]
    places = {id: place for place, id in enumerate(ids.tolist())} if has_vertices else {}
    return {
        "name": track.name,
        "values": values,
        "classes": are_classes(track.name, [x for x in values if x not in ("inf", "-inf", "nan")]),
        "final": track.is_final,
        "vertices": [[places[id] for id in own if id in places] for own in held] if has_vertices else None,
        "short": all(map(_is_short, track.values)) and not track.name.endswith(("waits_at", "stopped_at")),
    }


def _is_short(value: Shown) -> bool:
    return not isinstance(value, str) or (len(value) <= 16 and not value.endswith(("]", "}", ")")))


def telling_color(tracks: list[Track], columns: list[Column], ids: Array) -> str | None:
    """Choose a short value that changes during the run, differs among the vertices, and that most have at its end."""

    def merit(track: Track, column: Column) -> tuple[bool, ...]:
        last = track.at(ids, np.full(len(ids), track.rounds.max(initial=0)))
        is_set = np.array([value is not None for value in column["values"]] + [False])[last]
        is_own = track.name not in _OF_THE_ENGINE and track.name != telling_edges(columns)
        changes = not track.is_final and bool(track.rounds.any())
        varies = len({*track.codes[track.rounds == 0].tolist()}) > 1 or len({*last.tolist()}) > 1
        is_named = names_classes(track.name) and bool not in map(type, track.values)
        is_held = is_set.mean() > 0.5 or track.is_output
        return is_own, varies, is_held, track.is_output or changes, changes, track.is_output, is_named

    short = [(track, column) for track, column in zip(tracks, columns, strict=True) if column["short"] and track.values]
    return max(short, key=lambda pair: merit(*pair))[0].name if short else None


def telling_edges(columns: list[Column]) -> str | None:
    """Return the attribute in which a tree, a matching or the like grows."""
    names = [column["name"] for column in columns if column["vertices"]]
    return next((name for word in _LIKELY_EDGES for name in names if word in name), None)
