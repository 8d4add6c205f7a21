"""Hopsets, and the shortest paths that they speed up."""

from dataclasses import replace
from typing import TYPE_CHECKING

from algorithms.deferred import deferred
from congest import Parameter, Protocol, Vertex

if TYPE_CHECKING:
    from algorithms.hopsets import protocol, queries, report, verify, verify_paths
else:
    protocol, queries, report, verify, verify_paths = deferred(
        __package__, "protocol queries report verify verify_paths"
    )

_EST = {"method": ["est"]}
_ON_HOPSET = {"search": ["hopset"]}
_BUILDING = [
    Parameter("method", str, "of the hopset", "skeleton", choices=["skeleton", "nested", "est", "thorup-zwick"]),
    Parameter(
        "preset", str, "est: the defaults of what follows", "practical", choices=["practical", "paper"], belongs_to=_EST
    ),
    Parameter(
        "beta",
        float,
        "est: the rate at the top level, per unit of length (rounded, with scales)",
        None,
        above=0,
        belongs_to=_EST,
    ),
    Parameter("growth", float, "est: beta grows by this factor with each level", None, at_least=1, belongs_to=_EST),
    Parameter(
        "rho", float, "est: a cluster is large if it has 1/rho of its piece's vertices", None, above=1, belongs_to=_EST
    ),
    Parameter("n_final", int, "est: the recursion stops at pieces of this size", None, at_least=1, belongs_to=_EST),
    Parameter("top", str, "est: what the top level adds", None, choices=["shortcuts", "nothing"], belongs_to=_EST),
    Parameter(
        "lengths",
        str,
        "est: use lengths as they are, or rounded at each scale",
        None,
        choices=["real", "scales"],
        belongs_to=_EST,
    ),
    Parameter(
        "repeats",
        int,
        "est: build again on the graph plus the hopset, for lower depth",
        1,
        at_least=1,
        below=65,
        belongs_to=_EST,
    ),
    Parameter(
        "levels",
        int,
        "thorup-zwick: the levels of the sample (default about log5 n)",
        None,
        at_least=1,
        below=65,
        belongs_to={"method": ["thorup-zwick"]},
    ),
    Parameter(
        "size",
        float,
        "nested: add about this many edges for each vertex (default 2)",
        None,
        at_least=0.05,
        below=12,
        belongs_to={"method": ["nested"]},
    ),
]

hopset = Protocol(
    "hopset",
    protocol.run,
    [
        Parameter(
            "eps",
            float,
            "paths may be longer by 1 + eps; it steers only --preset paper and --lengths scales",
            at_least=1e-9,
        ),
        *_BUILDING,
    ],
    doc="""Add shortcuts, so that paths of few hops come within 1 + eps of every distance.

    nested: each vertex of a nested sample links to its nearest of that level. skeleton: the same, in about
    sqrt(n) + D rounds, since the root of a BFS tree works out the upper levels.
    est: recursive clustering, with stars on the large clusters and cliques on their centers (Xu's
    thesis, chapter 5). thorup-zwick: links between the levels of a sample (Huang and Pettie; Elkin and
    Neiman). No weight is below the length of a real walk, so no distance ever shrinks.

    Columns: u, v, weight.

    example:
      congest hopset grid:40x40 --eps 0.1 --out hopset.csv
    """,
    measure=report.measure_hopset,
    verify=verify.verify_hopset,
    reliable=True,
    plot=report.plot_hopset,
    quality=["edges", "hops_with", "hops_without"],
)

paths = Protocol(
    "paths",
    queries.run,
    [
        Parameter("source", list[Vertex], "a vertex; repeat the flag, or write A,B,C, for several"),
        Parameter("eps", float, "allow a factor of 1 + eps", None, at_least=1e-9),
        Parameter("search", str, "with --eps; a hopset's flag selects hopset", "cells", choices=["cells", "hopset"]),
        Parameter(
            "hopset", object, "a stored hopset of this graph, in place of building one", None, belongs_to=_ON_HOPSET
        ),
        Parameter(
            "step",
            float,
            "hold each offer until the round that its distance names, at this much a round; it saves messages",
            None,
            words=["auto"],
            above=0,
            belongs_to={"search": ["cells"]},
        ),
        Parameter(
            "hops", int, "stop after this many rounds, and claim nothing", None, at_least=0, belongs_to=_ON_HOPSET
        ),
        Parameter("target", Vertex, "keep this vertex's row alone; --model parallel stops once that is certain", None),
        *(replace(p, belongs_to={**(p.belongs_to or {}), **_ON_HOPSET}) for p in _BUILDING),
        Parameter("routes", bool, "add each vertex's parent; with --target, keep and print the route", False),
        Parameter("undirected", bool, "accept arcs that differ by direction, and let each lead both ways", False),
    ],
    doc="""Find distances from a source with Bellman-Ford: exact, or within 1 + eps.

    With eps it stops when a certificate holds on every edge, so the answer is always within 1 + eps.
    cells: the root of a BFS tree solves a skeleton of sampled cells, which saves rounds where paths have
    many hops. hopset: it searches the graph plus a hopset. That is an overlay, so the run takes
    --model parallel, and saves depth but no rounds.

    Columns: vertex, distance; with several sources, source; with --routes, parent.

    example:
      congest paths grid:40x40 --source 0 --target 820 --routes
    """,
    measure=report.measure_paths,
    verify=verify_paths.verify,
    reliable=True,
    plot=report.plot_paths,
    quality=["query_rounds", "build_rounds", "max_ratio"],
)
