"""What a run returns."""

import copy
import dataclasses
import html
import os
from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from congest import __version__
from congest.engine.clock import Counts
from congest.engine.trace import TRACE_COLUMNS
from congest.errors import InputError
from congest.graph.graph import Outline
from congest.graph.whole import gather_graph, gather_labels, symmetric_matrix
from congest.kernels.arrays import Array
from congest.options.table import OutputOptions
from congest.results import outputs
from congest.results.run import COSTS, Run, jsonable
from congest.results.summary import rows_as_text, summary
from congest.results.table import Table, as_stored, collected

if TYPE_CHECKING:
    import networkx
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from scipy import sparse

    from congest.pictures.animation import Film

_OF_THE_RUN = ("protocol", "params", "seed", "counts", "ended", "bandwidth_bits", "seconds", "phases")
#: These always mean a fact of the run, whatever its columns and figures are called.
_OF_ANY_RUN = {*_OF_THE_RUN, *vars(Counts()), *COSTS, "lost_messages", "crashed", "log", "replay"}


class Bound(NamedTuple):
    """This says what the theory says of a figure or count: a number, and in what sense it holds."""

    value: float
    meaning: str


class Result:
    """This is a table, the figures that describe it, and the counts of the run.

    Every column, figure and count is an attribute: `result.center`, `result.radius`, `result.rounds`.
    A name that every result has, such as `rounds` or `n`, keeps that meaning. A column of such a name is
    `result.table.columns[name]`, and a figure `result.figures[name]`.
    Columns hold vertex ids, and `result.labels[id]` is the input's own label. In a protocol's `run` and
    `measure`, and after `gather=False`, a column holds this rank's rows alone.

    `tables` holds further tables, which are not written. With `tied_to_graph`, the written table
    records the graph's fingerprint, which `stored_edges` checks.
    """

    #: What a protocol returns has none. `of_run` makes the result that users get.
    _run: Run

    if TYPE_CHECKING:
        # `__getattr__` finds these.
        rounds: int | None
        parallel_depth: int | None
        ended: str
        active_rounds: int
        overlay_rounds: int
        global_ops: int
        messages: int
        bits: int
        max_edge_bits: int
        control_messages: int
        counts: Counts
        seed: int
        params: dict[str, Any]

    def __init__(
        self,
        table: Table,
        figures: Mapping[str, Any] | None = None,
        *,
        tables: Mapping[str, Table] | None = None,
        tied_to_graph: bool = False,
    ) -> None:
        self.table = table
        self.tables = dict(tables or {})
        self.figures: dict[str, Any] = dict(figures or {})
        self.bounds: dict[str, Bound] = {}
        #: Sentences for the summary, such as which guarantee is proved and which measured.
        self.remarks: list[str] = []
        #: The notices of loading the graph, and then those of the run.
        self.notices: list[str] = []
        #: None unless the verifier ran, and what it said.
        self.verified: bool | None = None
        self.verdict: str | None = None
        self._tied_to_graph = tied_to_graph

    def __getattr__(self, name: str) -> Any:
        known = vars(self)
        if "_run" in known and name in _OF_ANY_RUN:
            return _fact(self, name)
        if "table" in known and name in as_stored(known["table"]):
            return known["table"].columns[name]
        if name in known.get("figures", {}):
            return known["figures"][name]
        raise AttributeError(f"the result has no column, figure or count {name!r}.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.table.columns, *self.figures, *vars(Counts()), *_OF_THE_RUN, "replay"]

    def __repr__(self) -> str:
        if "_run" not in vars(self):
            return f"<Result with {list(self.table.columns)}>"
        return summary(self._run, self.figures, self.bounds, self.remarks, self.verdict if self.verified else None)

    def _repr_html_(self) -> str | None:
        if "_run" not in vars(self):
            return None
        head = revised(self, table=self.table.head(10))
        rows = head.to_pandas().to_html(index=False, border=0, escape=True)
        return f"<pre>{html.escape(repr(self))}</pre>{rows}<p>{len(self.table):,} rows</p>"

    def __copy__(self) -> "Result":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __getstate__(self) -> dict[str, Any]:
        if "_run" not in vars(self):
            return vars(self)
        run = dataclasses.replace(self._run, protocol=self._run.protocol.portable())
        if run.graph.ranks.size > 1:
            if self.table is run.rows:
                raise InputError("a result that is spread over the ranks cannot be pickled. Leave out gather=False.")
            run = dataclasses.replace(run, graph=Outline(run.graph, self.labels[: self.n]), rows=self.table)
        return {name: value for name, value in vars(self).items() if name != "_replay"} | {"_run": run}

    @property
    def n(self) -> int:
        """Return the number of vertices of the input."""
        return self._run.graph.n

    @cached_property
    def labels(self) -> Array:
        """Return the label of every id, with those of any added vertices last."""
        return self._run.with_added(gather_labels(self._run.graph, everywhere=True))

    @property
    def trace(self) -> dict[str, Array]:
        """Return columns with an entry for each active round."""
        return dict(zip(TRACE_COLUMNS, self._run.trace.T.copy(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `--json` prints."""
        graph, usage = self._run.graph, self._run.usage
        report = {
            "protocol": self.protocol.name,
            "params": self._run.shown_params,
            "seed": self.seed,
            "ranks": len(usage),
            "version": __version__,
            "engine": self._run.engine,
            "graph": {"n": graph.n, "m": graph.m, "weighted": graph.weighted},
            **dataclasses.asdict(self.counts),
            "ended": self._run.ended,
            "bandwidth_bits": self.bandwidth_bits,
            "phases": self._run.phases,
            "model": self._run.model,
            **self._run.faults,
            **(self._run.costs or {}),
            **({"assumed": self._run.assumed} if self._run.assumed else {}),
            "result": self.figures,
            "bounds": {name: bound.value for name, bound in self.bounds.items()},
            "remarks": self.remarks,
            "notices": self.notices,
            "verified": self.verified,
            "verdict": self.verdict,
            "seconds": self.seconds,
            "peak_memory_mb": [rank["peak_memory_mb"] for rank in usage],
            "partition": {key: [rank[key] for rank in usage] for key in ("vertices", "edges", "ghosts", "bytes_sent")},
        }
        return {key: jsonable(value) for key, value in report.items()}

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the table as a DataFrame, in the input's labels."""
        import pandas

        return pandas.DataFrame(self._labelled())

    def to_scipy(self) -> "sparse.csr_array":
        """Return an edge table as a symmetric sparse matrix, indexed by id."""
        columns = self.table.columns
        if "u" not in columns:
            raise InputError(f"{self.protocol.name} gives a row for each vertex, which makes no matrix.")
        return symmetric_matrix(self.n + self._run.added, columns["u"], columns["v"], list(columns.values())[2])

    def to_networkx(self) -> "networkx.Graph":
        """Return a NetworkX graph on the input's labels, with the columns as node or edge attributes."""
        import networkx

        graph = networkx.Graph()
        columns = {name: values.tolist() for name, values in self._labelled().items()}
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
        write_files(self, OutputOptions(out=path, raw_labels=raw_labels))

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, color: str | None = None, ax: "Axes | None" = None
    ) -> "Figure | Axes | None":
        """Draw the protocol's picture, or the column `color`, as .png, .pdf or .svg. Collective.

        Without a path it returns the figure, which a notebook shows. With `ax`, it draws the graph alone on those
        Matplotlib axes. Only rank 0 draws.
        """
        if path is not None:
            if ax is not None:
                raise InputError("plot takes a path or ax=, not both. Save the axes' figure with savefig.")
            write_files(self, OutputOptions(plot=path, color=color))
            return None
        # Matplotlib takes a second to load.
        from congest.results import plots

        with self._run.graph.ranks.together():
            graph = gather_graph(self._run.graph)
            whole = gathered(self, everywhere=False)
            if self._run.graph.ranks.rank:
                return None
            if ax is None:
                return plots.plot(graph, self._run, whole, color, None, "png")
            plots.on_axes(ax, graph, whole, color)
            return ax

    def _labelled(self) -> dict[str, Array]:
        columns = {name: values for name, values in self.table.columns.items() if name not in self.table.hidden}
        for name in columns.keys() & self.table.ids:
            ids = columns[name]
            columns[name] = self.labels[ids] if (ids >= 0).all() else np.where(ids >= 0, self.labels[ids], None)  # type: ignore[call-overload]
        return columns


def _fact(result: Result, name: str) -> Any:
    """Return one of the facts in `_OF_ANY_RUN`."""
    run = run_of(result)
    known = vars(result)
    if name in _OF_THE_RUN:
        return getattr(run, name)
    if name == "replay":
        if "_replay" not in known:
            raise AttributeError("a result that was pickled has no replay. Run again, with replay='FILE.html'.")
        return known["_replay"]
    if name == "log":
        if "_log" not in known:
            raise AttributeError("the result has no log. Run with log=True, or with a file's name.")
        return known["_log"]() if callable(known["_log"]) else known["_log"]
    if name in COSTS and not run.costs:
        raise AttributeError(f"the result has no {name}. Run with costs=True.")
    return (vars(run.counts) | run.faults | (run.costs or {}))[name]


def revised(result: Result, **attributes: Any) -> Result:
    """Return a result of the same class, with some attributes replaced."""
    other = copy.copy(result)
    vars(other).update(attributes)
    return other


def of_run(draft: Result, run: Run, tables: Mapping[str, Table]) -> Result:
    """Return the whole result, from what a protocol returned and the facts of its run."""
    return revised(draft, _run=run, table=run.rows, tables=dict(tables))


def run_of(result: Result) -> Run:
    """Return the facts of a result's run. They are no attribute, since any such name would hide a user's column."""
    return result._run  # noqa: SLF001


def is_tied(result: Result) -> bool:
    """Tell whether the table belongs to its graph, as a hopset does."""
    return result._tied_to_graph  # noqa: SLF001


def gathered(result: Result, everywhere: bool) -> Result:
    """Return the result with all its rows on rank 0, or with them and the labels on every rank. Collective."""
    run = run_of(result)
    if result.table is not run.rows:
        return result
    tables = {name: collected(table, run.graph.ranks, everywhere) for name, table in result.tables.items()}
    labels = {"labels": result.labels} if everywhere else {}
    return revised(result, table=collected(run.rows, run.graph.ranks, everywhere), tables=tables, **labels)


def first_rows(result: Result, count: int = 5) -> str:
    """Return the beginning of the table as lines of text, for the command. Collective."""
    graph = run_of(result).graph
    table = result.table
    head = collected(table.head(count), graph.ranks, True).head(count)
    total = graph.ranks.total(len(table))
    columns = []
    for name, values in head.columns.items():
        cells = values.tolist()
        if name in table.ids:
            is_input = (values >= 0) & (values < graph.n)
            labels = graph.labels_of(np.where(is_input, values, 0))
            cells = [
                label if fits else None if v < 0 else f"#{v}"
                for label, fits, v in zip(labels, is_input, cells, strict=True)
            ]
        columns += [] if name in table.hidden else [[name, *cells]]
    return rows_as_text(columns, total)


def write_files(result: Result, files: OutputOptions, film: "Film | None" = None) -> None:
    """Write all of them or none. Collective."""
    with run_of(result).graph.ranks.together(), run_of(result).timing("write"):
        outputs.write(run_of(result), files, is_tied(result), partial(gathered, result, False), film)
