"""Other work than a flood of broadcasts: faults, pure runs, single sends and containers. And two ranks."""

import json
import subprocess
import sys
from functools import partial

import congest
from congest.ranks.group import world
from tests.benchmarks import spread
from tests.benchmarks.gbbs import GNM
from tests.benchmarks.programs import FLOOD
from tests.benchmarks.timing import command, converted, medians, run_seconds, scratch
from tests.compiler.test_textbook import RUNS, textbook
from tests.graphs import ROOT

GRID, LENGTHS = "grid:1000x1000", ["--weights", "uniform:1,9"]


def _beside(repeats, base, cases):
    turns = [partial(lambda words, turn: run_seconds(*words, "--seed", turn), x) for x in (base, *cases.values())]
    first, *others = medians(repeats, *turns)
    for name, seconds in zip(cases, others, strict=True):
        print(f"  {name:32} {seconds:6.2f} s: {seconds / first:5.1f} times {first:.3f} s", flush=True)


def floods(repeats):
    """the flood under faults, pure and with outputs of None, beside the plain one on grid:1000x1000"""
    with scratch() as work, scratch() as other:
        plain = ["run", FLOOD, converted(GRID, work)]
        cases = {flags: [*plain, *flags.split()] for flags in ("--drop 0.01", "--delay 2", "--pure")}
        _beside(repeats, plain, cases | {"on rmat:20": ["run", FLOOD, converted("rmat:20", other)]})


def sends(repeats):
    """programs with single sends and containers, beside `cluster` on gnm:1000000,10000000"""
    with scratch() as work:
        graph = converted(GNM, work)
        matching, spanner = ["run", ROOT / "examples" / "matching.py", graph], ["spanner", graph, "-k", 4, "--method"]
        cases = {"matching.py": matching, "capped": [*spanner, "capped"], "baswana-sen": [*spanner, "baswana-sen"]}
        cases |= {f"{name}, with lengths": [*spanner, name, *LENGTHS] for name in ("baswana-sen", "est-buckets")}
        cases |= {"est": [*spanner, "est"], "est, --connect pair": [*spanner, "est", "--connect", "pair"]}
        _beside(repeats, ["cluster", graph, "--beta", 0.2], cases)
        print(f"  matching.py holds {command(*matching)['peak_memory_mb'][0]:,.0f} MB")


def textbook_programs(repeats):
    """the time of a message in programs that were written with no thought of speed, on both engines"""
    graphs = {"linial": "grid:150x150", "pipelined_mst": "grid:30x30"}
    for name, (_, options) in RUNS.items():
        options, times = dict(options), {}
        graph = congest.load(graphs.get(name, "gnm:3000,15000"), weights=options.pop("weights", None))
        for engine in ("compiled", "interpreted"):
            turns = range(repeats if engine == "compiled" else 1)
            results = [congest.run(textbook(name), graph, engine=engine, **options) for _ in turns]
            times[engine] = min(result.seconds["run"] / result.messages for result in results)
        gain = times["interpreted"] / times["compiled"]
        print(f"  {name:18} {times['compiled'] * 1e9:5.0f} ns, {gain:3.0f} times faster than interpreted", flush=True)


PROTOCOLS = spread.RUNS | {"cluster": {"beta": 0.2}, "spanner": {"k": 4}}
SPECS = (GRID, GNM)
#: Its one run on gnm takes minutes.
SLOWEST = "hopset"


def protocols(repeats):
    """the speed of two ranks over one, for every protocol in the parallel model"""
    words = [sys.executable, "-m", __name__, str(repeats)]
    one, two = (json.loads(subprocess.check_output([*launcher, *words])) for launcher in ([], ["mpiexec", "-n", "2"]))
    print(f"  {'':12}", *(f"{spec:>30}" for spec in SPECS))
    for name in PROTOCOLS:
        cells = [f"{one[spec][name]:.2f} s on one rank: {one[spec][name] / two[spec][name]:.2f}" for spec in SPECS]
        print(f"  {name:12}", *(f"{cell:>30}" for cell in cells))


def _seconds_of_each(spec, repeats):
    graph = congest.load(spec)

    def once(name, turn):
        return congest.run(name, graph, seed=turn, model="parallel", gather=False, **PROTOCOLS[name]).seconds["run"]

    return {name: medians(1 if name == SLOWEST else repeats, partial(once, name))[0] for name in PROTOCOLS}


if __name__ == "__main__":
    found = {spec: _seconds_of_each(spec, int(sys.argv[1])) for spec in SPECS}
    if world().rank == 0:
        print(json.dumps(found))
