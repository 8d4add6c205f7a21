"""What each rank holds and sends as the ranks grow in number. None of it depends on having the cores."""

import gc
import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

RUNS = {
    "cluster": {"beta": 0.1},
    "spanner": {"k": 3},
    "hopset": {"eps": 0.1, "method": "nested"},
    "paths": {"source": 0},
    "decompose": {},
    "blocks": {},
    "components": {},
    "sparsify": {"eps": 0.5, "method": "spanners"},
    "tree": {},
}
QUICK = ("cluster", "spanner", "decompose")


def spread(repeats):
    """the most that any rank has in the parallel model, at 4, 16 and 64 ranks"""
    for ranks in (4, 16, 64):
        words = [Path(sys.executable).with_name("mpiexec"), "-n", str(ranks), sys.executable, "-m", __name__]
        print(
            f"  {ranks} ranks: {subprocess.check_output(words, text=True, stdin=subprocess.DEVNULL).strip()}",
            flush=True,
        )


def measured():
    """On one of the ranks. Memory is the peak of NumPy's and Python's allocations during a run and its report."""
    import congest

    graph, found = congest.load("grid:400x400"), {}
    for partition in ("block", "position"):
        found[f"ghosts of rgg:1000000 by {partition}"] = len(
            congest.load("rgg:1000000", partition=partition).placement.ghosts
        )
    small = congest.load("grid:12x12")
    # With 64 ranks on a few cores an exchange takes 50 ms, which only the protocols of few rounds can afford.
    for name, params in RUNS.items() if graph.ranks.size < 64 else [(name, RUNS[name]) for name in QUICK]:
        congest.run(name, small, model="parallel", **params)
        gc.collect()
        tracemalloc.start()
        before = graph.ranks.slots_sent
        result = congest.run(name, graph, model="parallel", gather=False, **params)
        slots, swaps = (new - old for new, old in zip(graph.ranks.slots_sent, before, strict=True))
        found[f"{name} MB"] = round(tracemalloc.get_traced_memory()[1] / 2**20, 2)
        tracemalloc.stop()
        if name in ("cluster", "paths"):
            found[f"{name} slots an exchange"] = round(slots / swaps, 1)
            found[f"{name} kB sent"] = max(result.to_dict()["partition"]["bytes_sent"]) // 1000
    everyone = graph.ranks.share(found)
    if graph.ranks.rank == 0:
        print(json.dumps({name: max(other[name] for other in everyone) for name in found}, indent=4))


if __name__ == "__main__":
    measured()
