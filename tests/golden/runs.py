"""The runs whose tables and counts golden.json holds."""

import hashlib
import json
from pathlib import Path

import numpy as np

import algorithms
import congest
from tests.graphs import ROOT, matrix_of

GOLDEN = Path(__file__).with_name("golden.json")
COUNTS = "rounds parallel_depth active_rounds overlay_rounds global_ops messages bits max_edge_bits ended".split()


def ties():
    """Make a graph of several pieces, with zero and equal lengths."""
    u = np.arange(120)
    return matrix_of(53, np.column_stack([u % 25 + u // 60 * 25, u * u // 7 % 25 + u // 60 * 25, u * u % 4]))


GRAPHS = {
    "grid": lambda: congest.load("grid:5x6"),
    "lengths": lambda: congest.load("gnm:24,70", weights="loguniform:1,1000"),
    "pieces": lambda: congest.load(ties(), merge="min"),
    "ring": lambda: congest.load("cycle:40"),
    "ladder": lambda: congest.load("grid:2x100", weights="uniform:1,9"),
}
USUAL_GRAPHS = ("grid", "lengths", "pieces")
MODELS = ({}, {"model": "parallel"})
OTHER_MODELS = ({"pure": True}, {"model": "broadcast"}, {"model": "clique"})
FAULTS = ({"drop": 0.2}, {"crash": 0.1, "crash_by": 4}, {"delay": 2})

#: For each command: what it requires, and what is tried besides each of its methods.
COMMANDS = {
    "cluster": (
        {"beta": 0.3},
        [{"variant": "permuted-ties"}, {"variant": "permuted-shifts"}, {"retry": True}, {"min_length": 1}],
    ),
    "spanner": ({"k": 2}, [{"connect": "pair"}]),
    "hopset": ({"eps": 0.2}, [{"preset": "paper"}, {"lengths": "scales"}, {"repeats": 2}]),
    "paths": (
        {"source": 0},
        [
            {"hops": 3},
            {"target": 20},
            {"source": [0, 20], "routes": True},
            {"eps": 0.2},
            {"eps": 0.2, "search": "hopset"},
        ],
    ),
    "decompose": ({}, []),
    "blocks": ({}, []),
    "components": ({}, []),
    "sparsify": ({"eps": 0.9}, [{"bundle": 1, "halvings": 1}]),
    "tree": ({}, [{"preset": "paper"}, {"method": "bartal", "share": "levels"}]),
}
EXAMPLES = [str(path.relative_to(ROOT)) for path in sorted((ROOT / "examples").rglob("*.py"))]
PROTOCOLS = [*COMMANDS, *EXAMPLES]


def command_cases(name):
    """List the graph and the arguments of each run of a command."""
    required, variants = COMMANDS[name]
    parameters = getattr(algorithms, name).parameters
    methods = [{"method": method} for p in parameters if p.name == "method" for method in p.choices]
    if name == "paths":
        methods = [{"eps": 0.2} | method for method in methods]
    choices = [{}, *methods, *variants]
    cases = [(graph, choice | model) for choice in choices for graph in USUAL_GRAPHS for model in MODELS]
    cases += [(graph, model) for graph in ("grid", "lengths") for model in OTHER_MODELS]
    if name in ("hopset", "paths"):
        # Only a long graph has much use for shortcuts.
        cases += [("ladder", method | {"model": "parallel"}) for method in methods]
    return [(graph, required | arguments) for graph, arguments in cases]


def example_cases(name):
    graphs = {"cole_vishkin": ["ring"], "boruvka": ["lengths", "pieces"]}.get(Path(name).stem, ["grid", "pieces"])
    model = {"model": "clique"} if "clique" in name else {}
    cases = [(graph, {"engine": engine} | model) for graph in graphs for engine in ("interpreted", "compiled")]
    cases += [(graphs[0], options) for options in ({"model": "parallel"}, *OTHER_MODELS)]
    if Path(name).stem in ("flood", "reliable_flood", "leader", "luby", "est"):
        cases += [(graphs[0], fault) for fault in FAULTS]
    return [(graph, arguments | {"max_rounds": 1000}) for graph, arguments in cases]


def digest(result):
    """Digest every table. Floats count to 11 digits, since platforms differ in a logarithm's last bit."""
    cells = [
        (name, [f"{x:.11g}" if isinstance(x, float) else x for x in column.tolist()])
        for table in (result.table, *result.tables.values())
        for name, column in table.columns.items()
    ]
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()[:12]


def outcome(protocol, graph, arguments):
    """Give a run's digest and its COUNTS, or the type of its error."""
    try:
        result = congest.run(protocol, graph, seed=2, **arguments)
    except (congest.InputError, congest.ModelError) as error:
        return type(error).__name__
    return " ".join([digest(result), *(str(getattr(result, count)) for count in COUNTS)])


def outcomes(name):
    """Give the outcome of each run of a command or an example, by its graph and arguments."""
    protocol = getattr(algorithms, name) if name in COMMANDS else str(ROOT / name)
    cases = command_cases(name) if name in COMMANDS else example_cases(name)
    graphs = {graph: GRAPHS[graph]() for graph in dict(cases)}
    found = {}
    for graph, arguments in cases:
        label = " ".join([graph, *(f"{key}={value}" for key, value in arguments.items() if key != "max_rounds")])
        found[label] = outcome(protocol, graphs[graph], arguments)
    return found
