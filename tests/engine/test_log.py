"""The log, users' protocols under --pure, the audit, and --largest-component."""

import csv
import json

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given

import algorithms
import congest
from congest.protocols.evidence import check_log
from congest.results import log as logs
from tests.engines import program
from tests.graphs import ROOT, awkward, graphs, to_networkx, whole

EXAMPLES = ROOT / "examples"
BIT = congest.Message(bit=congest.UInt(1))


def rows(log):
    return [*zip(*(column.tolist() for column in log.values()), strict=True)]


def test_a_small_log_in_full(main, tmp_path):
    (tmp_path / "g.csv").write_text("u,v\n=a,b\nb,c d\n")
    main("run", EXAMPLES / "flood.py", "g.csv", "--log", "log.csv")
    assert (tmp_path / "log.csv").read_text().splitlines() == [
        "round,sender,receiver,bits,overlay,fields",
        "1,'=a,b,16,0,hops=1",
        "2,b,'=a,16,0,hops=2",
        "2,b,c d,16,0,hops=2",
        "3,c d,b,16,0,hops=3",
    ]
    main("run", EXAMPLES / "flood.py", "g.csv", "--log", "l.parquet", "--log-vertices", "c d", "--log-rounds", "2-")
    assert pq.read_table(tmp_path / "l.parquet").to_pydict()["sender"] == ["b", "c d"]


@pytest.mark.mpi
@pytest.mark.parametrize("pure", [False, True])
@pytest.mark.parametrize("name", ["matching", "flood"])
def test_both_engines_log_the_same(name, pure):
    one, other = (
        congest.run(EXAMPLES / f"{name}.py", "grid:4x5", engine=engine, log=True, pure=pure)
        for engine in ("interpreted", "compiled")
    )
    assert rows(one.log) == rows(other.log) and len(rows(one.log)) == one.messages


@pytest.mark.mpi
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_file_holds_what_memory_would_also_on_quotients(shared_folder, suffix, monkeypatch):
    @congest.protocol
    def in_layers(net):
        slots = np.arange(len(net.graph.tail))
        labels = np.array([net.graph.ids, net.graph.ids // 2 * 2])
        quotient = congest.Quotient(net, labels, np.tile(slots, 2), layer=np.repeat([0, 1], len(slots)))
        return {"distance": quotient.lift(congest.nearest(quotient, quotient.label % 10 == 0).distance, -1.0)[1]}

    kept = in_layers(awkward(0), log=True, model="parallel")
    assert any(fields.startswith("layer=1") for fields in kept.log["fields"])
    monkeypatch.setattr(logs, "_BATCH", 50)
    written = in_layers(awkward(0), log=shared_folder / f"log.{suffix}", partition="hash", model="parallel")
    assert rows(written.log) == rows(kept.log) == sorted(rows(kept.log), key=lambda row: row[:3])
    assert (len(kept.log["round"]), kept.log["bits"].sum(), kept.log["overlay"].min()) == (kept.messages, kept.bits, 1)


def test_a_run_that_is_taken_up_again_logs_each_round_once():
    wide = program("""
        class P(congest.Node):
            def start(self):
                self.x = 3
                self.broadcast()
            def receive(self, inbox):
                self.x *= self.x
                if self.round < 8:
                    self.broadcast()
    """)
    result = congest.run(wide, "gnm:50000,200000", log=True, log_vertices=0)
    assert result.to_dict()["engine"] == "interpreted" and set(np.bincount(result.log["round"])[1:]) == {
        len(result.log["round"]) // 8
    }


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("fault", ["self.broadcast(x=99)", "1 / 0"])
def test_the_log_and_trace_survive_a_failure(command, tmp_path, ranks, fault):
    (tmp_path / "p.py").write_text(
        "import congest\nclass P(congest.Node):\n    message = congest.Message(x=congest.UInt(3))\n"
        "    def start(self):\n        self.broadcast(x=0)\n    def receive(self, inbox):\n"
        f"        if self.round == 3 and self.id == 5:\n            {fault}\n        self.broadcast(x=self.round)\n"
    )
    command("run", "p.py", "cycle:6", "--log", "l.csv", "--trace", "t.csv", "--out", "o.csv", "-n", ranks, status=1)
    with open(tmp_path / "l.csv") as file:
        assert [row["round"] for row in csv.DictReader(file)] == [*"1" * 12, *"2" * 12, *"3" * 12]
    assert len((tmp_path / "t.csv").read_text().splitlines()) == 4 and not (tmp_path / "o.csv").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--log", "l.txt"], "must end in"),
        (["--log-rounds", "3"], "need --log"),
        (["--log", "l.csv", "--log-rounds", "5-3"], "rising ranges"),
        (["--log", "l.csv", "--log-vertices", "99"], "no such vertex"),
        (["--log", "l.csv", "--out", "l.csv"], "would replace"),
    ],
)
def test_a_bad_request_writes_nothing(main, tmp_path, flags, words):
    assert words in main("cluster", "path:5", "--beta", 1, *flags, status=2).err
    assert not list(tmp_path.iterdir())


@congest.protocol
def everything(net):
    graph = net.graph
    pair = graph.ids - graph.ids % 2
    quotient = congest.Quotient(net, pair)
    far = congest.nearest(quotient, quotient.graph.ids == 0).distance
    facts = [net.sum(graph.degree), net.max(graph.lengths), *net.min(np.outer(graph.ids + 1, np.arange(9) - 4))]
    facts += [net.any(graph.ids == 3), net.sum(np.ones(graph.size, int)), *net.random.shared(2), quotient.max(far)]
    mine = {"far": quotient.lift(far, -1), "place": net.random.permutation()}
    return mine | {f"fact{i}": np.full(graph.size, fact) for i, fact in enumerate(facts)}


@pytest.mark.mpi
@pytest.mark.parametrize("bandwidth", [None, 70, "unlimited"])
def test_a_users_protocol_gives_the_same_answer_when_pure(bandwidth):
    plain, pure = (
        congest.run(everything, "grid:3x6", log=True, bandwidth=bandwidth, **way)
        for way in ({"model": "parallel"}, {"pure": True})
    )
    assert plain.global_ops and plain.overlay_rounds and pure.to_pandas().equals(plain.to_pandas())
    check_log(whole("grid:3x6"), pure.log, pure)


@pytest.mark.mpi
@pytest.mark.parametrize("model", ["congest", "clique", "parallel"])
def test_a_class_whose_neighbours_are_all_on_other_ranks_knows_its_own_label(model):
    @congest.protocol
    def alike(net):
        quotient = congest.Quotient(net, net.graph.ids, np.arange(len(net.graph.tail)))
        within = congest.edges_within(quotient, np.zeros(quotient.graph.size, int))
        return {"alike": quotient.lift(np.bincount(quotient.graph.tail[within], minlength=quotient.graph.size), 0)}

    assert alike("cycle:20", partition="hash", model=model).alike.tolist() == [2] * 20


def test_the_tree_and_a_global_op_take_the_rounds_that_they_should():
    result = congest.run(
        congest.protocol(lambda net: {"x": np.full(net.graph.size, net.max(net.graph.ids))}), "path:10", pure=True
    )
    assert result.phases == {"tree": 3 * 9 + 2, "agreeing": 2 * 9, "detecting": 0, "protocol": 0}
    assert result.x.tolist() == [9] * 10


def test_a_class_that_is_no_tree_is_refused():
    scattered = congest.protocol(lambda net: congest.Quotient(net, net.graph.ids % 2) and {})
    with pytest.raises(congest.InputError, match="must be connected"):
        congest.run(scattered, "path:6", pure=True)


@pytest.mark.parametrize(("last", "tree"), [("True", False), ("self.id > 0", True)])
def test_a_program_whose_vertices_all_halt_needs_no_tree(last, tree):
    halting = program(f"""
        class P(congest.Node):
            def start(self):
                self.broadcast()
            def receive(self, inbox):
                if {last}:
                    self.halt()
    """)
    result = congest.run(halting, "path:30", pure=True, log=True)
    assert (result.rounds > 1, result.phases["tree"] > 0, len(result.log["round"])) == (tree, tree, result.messages)


def test_a_far_alarm_keeps_a_pure_phase_going():
    late = program("""
        class P(congest.Node):
            def start(self):
                if self.id == 4:
                    self.wake_at(300)
            def receive(self, inbox):
                self.heard = self.round
                if not inbox:
                    self.broadcast()
            def output(self):
                return {"heard": getattr(self, "heard", 0)}
    """)
    result = congest.run(late, "path:6", pure=True, log=True)
    assert result.heard.tolist() == [0, 0, 0, 301, 300, 301] and 301 <= result.phases["protocol"] <= 302
    assert result.log["fields"][-1] == "ended=1" and "ended=0" in result.log["fields"]


CHEAT = """
import numpy as np
import congest

@congest.protocol
def cheat(net):
    for _ in net.rounds():
        known = {known}
        net.broadcast(np.arange(net.graph.size * (net.now == 0)), congest.Message(x=congest.UInt(16)), x=known)
    return {{}}
"""


@pytest.mark.parametrize("flags", [[], ["--pure"]])
@pytest.mark.parametrize("known", ["net.graph.m", "net.stats.max(net.graph.degree)"])
def test_the_audit_catches_a_cheat(main, tmp_path, known, flags):
    (tmp_path / "cheat.py").write_text(CHEAT.format(known=known))
    assert "not local. In round 1" in main("audit", "cheat.py", "grid:6x6", *flags, status=1).err


def test_the_audit_passes_what_is_local(main, command):
    assert "Passed" in main("audit", "run", EXAMPLES / "flood.py", "grid:6x6").out
    done = command("audit", "cluster", "grid:6x6", "--beta", 0.5, "--trials", 2, "-n", 2)
    assert "Without --pure" in done.stdout and "audited with --pure" not in done.stderr
    done = main("audit", "cluster", "grid:4x4", "--beta", 0.5, "--retry", "--trials", 2)
    assert "With --pure" in done.out and "audited with --pure" in done.err


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [("receiver", 8, "an overlay's"), ("bits", 193, "carried 193"), ("bits", 1, "has bits")],
)
def test_the_audit_refuses_a_damaged_log(column, value, words):
    result = algorithms.paths("path:9", 0, log=True)
    log = {name: values.copy() for name, values in result.log.items()}
    log[column][0] = value
    with pytest.raises(congest.VerificationError, match=words):
        check_log(whole("path:9"), log, result)


@given(graphs())
def test_the_largest_component_is_networkxs(matrix):
    compare_largest_components(matrix)


@pytest.mark.mpi
@pytest.mark.parametrize("seed", range(25))
def test_so_it_is_on_several_ranks(seed):
    """Hypothesis may draw differently on each rank, so these graphs are fixed."""
    compare_largest_components(awkward(seed, n=2 + 2 * seed, m=1 + 3 * seed // 2))


def compare_largest_components(matrix):
    every = to_networkx(matrix)
    expected = every.subgraph(max(nx.connected_components(every), key=lambda part: (len(part), -min(part))))
    graph = congest.load(matrix, largest_component=True, partition="hash")
    ends = [graph.labels_of(ids).tolist() for ids in (graph.ids[graph.tail], graph.neighbor_ids())]
    assert (graph.n, graph.m) == (len(expected), expected.size())
    assert [expected[u][v]["weight"] for u, v in zip(*ends, strict=True)] == graph.lengths.tolist()


def test_the_largest_component_keeps_names_and_positions(main, tmp_path):
    (tmp_path / "g.txt").write_text("a b\nx y\ny z\n")
    main("components", "g.txt", "--largest-component", "--out", "c.csv")
    assert (tmp_path / "c.csv").read_text() == "vertex,component\nx,x\ny,x\nz,x\n"
    main("convert", "rgg:300,3", "--largest-component", "--out", "g.cgr")
    part, every = whole(tmp_path / "g.cgr"), whole("rgg:300,3")
    assert np.array_equal(part.positions, every.positions[part.labels])
    assert json.loads(main("info", "g.cgr", "--json").out)["graph"]["components"] == 1


@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
def test_the_round_limit_ends_the_checks_of_a_long_silence(engine):
    late = program("class P(congest.Node):\n    at: int = 1\n    def start(self): self.wake_at(self.at)")
    options = {"pure": True, "max_rounds": 50, "engine": engine}
    assert congest.run(late, "path:4", at=500, **options).rounds > 500
    with pytest.raises(congest.ModelError, match="after 50 simulated rounds"):
        congest.run(late, "path:4", at=10**12, **options)


def test_the_audit_says_when_it_compared_nothing(main):
    said = main("audit", ROOT / "examples" / "flood.py", "path:2").out
    assert "Inconclusive" in said and "Passed" not in said


CHEATS = "sends_m oracle_output sends_m_after_op sends_min_length sends_max_length SharedOutput SharedSend"


@pytest.mark.parametrize("graph", ["grid:8x8", "grid:8x8 --weights uniform:1,9", "gnm:80,200 --largest-component"])
@pytest.mark.parametrize("name", CHEATS.split())
def test_no_cheat_passes_the_audit(main, name, graph):
    assert "not local" in main("audit", f"{ROOT}/tests/engine/cheats.py:{name}", *graph.split(), status=1).err
