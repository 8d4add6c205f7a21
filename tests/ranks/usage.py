"""What each rank allocates and sends for every subcommand and way of reading. It runs under mpiexec.

The first half of the ranks do all the work once, and then all of them do. Rank 0 prints both sets of figures.
"""

import contextlib
import gc
import gzip
import io
import json
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from mpi4py import MPI

from congest.command.actions import perform
from congest.command.arguments import parse
from congest.errors import log
from congest.ranks.group import ranks_of

EXAMPLES = Path(__file__).parents[2] / "examples"
#: By the names in docs/clusters.md. {n} is a count of vertices, and {m} of edges.
CASES = {
    "cluster": "cluster gnm:{n},{m} --beta 0.5",
    "spanner": "spanner gnm:{n},{m} -k 3",
    "hopset": "hopset gnm:{few},{n} --eps 0.5 --method thorup-zwick",
    "paths": "paths gnm:{n},{m} --source 0",
    "decompose": "decompose gnm:{n},{m}",
    "blocks": "blocks gnm:{n},{m}",
    "components": "components gnm:{n},{m}",
    "sparsify": "sparsify gnm:{few},{n} --eps 0.9 --method spanners",
    "tree": "tree gnm:{few},{n}",
    "run": f"run {EXAMPLES / 'flood.py'} gnm:{{n}},{{m}} --out out.csv --trace trace.csv",
    "audit": "audit cluster gnm:{few},{few} --beta 0.5 --trials 1",
    "sweep": "sweep {n}.toml --out sweep-{n}-{ranks} --shard 1/2",
    "convert": "convert gnm:{n},{m} --out out.cgr",
    "info": "info gnm:{n},{m}",
    # By position, the edges happen to stay where they are made on two ranks, and move on four.
    "rgg": "info rgg:{n} --partition block",
    "grid": "info grid:{few}x10",
    "regular": "info regular:{n},8",
    "barabasi": "info barabasi:{n},4",
    "--verify": "cluster gnm:{n},{m} --beta 0.5 --verify",
    "--log": "cluster gnm:{n},{m} --beta 0.5 --log log.csv",
    "--largest-component": "info gnm:{n},{m} --largest-component",
    "--shuffle-ids": "info gnm:{n},{m} --shuffle-ids --graph-seed 1",
    "--weights": "info gnm:{n},{m} --weights uniform:1,9",
    "--merge": "info {n}.csv --merge sum",
    "--unweighted": "info {n}.csv --unweighted",
    "--columns": "info {n}.csv --columns 2,1 --format edges --delimiter , --header yes --decimal .",
    "--encoding": "info {n}.csv --encoding latin-1",
    "--member": "info {n}.csv.zip --member {n}.csv",
    "--positions": "info {n}.csv --positions {n}-places.csv --partition position",
    "--partition hash": "info gnm:{n},{m} --partition hash",
    "--partition metis": "info gnm:{n},{m} --partition metis",
    "text labels": "info {n}-text.csv",
    "Parquet": "info {n}.parquet",
    "FILE.gz": "info {n}.csv.gz",
}
_POOLS = []


def write_inputs(n):
    u, v = np.random.default_rng(0).integers(0, n, (2, 4 * n))
    edges = pd.DataFrame({"source": u, "target": v, "weight": 1 + u % 7})
    for name in (f"{n}.csv", f"{n}.csv.zip"):
        edges.to_csv(name, index=False)
    Path(f"{n}.csv.gz").write_bytes(gzip.compress(Path(f"{n}.csv").read_bytes(), 1))
    named = edges.assign(source="v" + edges.source.astype(str), target="v" + edges.target.astype(str))
    named.to_csv(f"{n}-text.csv", index=False, quoting=2)
    named.to_parquet(f"{n}.parquet", row_group_size=n // 6)
    pd.DataFrame({"id": range(n), "x": np.arange(n) % 97, "y": np.arange(n) // 97}).to_csv(
        f"{n}-places.csv", index=False
    )
    Path(f"{n}.toml").write_text(f'protocol = "cluster"\ngraphs = ["gnm:{n},{4 * n}"]\nseeds = 2\nparams.beta = 0.5')


def usage(ranks, words):
    """Each rank's peak of allocated bytes, Arrow's included, and the bytes that it sent."""
    # What a pool has allocated may outlive this call, so the pool must too.
    _POOLS.append(pa.proxy_memory_pool(pa.system_memory_pool()))
    pa.set_memory_pool(_POOLS[-1])
    gc.collect(1)
    sent, arguments = ranks.bytes_sent, parse(words)
    tracemalloc.start()
    with ranks.together(), contextlib.redirect_stdout(io.StringIO()):
        perform(arguments, ranks)
    peak = tracemalloc.get_traced_memory()[1] + _POOLS[-1].max_memory()
    tracemalloc.stop()
    return ranks.share({"allocated": peak, "sent": ranks.bytes_sent - sent})


def main(n, tiny=240):
    world, found = MPI.COMM_WORLD, {name: [] for name in CASES}
    log.disabled = True
    everyone, half = ranks_of(world), ranks_of(world.Split(world.rank < world.size // 2))
    if world.rank == 0:
        write_inputs(tiny)
        write_inputs(n)
    for name, command in CASES.items():
        # The first run loads modules and kernels.
        for ranks, size in ((everyone, tiny), (half, n), (everyone, n)):
            everyone.barrier()
            words = command.format(n=size, m=4 * size, few=size // 8, ranks=ranks.size).split()
            if ranks is everyone or world.rank < world.size // 2:
                if size == n:
                    found[name].append(usage(ranks, words))
                else:
                    with ranks.together(), contextlib.redirect_stdout(io.StringIO()):
                        perform(parse(words), ranks)
    if world.rank == 0:
        print(json.dumps(found))


if __name__ == "__main__":
    main(int(sys.argv[1]))
