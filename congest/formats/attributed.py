"""A graph whose vertices and edges have named attributes, whichever format or object it came from."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.labels import sort_names
from congest.formats.source import Edges, Source, check_lengths
from congest.formats.tables.columns import WEIGHT_NAMES, is_no_length
from congest.formats.tables.words import is_missing, stem_of
from congest.kernels.arrays import Array
from congest.options.table import GraphOptions
from congest.ranks.notices import notice

#: For each attribute, a value for every item. None is a missing one.
Attributes = dict[str, Sequence[object]]
Key = TypeVar("Key", bound=Hashable)
#: Lists in GML, and nodes in GEXF, may nest so many levels deep.
MOST_DEPTH = 100
#: Each takes a cell for every vertex or edge.
MOST_ATTRIBUTES = 10_000


class Changing(tuple[object, ...]):
    """This holds the values of an attribute that changes over time."""


@dataclass
class Attributed:
    """This is a graph with attributes, whose `ends` are positions in `names`, two for each edge."""

    kind: str
    names: Sequence[Hashable]
    ends: Array | Sequence[tuple[int, int]]
    of_edge: Attributes = field(default_factory=dict)
    of_vertex: Attributes = field(default_factory=dict)
    #: Whether the edges have directions, or for each whether it has one.
    directed: bool | Sequence[bool] = False
    #: Attributes that the file gave no name, so that any may be the length.
    nameless: Sequence[str] = ()

    def source(self, file: GraphFile) -> Source:
        """Return the graph that was read from a file."""
        return self.source_named(file.name, file.options)

    def source_named(self, name: str, options: GraphOptions) -> Source:
        ends = np.array(self.ends, np.int64).reshape(-1, 2)
        self.of_edge = self.of_edge | _nested_lengths(self.of_edge)

        def where(edge: int) -> str:
            return f"{name}, edge ({self.names[ends[edge, 0]]}, {self.names[ends[edge, 1]]})"

        labels, ids = sort_names(self.names, name)
        edges = Edges(*ids[ends].T)
        key = None if options.unweighted else self._length_key(name, options)
        if key is not None:
            values = self.of_edge[key]
            try:
                edges.weight = np.array(values, np.float64).reshape(len(ends))
                doubtful: Iterable[int] = np.flatnonzero(np.isnan(edges.weight) & (edges.u != edges.v))
            except (TypeError, ValueError, OverflowError):
                doubtful = range(len(ends))
            for edge in doubtful:
                if values[edge] is None or not _is_number(values[edge]):
                    raise InputError(
                        f"{where(edge)}: it {_fault(key, values[edge])}. Pass --unweighted to ignore lengths."
                    )
            check_lengths(edges, where)
        places = _positions({key.lower(): values for key, values in self.of_vertex.items()})
        reading = f"{self.kind}, " + ("no lengths" if key is None else f"lengths from {key!r}")
        # A vertex that only an edge names has no attributes.
        positions = None if places is None or len(places) != len(ids) else places[np.argsort(ids)].copy
        source = Source(len(self.names), [edges], labels, reading, positions, directed=bool(np.any(self.directed)))
        if source.directed and not np.all(self.directed):
            source.ways_back = [Edges(edges.v, edges.u, edges.weight).take(np.logical_not(self.directed))]
        return source

    def _length_key(self, name: str, options: GraphOptions) -> str | None:
        present = {key.lower(): key for key, values in self.of_edge.items() if any(x is not None for x in values)}
        if columns := options.column_names:
            if len(columns) == 3 and columns[2].lower() not in present and len(self.ends):
                raise InputError(
                    f"{name}: the edges have no attribute {columns[2]!r}. They have {sorted(present.values())}."
                )
            return present.get(columns[2].lower()) if len(columns) == 3 else None
        known = [present[key] for key in WEIGHT_NAMES if key in present]
        if len(known) > 1:
            notice(f"{name}: lengths are from {known[0]!r}. For {known[1]!r}, pass --columns source,target,{known[1]}.")
        if known:
            return known[0]
        numeric = [key for key in present.values() if not is_no_length(key) and _is_numeric(self.of_edge[key])]
        likely = [key for key in numeric if stem_of(key.rpartition(".")[2]) in WEIGHT_NAMES or key in self.nameless]
        if len(likely) > 1:
            raise InputError(
                f"{name}: any of {likely} could hold the lengths. "
                f"Pass --columns source,target,{likely[0]} or the like, or --unweighted."
            )
        if likely:
            notice(f"{name}: lengths were taken from the attribute {likely[0]!r}. Pass --unweighted to ignore it.")
        elif numeric:
            notice(f"{name} was read without lengths. To use one of {numeric}, pass --columns source,target,NAME.")
        return likely[0] if likely else None


def _fault(key: str, value: object) -> str:
    if value is None:
        return f"has no {key!r}, though others do"
    if isinstance(value, Changing):
        return f"has a {key!r} that changes over time, from {value[0]} to {value[-1]}"
    return f"has the length {value!r:.60}, which is not a number"


def _is_numeric(values: Sequence[object]) -> bool:
    """Tell whether a column's first values, but for gaps, are numbers."""
    given = (x for x in values if x is not None and not (isinstance(x, str) and is_missing(x)))
    first = list(itertools.islice(given, 1000))
    return bool(first) and all(isinstance(x, Changing) or _is_number(x) for x in first)


def _nested_lengths(of_edge: Attributes) -> Attributes:
    """Return what may be a length one level down, under a name such as "metadata.weight"."""
    found: Attributes = {}
    for key, values in of_edge.items():
        if dict in map(type, values):
            inner = columns_of([x if isinstance(x, dict) else {} for x in values])
            is_drawing = key.lower().endswith("graphics")
            found |= {f"{key}.{name}": column for name, column in inner.items() if not is_drawing}
    return found


def naming_attribute(n: int, of_vertex: Attributes, keys: Sequence[str], first: int) -> tuple[Sequence[Hashable], str]:
    """Name the vertices by the first of some attributes that tells them apart, and say which that is.

    Else their numbers. A file counts from 1, and its labels are text. An object counts from 0, and its labels stay what
    they are.
    """
    for key in keys:
        values = of_vertex.get(key, [])
        if all(isinstance(x, Hashable) and x is not None and x == x and x != "" for x in values):
            texts = [str(int(x)) if isinstance(x, float) and x.is_integer() else str(x) for x in values]
            if len(set(texts)) == n > 0:
                return texts if first else values, key
    return [str(at + first) for at in range(n)] if first else range(n), "number"


def columns_of(rows: Sequence[Mapping[Key, object]]) -> Attributes:
    """Turn each item's attributes into a column for each attribute."""
    keys = dict.fromkeys(itertools.chain.from_iterable(rows))
    if len(keys) > MOST_ATTRIBUTES:
        raise InputError(f"the graph has {len(keys):,} different attributes. The limit is {MOST_ATTRIBUTES:,}.")
    return {str(key): [row.get(key) for row in rows] for key in keys}


def lengths_or_ones(file: GraphFile, lengths: Sequence[object]) -> Attributes:
    """Return the attributes of edges in a format that gives the length 1 to those without any."""
    if (bare := lengths.count(None)) == len(lengths):
        return {}
    if bare and not file.options.unweighted:
        notice(f"{file.name}: {bare:,} of its edges have no length, and got 1, as its format says.")
    return {"weight": [1 if length is None else length for length in lengths]}


def from_labels(
    kind: str, vertices: Iterable[Hashable], pairs: Iterable[Iterable[Hashable]], of_edge: Attributes | None = None
) -> Attributed:
    """Make a graph from edges given by label. An end that `vertices` lacks is a further vertex."""
    place = defaultdict(int, zip(dict.fromkeys(vertices), itertools.count()))
    # A new label gets the next number.
    place.default_factory = place.__len__
    ends = np.fromiter(map(place.__getitem__, itertools.chain.from_iterable(pairs)), np.int64)
    return Attributed(kind, list(place), ends, of_edge or {})


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return not isinstance(value, bool)


def _positions(of_vertex: Attributes) -> Array | None:
    for keys in (("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("pos",)):
        try:
            places = np.array([of_vertex[key] for key in keys], np.float64)
        except (KeyError, ValueError, TypeError):
            continue
        places = places[0] if len(keys) == 1 else places.T
        if places.shape[1:] == (2,) and np.isfinite(places).all() and places.any():
            return places
    return None
