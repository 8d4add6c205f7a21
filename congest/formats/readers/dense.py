"""Arrays and data frames that are adjacency matrices."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from congest.errors import InputError
from congest.formats.labels import sort_names
from congest.formats.readers.matrices import from_scipy
from congest.formats.source import Source
from congest.kernels.arrays import Array
from congest.options.table import GraphOptions
from congest.ranks.notices import notice

if TYPE_CHECKING:
    import pandas


def from_array(values: Array, name: str, options: GraphOptions) -> Source:
    from scipy import sparse

    try:
        numbers = values.astype(complex if values.dtype.kind == "c" else float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is square, but does not hold numbers. For a table of edges, pass format='edges'."
        ) from None
    return from_scipy(sparse.coo_array(np.where(np.isnan(numbers) | (numbers == np.inf), 0, numbers)), name, options)


def is_matrix(values: Array, name: str, options: GraphOptions) -> bool:
    """Tell whether a square array is an adjacency matrix. With two or three columns it could be edges."""
    if options.format or options.columns or len(values) not in (2, 3):
        return options.format == "matrix" or not (options.format or options.columns)
    if values.dtype.kind not in "biuf" or values.diagonal().any():
        return bool(values.dtype == bool)
    if not np.array_equal(values, values.T):
        raise InputError(
            f"{name} could be an adjacency matrix, or {len(values)} edges. Pass format='matrix' or 'edges'."
        )
    notice(f"{name} is symmetric, and was read as an adjacency matrix. format='edges' overrides that.")
    return True


def from_frame(frame: "pandas.DataFrame", name: str, options: GraphOptions) -> Source | None:
    """Read a data frame whose rows have the labels of its columns as a matrix. Return None for any other."""
    names = frame.columns.tolist()
    if len(names) != len(frame) or set(map(str, names)) != set(map(str, frame.index)) or options.format == "edges":
        return None
    values = frame.rename(index=str).loc[list(map(str, names))].to_numpy()
    if [*map(str, names)] == [*map(str, range(len(names)))] and not is_matrix(values, name, options):
        return None
    return named(from_array(values, name, options), names, name)


def named(source: Source, names: Sequence[Hashable], name: str) -> Source:
    """Give a matrix's graph the labels of its rows."""
    source.reading = "adjacency matrix with labels"
    source.labels, ids = sort_names(names, name)
    for edges in source.chunks:
        edges.u, edges.v = ids[edges.u], ids[edges.v]
    return source
