"""What a run returns."""

import dataclasses
import math
import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import congest
from congest.arrays import Array
from congest.engine.clock import TRACE_COLUMNS, Counts
from congest.errors import InputError
from congest.graph.graph import Graph
from congest.graph.labels import Names
from congest.graph.whole import gather_labels, symmetric_matrix
from congest.results.table import Table

if TYPE_CHECKING:
    from congest.declaration import Protocol


class Bound(NamedTuple):
    """What the theory says of a figure or count: a number, and in what sense it holds."""

    value: float
    meaning: str


class Result:
    """A table, the figures that describe it, and the counts of the run.

    Every column, figure and count is an attribute: `result.center`, `result.radius`, `result.rounds`.
    Columns hold vertex ids, and `result.labels[id]` is the input's own label. In a protocol's `run` and
    `measure`, and after `gather=False`, a column holds this rank's rows alone.

    `tables` holds further tables, which are not written. With `tied_to_graph`, the written table
    records the graph's fingerprint, which `stored_edges` checks.
    """

    protocol: "Protocol"
    params: dict[str, Any]
    seed: int
    counts: Counts
    bandwidth_bits: int | None
    seconds: dict[str, float]
    _graph: Graph
    _trace: list[tuple[int, ...]]
    _parts: Table
    _ranks_report: list[dict[str, Any]]

    def __init__(
        self, table: Table, figures: Mapping[str, Any] | None = None, *,
        tables: Mapping[str, Table] | None = None, tied_to_graph: bool = False,
    ) -> None:  # fmt: skip
        self.table, self.tables = table, dict(tables or {})
        self.figures: dict[str, Any] = dict(figures or {})
        self.bounds: dict[str, Bound] = {}
        #: Sentences for the summary, such as which guarantee is proved and which measured.
        self.remarks: list[str] = []
        #: None unless the verifier ran, and what it said.
        self.verified: bool | None = None
        self.verdict: str | None = None
        self._tied_to_graph = tied_to_graph
        self._added = 0

    def __getattr__(self, name: str) -> Any:
        known = vars(self)
        counts = vars(known["counts"]) if "counts" in known else {}
        for values in (counts, known["table"].columns if "table" in known else {}, known.get("figures", {})):
            if name in values:
                return values[name]
        raise AttributeError(f"the result has no column, figure or count {name!r}.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.table.columns, *self.figures, *vars(Counts())]

    def __repr__(self) -> str:
        from congest.results.summary import summary

        return summary(self) if "seconds" in vars(self) else f"<Result with {list(self.table.columns)}>"

    @property
    def n(self) -> int:
        """The number of vertices of the input."""
        return self._graph.n

    @cached_property
    def labels(self) -> Array:
        """The label of every id, with those of any added vertices last."""
        return self._with_added(gather_labels(self._graph, everywhere=True))

    @property
    def trace(self) -> dict[str, Array]:
        """Columns with an entry for each active round."""
        rows = np.array(self._trace, np.int64).reshape(-1, len(TRACE_COLUMNS))
        return dict(zip(TRACE_COLUMNS, rows.T, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        graph = self._graph
        report = {
            "protocol": self.protocol.name,
            "params": self.params,
            "seed": self.seed,
            "ranks": graph._ranks.size,
            "version": congest.__version__,
            "graph": {"n": graph.n, "m": graph.m, "weighted": graph.weighted},
            **dataclasses.asdict(self.counts),
            "bandwidth_bits": self.bandwidth_bits,
            "result": self.figures,
            "bounds": {name: bound.value for name, bound in self.bounds.items()},
            "remarks": self.remarks,
            "verified": self.verified,
            "verdict": self.verdict,
            "seconds": self.seconds,
            "peak_memory_mb": [rank["peak_memory_mb"] for rank in self._ranks_report],
            "partition": {
                key: [rank[key] for rank in self._ranks_report] for key in ("vertices", "edges", "ghosts", "bytes_sent")
            },
        }
        return {key: jsonable(value) for key, value in report.items()}

    def to_pandas(self) -> Any:
        """The table as a DataFrame, in the input's labels."""
        import pandas  # type: ignore[import-untyped,unused-ignore]

        return pandas.DataFrame(self._labelled())

    def to_scipy(self) -> Any:
        """An edge table as a symmetric sparse matrix, indexed by id."""
        columns = self.table.columns
        if "u" not in columns:
            raise InputError(f"{self.protocol.name} gives a row for each vertex, which makes no matrix.")
        return symmetric_matrix(self.n + self._added, columns["u"], columns["v"], list(columns.values())[2])

    def to_networkx(self) -> Any:
        """A NetworkX graph on the input's labels, with the columns as node or edge attributes."""
        import networkx

        graph, columns = networkx.Graph(), {name: values.tolist() for name, values in self._labelled().items()}
        graph.add_nodes_from(self.labels.tolist())
        for values in zip(*columns.values(), strict=True):
            row = dict(zip(columns, values, strict=True))
            if "vertex" in row:
                graph.nodes[row.pop("vertex")].update(row)
            else:
                graph.add_edge(row.pop("u"), row.pop("v"), **row)
        return graph

    def write(self, path: str | os.PathLike[str], *, raw_labels: bool = False) -> None:
        """Write the table as .csv or .parquet, whole or not at all. Collective."""
        from congest.results.outputs import Outputs

        with self._graph._ranks.together():
            Outputs(self._graph._ranks, out=path, raw_labels=raw_labels).write(self)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the protocol's picture as .png, .pdf or .svg. Collective."""
        from congest.results.outputs import Outputs

        with self._graph._ranks.together():
            Outputs(self._graph._ranks, plot=path).write(self)

    def _labelled(self) -> dict[str, Array]:
        columns = {name: values for name, values in self.table.columns.items() if name not in self.table.hidden}
        for name in columns.keys() & self.table.ids:
            ids = columns[name]
            columns[name] = self.labels[ids] if (ids >= 0).all() else np.where(ids >= 0, self.labels[ids], None)  # type: ignore[call-overload]
        return columns

    def _added_prefix(self) -> str:
        """A prefix with which no label of the input begins."""
        labels, prefix = self._graph._labels, "steiner"
        while isinstance(labels, Names) and any(str(name).startswith(prefix) for name in labels.names):
            prefix = "_" + prefix
        return prefix + ":"

    def _with_added(self, labels: Array) -> Array:
        if not self._added:
            return labels
        prefix = self._added_prefix()
        return np.concatenate([labels.astype(object), np.array([f"{prefix}{i}" for i in range(self._added)], object)])


def jsonable(value: Any) -> Any:
    """A value as strict JSON holds it. Numbers that are not finite become None."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, str | int | None) else f"<{type(value).__name__}>"
