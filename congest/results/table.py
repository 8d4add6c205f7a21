"""A result's rows, spread over the ranks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from congest.engine.network import Network
from congest.errors import ModelError
from congest.graph.rows import upper_edges
from congest.kernels.arrays import Array, distinct, run_starts
from congest.ranks.columns import Masked, alike, unmasked
from congest.ranks.directory import Directory, splitters
from congest.ranks.group import Ranks


@dataclass
class Table:
    """This holds columns of equal length. Each rank holds some of the rows.

    `ids` names the columns that hold vertex ids, which are written as labels; -1 there is an empty
    cell. Rows are written in the order of the columns in `order`. `hidden` columns reach the verifier
    and Python, but no file.
    """

    columns: dict[str, Array]
    ids: Sequence[str]
    order: Sequence[str]
    hidden: Sequence[str] = ()

    def __getattr__(self, name: str) -> dict[str, Array]:
        """A table with masked columns gets `columns` only when someone asks."""
        if name != "columns" or "_masked" not in vars(self):
            raise AttributeError(f"a table has no attribute {name!r}.")
        self.columns = {name: unmasked(column) for name, column in vars(self).pop("_masked").items()}
        return self.columns

    def __len__(self) -> int:
        return len(_array(next(iter(as_stored(self).values()))))

    def head(self, count: int) -> "Table":
        """Return the table's first rows."""
        return replace(self, columns={name: values[:count] for name, values in self.columns.items()})

    @classmethod
    def of_vertices(
        cls,
        net: Network,
        columns: Mapping[str, npt.ArrayLike | Masked],
        ids: Sequence[str] = (),
        hidden: Sequence[str] = (),
    ) -> "Table":
        """Make a table with a row for each vertex, from arrays over the own vertices."""
        arrays, masked = {"vertex": net.graph.ids.copy()}, {}
        for name, values in columns.items():
            if isinstance(values, Masked):
                masked[name] = values
                values = values.numbers
            if name == "vertex" or np.shape(values) != (net.graph.size,):
                raise ModelError(
                    f"the output {name!r} needs a value for each own vertex, and a name other than 'vertex'."
                )
            arrays[name] = np.asarray(values)
        arrays = alike(net.graph.ranks, arrays, ids)
        for name in ids:
            if name not in arrays:
                raise ModelError(f"{name!r} is said to hold vertex ids, but the outputs are {list(columns)}.")
            values = arrays[name]
            if values.dtype.kind != "i" or not _are_ids(values, net.n):
                raise ModelError(f"the output {name!r} should hold vertex ids.")
        return _with_columns(cls({}, ("vertex", *ids), ("vertex",), hidden), {**arrays, **masked})

    @classmethod
    def of_edges(
        cls, net: Network, edges: Array, columns: Mapping[str, Array] | None = None, hidden: Sequence[str] = ()
    ) -> "Table":
        """Make a row for each edge in a mask that holds both ends. Columns span all slots; by default the weight."""
        graph = net.graph
        placement = net.graph.placement
        slots, u, v = upper_edges(
            graph.indptr, graph.rows.neighbor, placement.ids, placement.is_identity, graph.per_edge(edges, np.bool_)
        )
        values = {name: column[slots] for name, column in (columns or {"weight": graph.lengths}).items()}
        return cls({"u": u, "v": v, **values}, ("u", "v"), ("u", "v"), hidden)

    @classmethod
    def of_pairs(cls, net: Network, u: Array, v: Array, weight: Array) -> "Table":
        """Make a table with a row for each pair of different ids, given on any rank, with the least of its weights.

        The row lands on the rank that owns its smaller end. Ids from n up stand for added vertices.
        """
        low, high = np.minimum(u, v), np.maximum(u, v)
        low, high, weight = net.graph.ranks.route(net.graph.placement.partition.owner(low % net.n), low, high, weight)
        key = low << 32 | high
        if len(key) and high.max() < 2**31 and (weight == weight[0]).all():
            # Sorting the pairs is several times as fast as finding their order.
            key = distinct(key[low != high])
            columns = {"u": key >> 32, "v": key & 0xFFFFFFFF, "weight": np.full(len(key), weight[0])}
        else:
            order = np.argsort(key)
            order = order[(low != high)[order]]
            starts = run_starts(key[order])
            least = np.minimum.reduceat(weight[order], starts)
            columns = {"u": low[order[starts]], "v": high[order[starts]], "weight": least}
        return cls(columns, ("u", "v"), ("u", "v"))


def _are_ids(values: Array, n: int) -> bool:
    """Tell whether all values are ids or -1. Where none is, one pass over them shows that."""
    if values.view(f"u{values.itemsize}").max(initial=0) < min(n, np.iinfo(values.dtype).max):
        return True
    return bool(values.min() >= -1 and values.max() < n)


def as_stored(table: Table) -> Mapping[str, Array | Masked]:
    """Return a table's columns, of which some may still be masked."""
    return vars(table).get("_masked") or table.columns


def _array(column: Array | Masked) -> Array:
    return column.numbers if isinstance(column, Masked) else column


def _with_columns(table: Table, columns: Mapping[str, Array | Masked]) -> Table:
    other = replace(table, columns={name: _array(column) for name, column in columns.items()})
    if any(isinstance(column, Masked) for column in columns.values()):
        del other.columns
        vars(other)["_masked"] = columns
    return other


def _moved(table: Table, move: Callable[..., Iterable[Array]]) -> Table:
    """Rebuild a table by `move`, which takes all its arrays, masks too, and gives as many."""
    stored = as_stored(table)
    parts = [x for column in stored.values() for x in (column if isinstance(column, Masked) else [column])]
    arrays = iter(move(*parts))
    columns = {
        name: Masked(next(arrays), next(arrays)) if isinstance(column, Masked) else next(arrays)
        for name, column in stored.items()
    }
    return _with_columns(table, columns)


def sorted_across(table: Table, ranks: Ranks) -> Table:
    """Return the same rows, such that the ranks hold consecutive runs of the final order."""
    lead = _array(as_stored(table)[table.order[0]])
    spans = ranks.gather(np.array([[lead.min(), lead.max()]] if len(lead) else [], np.int64).reshape(-1, 2), True)
    if (spans[1:, 0] <= spans[:-1, 1]).any():
        keeper = np.searchsorted(splitters(ranks, np.sort(lead)), lead, side="right")
        table = _moved(table, lambda *arrays: ranks.route(keeper, *arrays))
    keys = [_array(as_stored(table)[name]) for name in table.order]
    tied = np.ones(max(len(keys[0]) - 1, 0), bool)
    descends = False
    for key in keys:
        descends |= bool((tied & (key[1:] < key[:-1])).any())
        tied &= key[1:] == key[:-1]
    order = np.lexsort(keys[::-1]) if descends else slice(None)
    return _moved(table, lambda *arrays: [array[order] for array in arrays])


def blanked(table: Table, rows: Array) -> Table:
    """Return a table of vertices in which some rows have nothing but the vertex."""
    columns = {
        name: column if name == "vertex" else np.where(rows, np.array(-1 if name in table.ids else None), column)
        for name, column in table.columns.items()
    }
    return replace(table, columns=columns)


def by_source(table: Table, labels: Array, most: int = 12) -> dict[str, Table]:
    """Give a whole table with several rows for a vertex, split by its column `source`. The keys are as " from Bern"."""
    sources = np.unique(table.columns["source"]) if {"source", "vertex"} <= {*table.ids} else np.empty(0, int)
    if len(sources) < 2 or len(np.unique(table.columns["vertex"])) == len(table):
        return {"": table}
    parts = {}
    for source in sources[:most]:
        rows = table.columns["source"] == source
        columns = {name: values[rows] for name, values in table.columns.items() if name != "source"}
        parts[f" from {labels[source]}"] = replace(
            table, columns=columns, ids=tuple(x for x in table.ids if x != "source")
        )
    return parts


def collected(table: Table, ranks: Ranks, everywhere: bool) -> Table:
    """Return all ranks' rows, on rank 0 or on every rank."""
    return _moved(table, lambda *arrays: [ranks.gather(array, everywhere) for array in arrays])


def number_added_vertices(net: Network, tables: Sequence[Table]) -> int:
    """Give the ids from n up, which stand for vertices that a protocol added, consecutive values."""
    places = [(table, name) for table in tables for name in table.ids]
    added = [ids[ids >= net.n] for ids in (_array(as_stored(table)[name]) for table, name in places)]
    if not net.graph.ranks.total(sum(map(len, added))):
        return 0
    directory = Directory(net.graph.ranks, np.concatenate(added))
    for (table, name), keys in zip(places, added, strict=True):
        columns = table.columns
        columns[name] = columns[name].copy()
        columns[name][columns[name] >= net.n] = net.n + directory.numbers(keys)
    return directory.count
