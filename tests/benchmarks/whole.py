"""Whole calls from Python, each beside a plainer one."""

from functools import partial
from pathlib import Path

import networkx as nx

import algorithms
import congest
from examples.est import Est
from examples.luby import Luby
from tests.benchmarks.gbbs import GNM
from tests.benchmarks.timing import medians, scratch, seeded, timed
from tests.graphs import ROOT

_RUNS_OF_A_SWEEP = 200


def _compare(repeats, name, ours, plainer):
    """Both take a first turn that does not count, in which they load their machine code."""
    ours(0)
    plainer(0)
    ours, plainer = 1000 * medians(repeats, ours, plainer)
    print(f"  {name:58} {ours:7.1f} ms over {plainer:6.1f} ms: ratio {ours / plainer:.1f}", flush=True)


def _cluster(graph, **options):
    return seeded(algorithms.cluster, graph, beta=0.2, **options)


def _run_in_a_sweep(graph, turn):
    spec = {"protocol": str(ROOT / "examples" / "luby.py"), "graphs": [graph], "seeds": _RUNS_OF_A_SWEEP}
    with scratch() as work:
        return timed(congest.sweep, spec, Path(work) / "out") / _RUNS_OF_A_SWEEP


def small(repeats):
    """examples/luby.py on small graphs, alone and in a sweep, beside a call of `cluster`"""
    graph = congest.load("gnm:10000,50000")
    _compare(10 * repeats, "a call on gnm:10000,50000", seeded(congest.run, Luby, graph), _cluster(graph))
    spec = "gnm:1000,5000"
    _compare(repeats, f"a run in a sweep on {spec}", partial(_run_in_a_sweep, spec), _mean_of(20, _cluster(spec)))


def _mean_of(count, contestant):
    return lambda turn: sum(contestant(turn * count + i) for i in range(count)) / count


def flags(repeats):
    """`cluster` with a flag, or on a NetworkX graph, beside the plain call"""
    for spec in ("grid:1000x1000", GNM):
        graph = congest.load(spec)
        for flag in ("costs", "verify"):
            _compare(repeats, f"--{flag} on {spec}", _cluster(graph, **{flag: True}), _cluster(graph))
    peer = nx.gnm_random_graph(100_000, 500_000, seed=0)
    _compare(repeats, "a NetworkX graph of 500,000 edges", _cluster(peer), _cluster(congest.load(peer)))


class Both(congest.Node):
    async def run(self):
        clustered = await self.call(Est)
        independent = await self.call(Luby)
        return {"center": clustered["center"], "member": independent["member"]}


def calls(repeats):
    """examples/est.py and then luby.py as calls of one program, beside the two run apart"""
    graph = congest.load("grid:1000x1000")
    est, luby = (seeded(congest.run, program, graph) for program in (Est, Luby))
    _compare(repeats, "on grid:1000x1000", seeded(congest.run, Both, graph), lambda turn: est(turn) + luby(turn))
    both, *apart = (congest.run(program, graph) for program in (Both, Est, Luby))
    print(f"  {both.rounds} rounds and {both.messages:,} messages, of which {both.control_messages:,} keep the clocks")
    print(f"  apart, {sum(x.rounds for x in apart)} rounds and {sum(x.messages for x in apart):,} messages")
