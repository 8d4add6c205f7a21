"""The facts of a finished run, from which its summary and its files are made."""

import contextlib
import math
import os
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, Self, TypeAlias, TypedDict, TypeVar, overload

import numpy as np

from congest.engine.clock import Counts
from congest.formats.labels import Names
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.options.parameters import Parameter
from congest.options.table import RunOptions
from congest.results.table import Table

Json: TypeAlias = bool | int | float | str | Sequence["Json"] | Mapping[str, "Json"] | None
_Value = TypeVar("_Value")
#: The figures of `--costs`.
COSTS = "max_edge_messages", "mean_finish", "max_awake"


class Declared(Protocol):
    """This is what a result needs of its protocol."""

    name: str

    @property
    def parameters(self) -> Sequence[Parameter]: ...
    def hook(self, kind: str) -> Any: ...
    def portable(self) -> Self: ...


class Seconds(TypedDict):
    """These are the slowest rank's times, but for `waiting`: how long each rank was in MPI during the run."""

    load: float
    run: float
    report: float
    verify: float
    write: float
    waiting: list[float]


@dataclass(frozen=True)
class Run:
    """This says what was run on what, this rank's rows, and what it cost."""

    protocol: Declared
    params: dict[str, Any]
    seed: int
    graph: Graph
    rows: Table
    #: How many vertices the protocol added. Their ids run on from n.
    added: int
    counts: Counts
    #: "halted" if every vertex knew that it was done, and "quiet" if the run ended because nothing was in flight.
    ended: str
    trace: Array
    bandwidth_bits: int | None
    seconds: Seconds
    #: For each rank: its vertices, edges, ghosts, bytes_sent, peak_memory_mb and seconds_waited.
    usage: list[dict[str, float]]
    #: How its vertex programs ran, if it had any: "interpreted" if one did.
    engine: str | None
    #: In a carried run, the rounds by what they were for.
    phases: dict[str, int] | None = None
    options: RunOptions = field(default_factory=RunOptions)
    #: `lost_messages` and `crashed`.
    faults: dict[str, int] = field(default_factory=dict)
    #: What its vertex programs declared as `Known`, if anything.
    assumed: dict[str, float] | None = None
    #: In a carried run that needed a tree: what gathering the graph at its root would take, by a formula.
    gathering_rounds: int | None = None
    #: The figures of `--costs`.
    costs: dict[str, float] | None = None

    @contextlib.contextmanager
    def timing(self, stage: Literal["report", "verify", "write"]) -> Iterator[None]:
        """Add the time that the slowest rank takes for a block to the `seconds`. Collective."""
        began = time.perf_counter_ns()
        yield
        self.seconds[stage] += self.graph.ranks.most(time.perf_counter_ns() - began) / 1e9

    @property
    def model(self) -> str:
        """Return the model that the run took: one in CONGEST that could not be carried is parallel."""
        return "parallel" if self.counts.rounds is None and self.options.model == "congest" else self.options.model

    @property
    def shown_params(self) -> dict[str, Any]:
        """Return the parameters for a report, in which an input shows as its file or its type."""
        shown = dict(self.params)
        for p in self.protocol.parameters:
            value = shown[p.name]
            if (p.per_vertex or p.per_edge) and isinstance(value, Collection) and not isinstance(value, str):
                shown[p.name] = f"<{type(value).__name__}>"
        return shown

    @property
    def title(self) -> str:
        """Return the protocol, the graph and the parameters that the user chose."""
        params = jsonable(self.shown_params)
        declared = self.protocol.parameters
        chosen = [p.name for p in declared if params[p.name] != jsonable(p.default)]
        given = "".join(f", {name} {_as_typed(params[name])}" for name in chosen if params[name] is not True)
        given += "".join(f", {name}" for name in chosen if params[name] is True)
        return f"{self.protocol.name} on {self.graph.origin.name.rsplit('/', 1)[-1]}{given}"

    @property
    def added_prefix(self) -> str:
        """Return a prefix for the added vertices' labels, with which no label of the input begins."""
        labels = self.graph.origin.labels
        prefix = "steiner"
        while isinstance(labels, Names) and any(str(name).startswith(prefix) for name in labels.names):
            prefix = "_" + prefix
        return prefix + ":"

    def with_added(self, labels: Array) -> Array:
        """Return the input's labels, followed by those of any added vertices."""
        if not self.added:
            return labels
        prefix = self.added_prefix
        return np.append(labels, np.array([f"{prefix}{i}" for i in range(self.added)], object))


def _as_typed(value: object) -> str:
    """Return a parameter as it would be typed on the command line, but for the end of a long list."""
    items = jsonable(value)
    if not isinstance(items, list):
        return str(items)
    return ",".join(map(str, items[:6])) + (f" and {len(items) - 6:,} more" if len(items) > 6 else "")


@overload
def jsonable(value: dict[str, _Value]) -> dict[str, Json]: ...
@overload
def jsonable(value: object) -> Json: ...
def jsonable(value: object) -> Json:
    """Return a value as strict JSON holds it. Numbers that are not finite become None."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, os.PathLike):
        path: str = os.fspath(value)
        return path
    return value if isinstance(value, str | int | None) else f"<{type(value).__name__}>"
