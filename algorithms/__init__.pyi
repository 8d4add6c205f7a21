# The protocols' signatures and results, for editors. A test holds them to the declarations and to real runs.

import os
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Literal, TypeAlias, TypedDict, Unpack

import numpy as np
from mpi4py.MPI import Comm
from numpy.typing import ArrayLike, NDArray

from algorithms.sparsifiers.protocol import Sparsifier
from algorithms.trees.protocol import Tree
from congest import Graph, Protocol, Result
from congest.formats.given import GraphInput

__all__ = ["blocks", "cluster", "components", "decompose", "hopset", "paths", "spanner", "sparsify", "tree"]

_Path: TypeAlias = str | os.PathLike[str]
_Integers: TypeAlias = NDArray[np.int64]
_Floats: TypeAlias = NDArray[np.float64]
_Preset: TypeAlias = Literal["practical", "paper"]

class _Options(TypedDict, total=False):
    seed: int
    bandwidth: int | Literal["unlimited"] | None
    max_rounds: int | None
    verify: bool
    engine: Literal["auto", "compiled", "interpreted"]
    pure: bool
    model: Literal["congest", "broadcast", "clique", "parallel"]
    ids: Literal["dense", "sparse"] | None
    drop: float
    crash: float
    crash_by: int
    delay: int
    costs: bool
    problem: str | Callable[..., object] | None
    log: _Path | bool | None
    replay: _Path | None
    log_vertices: Hashable | Collection[Hashable] | None
    log_rounds: str | int | Iterable[int] | None
    format: str | None
    columns: str | Sequence[str | int] | None
    unweighted: bool
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    weights: str | None
    graph_seed: int
    header: Literal["auto", "yes", "no"]
    member: str | None
    merge: Literal["min", "sum", "max"] | None
    largest_component: bool
    shuffle_ids: bool
    positions: _Path | None
    partition: Literal["auto", "block", "position", "hash", "metis"]
    gather: bool
    comm: Comm | None
    ranks: int | None

class _Building(_Options, total=False):
    method: Literal["skeleton", "nested", "est", "thorup-zwick"]
    preset: _Preset
    beta: float | None
    growth: float | None
    rho: float | None
    n_final: int | None
    top: Literal["shortcuts", "nothing"] | None
    lengths: Literal["real", "scales"] | None
    repeats: int
    levels: int | None
    size: float | None

class _OfVertices(Result):
    vertex: _Integers

class _OfEdges(Result):
    u: _Integers
    v: _Integers

class _WithWeights(_OfEdges):
    weight: _Floats
    edges: int

class _Clusters(_OfVertices):
    center: _Integers
    parent: _Integers
    distance: _Floats
    shift: _Floats
    clusters: int
    radius: float
    cut_edges: int
    cut_fraction: float

class _Components(_OfVertices):
    component: _Integers
    components: int
    levels: int

class _Colors(_OfVertices):
    color: _Integers
    center: _Integers
    parent: _Integers
    colors: int
    clusters: int
    radius: int
    diameter_bound: int

class _Blocks(_OfEdges):
    block: _Integers
    blocks: int
    radius: int
    diameter_bound: int

class _Distances(_OfVertices):
    distance: _Floats
    source: _Integers
    parent: _Integers
    query_rounds: int
    reached: int
    farthest: float

class _Shortcuts(_WithWeights):
    added_edges: int
    added_per_vertex: float

class _SpannerEdges(_WithWeights):
    kept_fraction: float
    stretch_bound: int

class _SparsifierEdges(_WithWeights, Sparsifier):
    kept_fraction: float

class _TreeEdges(_WithWeights, Tree):
    steiner_vertices: int
    mean_stretch: float
    lp_stretch: float
    max_stretch: float

class _Cluster(Protocol):
    def __call__(
        self,
        graph: Graph | GraphInput,
        beta: float,
        *,
        method: Literal["est", "ball-growing"] = "est",
        variant: Literal["exponential", "permuted-ties", "permuted-shifts"] = "exponential",
        retry: bool = False,
        shifts: ArrayLike | None = None,
        min_length: float | None = None,
        **options: Unpack[_Options],
    ) -> _Clusters: ...

class _Connectivity(Protocol):
    def __call__(
        self,
        graph: Graph | GraphInput,
        *,
        method: Literal["election", "contraction"] = "election",
        beta: float = 0.2,
        **options: Unpack[_Options],
    ) -> _Components: ...

class _Decompose(Protocol):
    def __call__(
        self,
        graph: Graph | GraphInput,
        *,
        method: Literal["est", "linial-saks", "pairwise", "deterministic", "rozhon-ghaffari", "greedy"] = "est",
        beta: float | None = None,
        **options: Unpack[_Options],
    ) -> _Colors: ...

class _EdgeBlocks(Protocol):
    def __call__(self, graph: Graph | GraphInput, **options: Unpack[_Options]) -> _Blocks: ...

class _Hopset(Protocol):
    def __call__(self, graph: Graph | GraphInput, eps: float, **options: Unpack[_Building]) -> _Shortcuts: ...

class _Paths(Protocol):
    def __call__(
        self,
        graph: Graph | GraphInput,
        source: Hashable | Iterable[Hashable],
        *,
        eps: float | None = None,
        search: Literal["cells", "hopset"] = "cells",
        hopset: Result | _Path | None = None,
        step: float | Literal["auto"] | None = None,
        hops: int | None = None,
        target: Hashable | None = None,
        routes: bool = False,
        undirected: bool = False,
        **options: Unpack[_Building],
    ) -> _Distances: ...

class _Spanner(Protocol):
    def __call__(
        self,
        graph: Graph | GraphInput,
        k: int,
        *,
        method: Literal["est", "capped", "baswana-sen", "est-buckets", "greedy"] | None = None,
        connect: Literal["vertex", "pair"] = "vertex",
        **options: Unpack[_Options],
    ) -> _SpannerEdges: ...

class _Sparsify(Protocol):
    def __call__(
        self,
        graph: Graph | GraphInput,
        eps: float,
        *,
        preset: _Preset = "practical",
        oversampling: float | None = None,
        bundle: int | None = None,
        halvings: int | None = None,
        method: Literal["resistance", "spanners"] = "resistance",
        spanner: Literal["est", "capped", "baswana-sen"] = "est",
        **options: Unpack[_Options],
    ) -> _SparsifierEdges: ...

class _LowStretchTree(Protocol):
    def __call__(
        self,
        graph: Graph | GraphInput,
        *,
        method: Literal["local", "akpw", "refined", "bartal", "two-stage"] | None = None,
        p: float = 0.5,
        preset: _Preset = "practical",
        scope: Literal["full", "simple"] = "full",
        share: Literal["load", "levels"] = "load",
        piece: int | None = None,
        hierarchy: bool = False,
        **options: Unpack[_Options],
    ) -> _TreeEdges: ...

blocks: _EdgeBlocks
cluster: _Cluster
components: _Connectivity
decompose: _Decompose
hopset: _Hopset
paths: _Paths
spanner: _Spanner
sparsify: _Sparsify
tree: _LowStretchTree
