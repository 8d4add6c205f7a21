"""The replay shows no value that the run did not have, and opens a failure where it happened."""

import base64
import csv
import gzip
import json
import re
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import pytest

import congest
from congest.ranks.group import world
from congest.subprotocols import cluster_tree
from tests.graphs import ROOT
from tests.pictures.reading import phase_of, pixels, round_of, rows, settled, state_of, step, written

EXAMPLES = ROOT / "examples"
HUB, ROADS, TEAM = (Path(__file__).with_name("inputs") / f"{name}.csv" for name in ("hub", "roads", "team"))
NAMES = ["Ada", "Bo", "Cy", "Di"]
RED = "r > 200 && g < 30 && b < 30"


@pytest.fixture
def replayed(tmp_path, show):
    """Runs a program, which may be expected to fail, and opens its page."""

    def run(program, graph, fails=None, **options):
        if fails:
            with pytest.raises(fails):
                congest.run(program, graph, replay=tmp_path / "a.html", **options)
        else:
            congest.run(program, graph, replay=tmp_path / "a.html", **options)
        return show(tmp_path / "a.html")

    return run


def marked(page):
    return settled(page).locator("#marked button").all_inner_texts()


def marked_line(page):
    return settled(page).inner_text("#code .waiting")


class Missed(congest.Node):
    async def run(self):
        self.broadcast()
        missed = self.degree - len(await self.next_round())
        self.leader = self.parent = 0
        return {"missed": missed}


def test_an_undeclared_number_stays_a_number(replayed):
    page = replayed(Missed, HUB)
    step(page, "End")
    assert state_of(page, 3) == {"missed": "0", "leader": "0", "parent": "0", "halted": "True"}
    assert not page.is_visible("#kept")


def test_a_palette_and_a_colour_are_no_names(replayed):
    page = replayed(EXAMPLES / "coloring.py", TEAM)
    assert state_of(page, "Zoë")["palette"] == "{0, 1, 2, 3, 4}"
    color = state_of(page, "Zoë")["color"]
    step(page)
    assert color.isdigit() and {fields for _, _, fields in rows(page, "sent")} == {f"kind=try\ncolor={color}"}


class Pair(NamedTuple):
    far: congest.Vertex
    hops: int


class Declared(congest.Node):
    message = congest.Message(best=congest.VertexId(), below=congest.VertexId())
    best: congest.Vertex | None
    offers: "dict[congest.Vertex, tuple[int, congest.Vertex]]"

    async def run(self):
        first: congest.Vertex = self.neighbors[0]
        self.seen: set[congest.Vertex] = {*self.neighbors}
        self.best, self.offers, self.pair, self.count = self.id, {first: (0, self.id)}, Pair(first, 1), 0
        self.broadcast(best=self.id, below=1)
        await self.next_round()
        await self.linger(2)

    async def linger(self, first):
        count = 3
        await self.sleep_until(count)


@pytest.mark.parametrize("ids", ["dense", "sparse"])
def test_what_is_declared_to_hold_ids_shows_labels(replayed, ids):
    page = replayed(Declared, nx.path_graph(NAMES), ids=ids)
    expected = {"first": "Ada", "seen": "{Ada, Cy}", "best": "Bo", "offers": "{Ada: (0, Bo)}"}
    assert state_of(page, "Bo").items() >= (expected | {"pair.far": "Ada", "pair.hops": "1"}).items()
    step(page)
    assert state_of(page, "Bo").items() >= {"first": "2", "count": "0", "count (local)": "3"}.items()
    assert ids == "sparse" or rows(page, "sent")[0][2] == "best=Bo (id 1)\nbelow=1"


def test_a_vertex_that_has_returned_shows_its_last_values(replayed):
    class Counting(congest.Node):
        async def run(self):
            count = 1
            await self.sleep_until(count)
            count = 2

    page = replayed(Counting, "path:2")
    step(page, "End")
    assert state_of(page, 0) == {"count": "2", "halted": "True"}


def test_lengths_are_exact_and_long_labels_say_that_they_are_cut(replayed):
    page = replayed(EXAMPLES / "boruvka.py", ROADS)
    edges = list(csv.DictReader(ROADS.read_text().splitlines()))
    texts = written(page)
    numbers = {float(text) for text in texts if text[0].isdigit()}
    assert {1004.75, 1001} <= numbers <= {float(edge["weight"]) for edge in edges}
    assert {"Department o…orth Campus", "Department o…outh Campus"} <= texts
    page.fill("#search", "Zoë")
    own = {x["source"] if x["target"] == "Zoë" else x["target"]: x["weight"] for x in edges if "Zoë" in x.values()}
    assert {far: float(x) for far, x in rows(page, "lengths")} == {far: float(x) for far, x in own.items()}


def test_a_rounded_value_says_so(replayed):
    class Third(congest.Node):
        def output(self):
            return {"share": [1 / 3, 0.125, 12345678.25, 2.0**32][self.id]}

    assert written(replayed(Third, nx.path_graph(NAMES))) == {*NAMES, "≈0.3333", "0.125", "≈12345678", "4294967296"}


@pytest.mark.parametrize("delay", [0, 2])
def test_a_lost_message_is_not_received(tmp_path, show, delay):
    options = {"drop": 0.5, "delay": delay, "log": True, "replay": tmp_path / "a.html"}
    log = congest.run(EXAMPLES / "reliable_flood.py", "star:9", **options).log
    page = show(tmp_path / "a.html")
    step(page)
    page.fill("#search", str(log["receiver"][(log["round"] == 1) & (log["lost"] == 1)][0]))
    assert round_of(page) == 1 and "Received: 0" in page.inner_text("#vertex")
    assert not rows(page, "received") and len(rows(page, "missed")) == 1


class Echo(congest.Node, until_quiet=True):
    """It has the name of the program that builds the tree, and one of its kinds."""

    message = {"join": congest.Message(parent=congest.VertexId())}

    async def run(self):
        self.broadcast("join", parent=self.id)
        while True:
            await self.next_mail()

    def output(self):
        return {"degree": self.degree}


@pytest.mark.parametrize(("program", "kind"), [(EXAMPLES / "leader.py", "candidate"), (Echo, "join")])
def test_the_carriers_rounds_and_messages_are_set_apart(tmp_path, show, program, kind):
    result = congest.run(program, "path:4", pure=True, log=True, replay=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    assert page.locator("#key button").all_inner_texts() == ["global steps", kind]
    tree, dark = result.phases["tree"], "r < 50 && g < 60 && b < 70"
    page.select_option("#value", "-1")
    page.select_option("#color", "-1")
    of_labels = pixels(page, dark)
    while round_of(page) <= tree:
        step(page)
        is_own = round_of(page) > tree
        assert phase_of(page) == (getattr(program, "__name__", "Leader") if is_own else "building the tree")
        assert (pixels(page, dark) > of_labels + 50) == is_own
    page.click(f"#key button:text('{kind}')")
    assert pixels(page, dark) < of_labels + 50


def test_a_vertex_that_wakes_in_a_carried_run_changes_in_that_round(tmp_path, show):
    class Waking(congest.Node, until_quiet=True):
        async def run(self):
            await self.sleep_until(3)
            self.is_awake = True
            await self.sleep_until(9)
            await self.next_mail()

    result = congest.run(Waking, "path:3", pure=True, replay=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    while "is_awake" not in state_of(page, 1):
        assert round_of(page) < result.rounds
        step(page)
    assert round_of(page) == result.phases["tree"] + 3


class Silent(congest.Node):
    message = congest.Message(id=congest.VertexId())

    async def run(self):
        self.broadcast(id=self.id)
        heard = [m.id for m in await self.next_round()]
        winner = all(self.id > x for x in heard)
        told = await self.next_round()
        return {"member": winner or not told}


def test_a_wrong_result_opens_at_its_end_with_both_marks(tmp_path, show):
    with pytest.raises(congest.VerificationError, match=r"both ends of edge \(0, 1\)"):
        congest.check(Silent, "mis", replay=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    assert round_of(page) == 2 and marked(page) == ["0", "1"] and dict(rows(page, "state"))["member"] == "True"
    chosen = pixels(page, RED)
    step(page, "End")
    page.mouse.click(400, 200)
    assert round_of(page) == 2 and not page.locator("#vertex h2").count()
    # The ring of the selection covers a little of the edge, and nothing of the mark.
    assert 400 < chosen <= pixels(page, RED) < chosen + 40


def test_every_vertex_that_a_verdict_names_is_marked(replayed):
    class Selfish(congest.Node):
        def output(self):
            return {"leader": [2, 1, 1][self.id]}

    labels = ["Ann", "Ann, the other (2)", "Bo is"]
    page = replayed(Selfish, nx.path_graph(labels), congest.VerificationError, problem="leader")
    assert marked(page) == ["Ann", "Bo is", "Ann, the other (2)"]


class Raising(congest.Node):
    message = congest.Message(draw=congest.UInt(8))

    async def run(self):
        for turn in range(3):
            if self.id or not turn:
                self.broadcast(draw=turn)
            rivals = await self.next_round()
            self.least = min(m.draw for m in rivals)


class Calling(congest.Node):
    async def run(self):
        await self.call(Raising)


class RaisingInCallback(congest.Node):
    def start(self):
        self.broadcast()

    def receive(self, inbox):
        rivals = inbox[1:]
        self.least = min(m.draw for m in rivals)


def after_another_step(net):
    net.run(Missed)
    return net.run(Raising)


@pytest.mark.parametrize(
    ("program", "options"),
    [
        (Raising, {}),
        (Calling, {}),
        (RaisingInCallback, {}),
        (congest.Protocol("twice", after_another_step), {"pure": True}),
    ],
)
def test_an_exception_shows_its_line_and_the_values_there(replayed, program, options):
    page = replayed(program, "path:2", ValueError, **options)
    state = dict(rows(page, "state"))
    assert state["rivals"] == "[]" and "waits_at" not in state and marked(page) == [page.inner_text("#vertex h2")[-1]]
    assert "self.least = min(" in marked_line(page) and "stopped at line" in page.inner_text("#source summary")
    opened = round_of(page)
    step(page, "End")
    assert round_of(page) == opened and pixels(page, RED) > 100
    step(page, "ArrowLeft")
    assert "stopped_at" not in dict(rows(page, "state")) and pixels(page, RED) == 0


def test_a_send_to_a_stranger_marks_both_and_the_line(replayed):
    class Stray(congest.Node):
        async def run(self):
            self.send(3 - self.id)

    page = replayed(Stray, nx.path_graph(NAMES), congest.ModelError)
    assert round_of(page) == 1 and marked(page) == ["Ada", "Di"] and "self.send(3" in marked_line(page)


def test_a_clusters_tree_is_shown_by_label(replayed):
    class Clustered(congest.Node):
        async def run(self):
            tree = await cluster_tree(self, 0)
            await self.sleep_until(self.round + len(tree))

    page = replayed(Clustered, nx.path_graph(NAMES))
    step(page, "End")
    assert state_of(page, "Bo").items() >= {"tree.parent": "Ada", "tree.children": "[Cy]"}.items()


def test_search_ignores_accents_and_goes_on_in_view_of_a_phone(replayed):
    page = replayed(EXAMPLES / "flood.py", ROADS)
    page.set_viewport_size({"width": 390, "height": 700})
    for text, label in (("zoe", "Zoë"), ("SAO P", "São Paulo (SP)"), ("東", "東京")):
        page.locator("aside").evaluate("panel => panel.scrollTop = 1000")
        page.fill("#search", text)
        assert settled(page).inner_text("#vertex h2").startswith(f"Vertex {label} (")
        heading, panel = (page.locator(part).bounding_box() for part in ("#vertex h2", "aside"))
        assert panel["y"] <= heading["y"] < panel["y"] + 30
    page.fill("#search", "ann")
    seen = []
    for _ in range(4):
        seen.append((settled(page).inner_text("#vertex h2").split()[1], page.inner_text("#found")))
        page.press("#search", "Enter")
    assert seen == [("ann", "1 of 3"), ("Ann-Marie", "2 of 3"), ("Anna", "3 of 3"), ("ann", "1 of 3")]
    page.fill("#search", "nobody")
    assert page.inner_text("#found") == "No such label" and page.locator("#found").bounding_box()["y"] < 120
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def facts_of(path):
    packed = gzip.decompress(base64.b64decode(re.search(r'id="data">([^<]*)', path.read_text())[1]))
    return json.loads(packed[8 : 8 + int.from_bytes(packed[:8], "little")])


@pytest.mark.mpi
def test_a_failure_and_declared_ids_reach_the_page_from_any_rank(shared_folder):
    class Last(congest.Node):
        message = congest.Message(best=congest.VertexId())
        best: congest.Vertex

        async def run(self):
            self.best = self.id
            self.broadcast(best=self.best)
            await self.next_round()
            for _ in range(200 * (self.id == 3)):
                self.send(2, best=0)

    with pytest.raises(congest.ModelError, match="round 2: vertex 3 sent"):
        congest.run(Last, nx.path_graph(NAMES), replay=shared_folder / "a.html")
    world().barrier()
    facts = facts_of(shared_folder / "a.html")
    failure = facts["failure"]
    assert (failure["round"], failure["vertices"], failure["edge"]) == (2, [3, 2], [3, 2]) and failure["tried"]
    assert facts["idFields"] == [[1, ["best"]]] and NAMES in [column["values"] for column in facts["columns"]]
