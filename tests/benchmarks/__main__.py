"""Benchmarks. Each alternates congest with a peer in the same run, and prints ratios of medians."""

import argparse
import logging
import platform

from tests.benchmarks import collectives, critical, gbbs, peers, programs, quality, scale, spread, whole, workloads

BENCHMARKS = {
    "small": whole.small,
    "flags": whole.flags,
    "calls": whole.calls,
    "scipy": peers.clustering,
    "startup": scale.startup,
    "networkx": peers.spanners,
    "engines": programs.engines,
    "rounds": scale.tiny_rounds,
    "ranks": scale.two_ranks,
    "searches": peers.searches,
    "protocols": workloads.protocols,
    "floods": workloads.floods,
    "sends": workloads.sends,
    "textbook": workloads.textbook_programs,
    "messages": scale.per_message,
    "first": scale.first_run,
    "load": peers.loading,
    "memory": scale.memory,
    "critical": critical.critical_path,
    "collectives": collectives.unit_costs,
    "spread": spread.spread,
    "quality": quality.quality,
    "cg": peers.preconditioners,
}

parser = argparse.ArgumentParser("launch/bench", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(BENCHMARKS)}; by default the first five")
parser.add_argument("--gbbs", metavar="DIR", help="holds GBBS's LowDiameterDecomposition and Spanner binaries")
parser.add_argument("--ipregel", metavar="DIR", help="holds iPregel's sssp binaries with 32-bit ids")
parser.add_argument("--repeats", type=int, default=5)
arguments = parser.parse_args()
for name in set(arguments.names) - BENCHMARKS.keys():
    parser.error(f"unknown benchmark {name}")
logging.getLogger("congest").setLevel(logging.ERROR)
print(platform.platform(), "Python", platform.python_version())
if arguments.gbbs:
    gbbs.compare(arguments.gbbs, arguments.repeats)
if arguments.ipregel:
    programs.compare(arguments.ipregel, arguments.repeats)
for name in arguments.names or ([] if arguments.gbbs or arguments.ipregel else list(BENCHMARKS)[:5]):
    print(f"\n{name}: {BENCHMARKS[name].__doc__}")
    BENCHMARKS[name](arguments.repeats)
