"""A graph whose vertices and edges have named attributes, whichever format or object it came from."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict, TypeVar, Unpack

import numpy as np

from congest.errors import InputError
from congest.formats.columns import WEIGHT_NAMES, is_no_length, stem_of
from congest.formats.labels import sort_names
from congest.formats.source import Edges, Source, check_lengths
from congest.kernels.arrays import Array
from congest.options.table import GraphOptions
from congest.ranks.notices import notice

#: For each attribute, a value for every item. None is a missing one.
Attributes = dict[str, Sequence[object]]
Key = TypeVar("Key", bound=Hashable)


class Details(TypedDict, total=False):
    """The optional fields of `Attributed`."""

    of_edge: Attributes
    of_vertex: Attributes
    directed: bool
    nameless: Sequence[str]


@dataclass
class Attributed:
    """`ends` are positions in `names`."""

    kind: str
    names: Sequence[Hashable]
    ends: Array | Sequence[tuple[int, int]]
    of_edge: Attributes = field(default_factory=dict)
    of_vertex: Attributes = field(default_factory=dict)
    directed: bool = False
    #: Attributes that the file gave no name, so that any may be the length.
    nameless: Sequence[str] = ()

    def source(self, name: str, options: GraphOptions) -> Source:
        ends = np.array(self.ends, np.int64).reshape(-1, 2)

        def where(edge: int) -> str:
            return f"{name}, edge ({self.names[ends[edge, 0]]}, {self.names[ends[edge, 1]]})"

        labels, ids = sort_names(self.names, name)
        edges, key = Edges(*ids[ends].T), None if options.unweighted else self._length_key(name, options)
        if key is not None:
            values = self.of_edge[key]
            try:
                edges.weight = np.array(values, np.float64).reshape(len(ends))
                doubtful: Iterable[int] = np.flatnonzero(np.isnan(edges.weight) & (edges.u != edges.v))
            except (TypeError, ValueError, OverflowError):
                doubtful = range(len(ends))
            for edge in doubtful:
                if values[edge] is None or not _is_number(values[edge]):
                    fault = (
                        f"has no {key!r}, though others do"
                        if values[edge] is None
                        else f"has the length {values[edge]!r}, which is not a number"
                    )
                    raise InputError(f"{where(edge)}: it {fault}. Pass --unweighted to ignore lengths.")
            check_lengths(edges, where)
        places = _positions({key.lower(): values for key, values in self.of_vertex.items()})
        reading = f"{self.kind}, " + ("no lengths" if key is None else f"lengths from {key!r}")
        positions = None if places is None else places[np.argsort(ids)].copy
        return Source(len(self.names), [edges], labels, reading, positions, directed=self.directed)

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
        numeric = [
            key
            for key in present.values()
            if not is_no_length(key) and all(x is None or _is_number(x) for x in self.of_edge[key][:1000])
        ]
        likely = [key for key in numeric if stem_of(key) in WEIGHT_NAMES or key in self.nameless]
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


def columns_of(rows: Sequence[Mapping[Key, object]]) -> Attributes:
    """From each item's attributes."""
    return {str(key): [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}


def from_labels(
    kind: str, vertices: Iterable[Hashable], pairs: Iterable[Iterable[Hashable]], **more: Unpack[Details]
) -> Attributed:
    """From edges given by label. An end that `vertices` lacks is a further vertex."""
    place = {label: at for at, label in enumerate(dict.fromkeys(vertices))}
    ends = [place.setdefault(label, len(place)) for pair in pairs for label in pair]
    return Attributed(kind, list(place), np.array(ends, np.int64).reshape(-1, 2), **more)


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
