"""What is recorded of each release. A later release lists only what is new in it."""

from typing import NamedTuple

PRESETS = ("practical", "paper")


class Release(NamedTuple):
    #: Protocols with their arguments, each of which runs on every graph.
    runs: list
    #: The flags with which each command's JSON keys are taken.
    commands: dict
    #: The commands of which only the flags are taken.
    tools: tuple
    #: The options under which each program runs.
    conditions: tuple = ({},)


FIRST = Release(
    [
        *(("cluster", {"beta": 0.3, "variant": v}) for v in ("exponential", "permuted-ties", "permuted-shifts")),
        ("cluster", {"beta": 0.5, "retry": True}),
        ("cluster", {"beta": 0.3, "method": "ball-growing"}),
        *(("spanner", {"k": k, "method": m}) for k in (2, 4) for m in ("est", "capped", "baswana-sen")),
        ("spanner", {"k": 2, "connect": "pair"}),
        *(("hopset", {"eps": 0.5, "preset": p}) for p in PRESETS),
        ("hopset", {"eps": 0.1, "n_final": 2, "rho": 4, "beta": 0.5}),
        ("hopset", {"eps": 0.5, "repeats": 2, "lengths": "scales"}),
        ("hopset", {"eps": 0.1, "method": "thorup-zwick"}),
        ("paths", {"source": 0}),
        ("paths", {"source": 0, "hops": 3}),
        ("paths", {"source": 0, "target": 20}),
        ("paths", {"source": [0, 20]}),
        *(("paths", {"source": 0, "eps": 0.5, "preset": p}) for p in PRESETS),
        ("paths", {"source": 0, "eps": 0.1, "method": "thorup-zwick"}),
        *(("decompose", {"method": m}) for m in ("est", "linial-saks", "pairwise", "deterministic")),
        *(("decompose", {"method": m, "bandwidth": 80}) for m in ("est", "linial-saks")),
        ("blocks", {}),
        ("components", {}),
        *(("sparsify", {"eps": 0.5, "preset": p}) for p in PRESETS),
        ("sparsify", {"eps": 0.9, "oversampling": 3, "halvings": 1, "bundle": 6}),
        *(("tree", {"method": m, "preset": p}) for m in ("akpw", "bartal", "two-stage") for p in PRESETS),
        *(("tree", {"method": "two-stage", "preset": p, "scope": "simple"}) for p in PRESETS),
    ],
    {
        "cluster": "--beta 0.3 --verify",
        "spanner": "-k 2 --verify",
        "hopset": "--eps 0.1 --verify",
        "paths": "--source 0 --eps 0.1 --verify",
        "decompose": "--verify",
        "blocks": "--verify",
        "components": "--verify",
        "sparsify": "--eps 0.5 --verify",
        "tree": "--verify",
        "info": "",
    },
    ("run", "sweep", "convert", "doctor"),
)

EACH_PROTOCOL = [
    ("cluster", {"beta": 0.3}),
    *(("spanner", {"k": 3, "method": m}) for m in ("est", "capped", "baswana-sen")),
    ("hopset", {"eps": 0.5, "method": "nested"}),
    ("paths", {"source": 0}),
    ("paths", {"source": 0, "eps": 0.5}),
    *(("decompose", {"method": m}) for m in ("est", "linial-saks")),
    ("blocks", {}),
    ("components", {}),
    ("sparsify", {"eps": 0.5}),
    ("tree", {}),
]
MODELS = ({"pure": True}, {"model": "broadcast"}, {"model": "clique"})
FAULTS = ({"drop": 0.2}, {"crash": 0.1, "crash_by": 4}, {"delay": 2})

SECOND = Release(
    [
        ("hopset", {"eps": 0.5, "method": "nested"}),
        ("hopset", {"eps": 0.1, "method": "nested", "size": 0.5}),
        ("paths", {"source": 0, "eps": 0.1, "method": "nested"}),
        ("paths", {"source": [0, 20], "routes": True}),
        ("paths", {"source": 0, "target": 20, "routes": True}),
        ("paths", {"source": 0, "target": 20, "eps": 0.5, "routes": True}),
        *(("decompose", {"method": m}) for m in ("greedy", "rozhon-ghaffari")),
        ("sparsify", {"eps": 0.9, "method": "resistance"}),
        ("tree", {"method": "refined"}),
        ("tree", {"method": "refined", "piece": 8}),
        ("tree", {"method": "bartal", "share": "load"}),
        ("decompose", {"method": "rozhon-ghaffari", "pure": True}),
        ("paths", {"source": 0, "hops": 30, "pure": True}),
        *((name, params | model) for model in MODELS for name, params in EACH_PROTOCOL),
        *(("cluster", {"beta": 0.3} | fault) for fault in FAULTS),
    ],
    {
        "cluster": "--beta 0.3 --verify --pure",
        "spanner": "-k 2 --verify --model clique",
        "hopset": "--eps 0.1 --verify --method nested",
        "paths": "--source 0 --target 9 --eps 0.1 --routes --verify",
        "decompose": "--verify --method rozhon-ghaffari",
        "blocks": "--verify",
        "components": "--verify",
        "sparsify": "--eps 0.5 --verify --method resistance",
        "tree": "--verify --method refined",
        "info": "",
    },
    ("run", "sweep", "convert", "doctor", "audit"),
    ({}, *MODELS, *FAULTS),
)

RELEASES = {"0.1.0": FIRST, "0.2.0": SECOND}
