"""No cheat passes `audit` or `check`, each for its own reason, and what is honest does."""

import re
import shlex

import numpy as np
import pytest

import congest
from congest.options.table import RunOptions
from congest.protocols.audit import audit
from congest.protocols.finding import as_protocol
from tests.checking import cheats
from tests.checking.test_check import EXAMPLES, failure
from tests.engines import program
from tests.graphs import ROOT

CHEATS = ROOT / "tests" / "checking" / "cheats.py"
MORE = ROOT / "tests" / "engine" / "more_cheats.py"
ALONE = "not local. The vertex with the id .* was replayed alone.*"


@pytest.fixture(autouse=True)
def _empty_board():
    cheats.board().clear()


def audited(protocol, graph="grid:3x4", **options):
    protocol = as_protocol(protocol)
    return audit(protocol, congest.load(graph), protocol.bind({}), RunOptions(**options), 3)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("ThroughALibrary", ALONE + "`returned {'degrees': 2}`, but in the run to `returned {'degrees': 34}`"),
        ("ThroughTheEnvironment", ALONE + r"in round 1 .*broadcast\({'x': 0}\)"),
        ("ThroughAFile", ALONE + "read the file degree-6.txt"),
        ("ThroughThePort", ALONE + "AttributeError"),
        ("ThroughTheCollector", ALONE + "'max_degree': 2"),
        ("ThroughItsRow", ALONE + "at the end"),
        ("Unseeded", ALONE + "unseeded generator"),
        ("InACallee", ALONE + "of ThroughALibrary"),
        ("OnTheClusters", ALONE + "of ThroughALibrary"),
        ("InACombiner", ALONE + "of Aggregate"),
        ("best_draw", "had other random bits"),
        ("any_input", "had bit = True in place of False"),
        ("total_cost", r"table has \(total=34\)"),
        ("is_connected", "were cut"),
        ("inner_table", "had other random bits"),
        ("inner_figure", r"table has \(components=1\)"),
        ("second_network", "free step, by a second congest.Network"),
        ("constant_statistic", "free step, by net.stats"),
        ("unseeded_driver", "only run again"),
    ],
)
def test_the_audit_catches_a_cheat(main, name, reason):
    assert re.search(reason, main("audit", f"{CHEATS}:{name}", "grid:3x4", status=1).err)


@pytest.mark.parametrize(
    ("name", "graph", "reason"),
    [
        ("free_leader", "grid:4x4", "had other random bits"),
        ("free_components", "grid:4x4", "were cut"),
        ("free_components", "path:9", "was cut, which is a bridge"),
        ("exact_eccentricity", "gnm:40,120 --largest-component", r"table has \(ecc=.* but on a path through"),
        ("Triangles", "grid:4x4", "changed sys.lists"),
    ],
)
def test_the_audit_catches_more_cheats(main, name, graph, reason):
    assert re.search(reason, main("audit", f"{MORE}:{name}", *graph.split(), status=1).err)


def test_the_bits_of_a_program_that_compiles_are_varied_too():
    with pytest.raises(congest.VerificationError, match="had other random bits"):
        audited(cheats.best_draw, engine="compiled")


def test_an_audit_that_compared_no_row_is_inconclusive(main):
    said = main("audit", f"{MORE}:exact_eccentricity", "complete:6").out
    assert "rows of 0 vertices" in said and "Inconclusive" in said and "Passed" not in said


def test_a_table_behind_a_global_checksum_is_not_said_to_be_local():
    @congest.protocol
    def hidden(net):
        net.sum(net.graph.lengths)
        return {"m": np.full(net.graph.size, net.graph.m)}

    assert "Inconclusive for its table" in audited(hidden, "cycle:5")
    assert "inconclusive" in congest.check(hidden, graphs="cycle:5")


@pytest.mark.mpi
def test_the_audit_on_several_ranks():
    for cheat, reason in [(cheats.InACallee, "id 0 was replayed alone"), (cheats.any_input, "had bit = True")]:
        with pytest.raises(congest.VerificationError, match=reason):
            audited(cheat)
    assert "12 of 12 vertices" in audited(EXAMPLES / "luby.py", ids="sparse", drop=0.1)


HONEST = program("""
    import functools, operator
    from congest.subprotocols import aggregate, cluster_tree, on_clusters
    squares = functools.cache(lambda n: [x * x for x in range(n)])
    class Notes:
        count = 0
    class Inner(congest.Node):
        notes: object = None
        inbox = ()
        message = Message(draws=congest.List(UInt(4)))
        def __init__(self):
            self.first = self.rng.gauss()
        def start(self):
            self.broadcast(draws=(self.rng.randrange(9) for _ in range(2)))
        def receive(self, inbox):
            self.heard = [(m.port, m.draws, self.length(m.sender)) for m in inbox]
            self.inbox = inbox
            if self.notes:
                self.notes.count += 1
            self.halt()
        def output(self):
            return {"first": self.first, "heard": str(getattr(self, "heard", None)), "inbox": self.inbox}
        def output_edges(self):
            return iter(self.neighbors[:1])
    class P(congest.Node):
        cost: congest.PerEdge[float] = 2.0
        own = {"double": lambda x: 2 * x}
        async def run(self):
            print("here")
            notes = Notes()
            rows = await self.together(self.call(Inner, notes=notes, rounds=1), self.call(Inner, rounds=1))
            tree = await cluster_tree(self, self.id if self.id % 3 == 0 else None)
            total = await aggregate(self, tree, UInt(16), squares(20)[self.degree], lambda a, b: a + b + notes.count)
            above = await on_clusters(self, tree, self.call(Inner, rounds=1), Message(first=Float64()))
            return {"all": str([rows, above, self.own["double"](total), self.cost, self.rng.random()])}
""")


@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.py")), ids=lambda path: path.stem)
def test_every_example_does_the_same_alone(path):
    model = "clique" if "clique" in path.stem else "congest"
    assert "passed the audit" in congest.check(path, graphs="cycle:4", model=model)


def test_an_honest_program_with_calls_is_replayed_in_full():
    said = audited(HONEST, "path:9")
    assert "9 of 9 vertices" in said and said.endswith("Passed.")


def test_a_vertex_that_cannot_be_replayed_does_not_pass():
    class Lazy(congest.Node):
        async def run(self):
            return (x for x in self.neighbors)

    class Caller(congest.Node):
        async def run(self):
            return {"x": sum(await self.call(Lazy))}

    assert "Inconclusive: a vertex was given" in audited(Caller, "path:5")


def test_a_drivers_steps_are_replayed():
    @congest.protocol
    def twice(net):
        class Local(congest.Node):
            def output(self):
                return {"x": self.degree + self.rng.random()}

        return {"x": net.run(Local, rounds=0).x + net.run(cheats.Draw, rounds=0).draw}

    said = audited(twice)
    assert "12 of 12 vertices" in said and said.endswith("Passed.")
    with pytest.raises(congest.VerificationError, match="replayed alone"):
        audited(congest.protocol(lambda net: net.run(cheats.ThroughALibrary)))


@pytest.mark.long
@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.py")), ids=lambda path: path.stem)
def test_every_example_passes_the_audit(path):
    assert "clique" in path.stem or audited(path, "path:7").endswith("Passed.")


@pytest.mark.parametrize(
    ("name", "problem", "vertices", "reason"),
    [
        ("First", "leader", 2, "has the leader 0, which is no id"),
        ("Last", "leader", 2, "has no leader"),
        ("reads_the_graph", "bfs", 3, "not local"),
        ("constant_statistic", "leader", 1, "free step"),
        ("ThroughThePort", None, 1, "replayed alone"),
    ],
)
def test_check_catches_a_cheat_and_its_command_repeats_that(main, name, problem, vertices, reason):
    said = str(failure(f"{CHEATS}:{name}", problem, graphs="paths" if problem == "leader" else "path:4"))
    assert reason in said and f"graph of {vertices} vert" in said
    assert reason in main(*shlex.split(said.splitlines()[-1])[1:], status=1).err


def test_dense_ids_can_be_asked_for():
    assert "solved leader" in congest.check(cheats.First, "leader", graphs="path:3", ids="dense")
    assert "--ids dense" in str(failure(cheats.First, "leader", graphs="path:3"))
    assert "both engines" in congest.check(EXAMPLES / "leader.py", "leader", graphs="path:3", compare_engines=True)


@pytest.mark.parametrize("when", [{}, {"crash_by": 1}])
def test_consensus_needs_more_rounds_than_there_are_crashes(when):
    error = failure(cheats.Consensus, cheats.agreement, graphs="cliques", crash=0.3, **when)
    assert "the survivors disagree" in str(error) and 3 <= len(error.inputs["bit"]) <= 4

    def if_few_crash(graph, result):
        return result.crashed >= 3 or cheats.agreement(graph, result)

    said = congest.check(cheats.Consensus, if_few_crash, graphs="cliques", crash=0.3, phases=3, rounds="phases", **when)
    assert "took at most phases rounds" in said


def test_a_cheat_does_not_pass_for_having_run_before():
    congest.run(cheats.ThroughALibrary, "path:4")
    assert "replayed alone" in str(failure(cheats.ThroughALibrary, graphs="paths"))
    assert np.fft.shared_board
