"""The replay page, in a real browser."""

import csv
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import congest
from algorithms import cluster, decompose, spanner
from congest.results import replay
from tests.pictures.reading import pixels, round_of, rows, settled, step

EXAMPLES = Path(__file__).parents[2] / "examples"
FLOOD = str(EXAMPLES / "flood.py")


def test_each_round_shows_what_the_log_holds(main, tmp_path, show):
    main("run", EXAMPLES / "echo.py", "gnm:12,24", "--replay", "a.html", "--log", "log.csv")
    log, page = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines())), show(tmp_path / "a.html")
    page.fill("#search", "3")
    for round in sorted({int(row["round"]) for row in log}):
        step(page)
        now = [row for row in log if int(row["round"]) == round]
        assert round_of(page) == round and page.inner_text("#traffic").startswith(f"{len(now)} message")
        for table, own, other in (("sent", "sender", "receiver"), ("received", "receiver", "sender")):
            shown = [[label, bits, " ".join(fields.split())] for label, bits, fields in rows(page, table)]
            assert shown == [[x[other], f"{x['bits']} bits", x["fields"]] for x in now if x[own] == "3"]


def test_a_state_is_shown_as_it_stood(tmp_path, show):
    congest.run(FLOOD, "path:5", replay=tmp_path / "a.html")
    page, seen = show(tmp_path / "a.html"), []
    page.fill("#search", "3")
    for _ in range(5):
        seen.append(dict(rows(page, "state"))["hops"])
        page.click("#step")
    assert seen == ["None", "None", "None", "3", "3"]
    step(page, "ArrowLeft")
    assert round_of(page) == 4
    step(page, "Home")
    page.select_option("#speed", "60")
    page.click("#play")
    page.locator("#round", has_text="Round 5").wait_for()
    assert page.inner_text("#play") == "Play"


def test_a_sequential_vertex_shows_its_locals_and_its_line(tmp_path, show):
    luby = Path(FLOOD).with_name("luby.py")
    congest.run(luby, "path:5", replay=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    page.fill("#search", "3")
    state = dict(rows(page, "state"))
    name, line = state["waits_at"].strip("'").split(", line ")
    assert name == "luby.py"
    assert "rivals = await" in luby.read_text().splitlines()[int(line) - 1]
    assert int(state["draw"]) < 2**32


def test_clicks_find_vertices_after_zoom_and_pan(tmp_path, show):
    congest.run(FLOOD, "grid:3x3", replay=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    box = page.locator("#stage").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.wheel(0, 400)
    page.mouse.down()
    page.mouse.move(x + 60, y + 40)
    page.mouse.up()
    page.mouse.click(x, y)
    assert settled(page).locator("#vertex h2").count() == 0
    page.mouse.click(x + 60, y + 40)
    assert settled(page).inner_text("#vertex h2") == "Vertex 4"


@pytest.mark.parametrize("options", [{}, {"pure": True}, {"weights": "uniform:1,3"}])
def test_clusters_are_seen_to_grow(tmp_path, show, options):
    result = cluster("grid:20x20", beta=0.2, seed=1, replay=tmp_path / "a.html", **options)
    page, colored = show(tmp_path / "a.html"), "Math.max(r, g, b) - Math.min(r, g, b) > 60"
    assert page.locator("#color option:checked").inner_text() == "center"
    page.fill("#search", "210")
    before = pixels(page, colored), dict(rows(page, "state")).get("center")
    step(page, "End")
    assert dict(rows(page, "state"))["center"] == str(result.center[210]) != before[1]
    assert "weights" in options or pixels(page, colored) > 5 * before[0]


def test_silence_is_skipped(tmp_path, show):
    class Late(congest.Node):
        def start(self):
            self.wake_at(10**12)

        def receive(self, inbox):
            if not inbox:
                self.broadcast()

    congest.run(Late, "path:3", replay=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    step(page)
    assert round_of(page) == 10**12 + 1 and "1,000,000,000,000 silent rounds" in page.inner_text("#traffic")


def test_lost_and_overlay_messages_are_set_apart(tmp_path, show):
    lossy = congest.run(FLOOD, "complete:8", drop=0.5, log=True, replay=tmp_path / "a.html")
    page, lost = show(tmp_path / "a.html"), lossy.log["lost"][lossy.log["round"] == 1].sum()
    page.fill("#search", "0")
    step(page)
    assert 0 < lost == sum("lost" in notes for _, notes, _ in rows(page, "sent"))
    assert pixels(page, "r > 180 && g < 60 && b < 60") > 50


def test_the_crashed_vertices_are_marked(tmp_path, show):
    run = congest.run(FLOOD, "path:9", crash=0.4, crash_by=0, drop=0.01, replay=tmp_path / "a.html")
    page, fallen = show(tmp_path / "a.html"), 0
    for vertex in range(9):
        page.fill("#search", str(vertex))
        fallen += dict(rows(page, "state"))["crashed"] == "True"
    assert 0 < fallen == run.to_dict()["crashed"] < 9


def test_overlay_rounds_are_named(tmp_path, show):
    options = {"method": "est", "model": "parallel", "weights": "loguniform:1,1000"}
    log = spanner("gnm:30,120", k=2, log=True, replay=tmp_path / "a.html", **options).log
    page, first = show(tmp_path / "a.html"), log["overlay"].argmax()
    page.fill("#search", str(log["sender"][first]))
    while round_of(page) < log["round"][first]:
        step(page)
    assert "on an overlay" in page.inner_text("#traffic") and "overlay" in rows(page, "sent")[0][1]
    assert page.is_visible("#kept")


@pytest.mark.parametrize("engine", ["auto", "compiled"])
def test_a_broken_run_opens_where_it_broke(tmp_path, show, engine):
    class Greedy(congest.Node):
        message = congest.Message(x=congest.UInt(64))

        def start(self):
            if self.id == 0:
                self.send(1, x=0)

        def receive(self, inbox):
            for _ in range(4 if self.id == 2 else 1):
                self.send(self.id + 1, x=1)

    with pytest.raises(congest.ModelError, match="round 3: vertex 2 sent 256 bits"):
        congest.run(Greedy, "path:6", replay=tmp_path / "a.html", engine=engine)
    page, red = show(tmp_path / "a.html"), "r > 200 && g < 30 && b < 30"
    assert round_of(page) == 3 and "edge (2, 3)" in page.inner_text("#failure")
    assert page.inner_text("#failure").count("x=1 (64 bits)") == 4
    assert page.inner_text("#vertex h2") == "Vertex 2" and pixels(page, red) > 400
    step(page, "ArrowLeft")
    assert pixels(page, red) == 0


def test_text_stays_text(tmp_path, show):
    nasty = ["</script><script>alert(1)</script>", '<img src="x.png">', "{{script}}", "<!--"]

    class Echoing(congest.Node):
        def output(self):
            return {nasty[1]: nasty[0]}

    page = congest.run(Echoing, nx.path_graph(nasty)).replay()
    assert "alert(1)" not in page.html and "<script" not in page._repr_html_()
    (tmp_path / "a.html").write_text(page.html)
    page = show(tmp_path / "a.html")
    for label in nasty:
        page.fill("#search", label)
        assert settled(page).inner_text("#vertex h2").startswith(f"Vertex {label} (id ")
        assert rows(page, "state") == [[nasty[1], nasty[0]]]


def test_a_notebook_frame_works(tmp_path, browser):
    page = browser.new_page()
    page.set_content(cluster("grid:5x5", beta=0.5).replay()._repr_html_())
    frame = page.frame_locator("iframe")
    frame.locator("#round", has_text="Round 0").wait_for()
    assert frame.locator("#title").inner_text().startswith("cluster on grid:5x5")


def test_limits_name_the_flags_that_narrow(tmp_path, monkeypatch, show):
    monkeypatch.setattr(replay, "MOST_VERTICES", 50)
    monkeypatch.setattr(replay, "MOST_MESSAGES", 100)
    for graph, what in (("grid:9x9", "50 vertices"), ("complete:12", "100 messages, and by round 2")):
        with pytest.raises(congest.InputError, match=f"{what}.*--log-vertices or --log-rounds"):
            congest.run(FLOOD, graph, replay=tmp_path / "a.html")
    assert not list(tmp_path.iterdir())
    congest.run(FLOOD, "grid:9x9", replay=tmp_path / "a.html", log_vertices=[40])
    page = show(tmp_path / "a.html")
    page.fill("#search", "40")
    step(page)
    assert round_of(page) == 8 and [row[0] for row in rows(page, "received")] == ["31", "39"]


def test_watching_changes_no_run(tmp_path):
    class Restless(congest.Node):
        def start(self):
            self.stack = [[1, 2, 3]]
            self.broadcast()

        def output(self):
            return {"top": self.stack[0].pop(), "coin": self.rng.random()}

    for protocol, options in ((Restless, {}), (decompose, {"pure": True}), (spanner, {"k": 2})):
        plain = congest.run(protocol, "grid:6x6", **options)
        watched = congest.run(protocol, "grid:6x6", replay=tmp_path / "a.html", **options)
        assert plain.counts == watched.counts and plain.to_pandas().equals(watched.to_pandas())


@pytest.mark.mpi
def test_the_page_does_not_depend_on_the_ranks(shared_folder):
    from congest.graph.loading import load_on
    from congest.ranks.group import Ranks, world

    alone = shared_folder / f"{world().rank}.html"
    result = cluster("gnm:60,120", beta=0.4, partition="hash", replay=shared_folder / "all.html")
    again = cluster(load_on(Ranks(), "gnm:60,120"), beta=0.4)
    again.replay(alone)
    assert np.array_equal(result.center, again.center)
    assert alone.read_text() == (shared_folder / "all.html").read_text()


HELD = "r == 0x9f && g == 0xd0 && b == 0xf5"


def test_boruvka_can_be_followed(tmp_path, show):
    options = {"weights": "uniform:1,20", "shuffle_ids": True}
    result = congest.run(EXAMPLES / "boruvka.py", "gnm:12,20", replay=tmp_path / "a.html", **options)
    page, sizes, phases = show(tmp_path / "a.html"), [], []
    assert page.locator("#color option:checked").inner_text() == "fragment"
    assert {"hello", "lightest", "connect", "rename"} == {*page.inner_text("#key").split()}
    assert pixels(page, "r == 0x7a && g == 0x52 && b == 0") > 0
    page.fill("#search", "3")
    step(page)
    hello = {label: fields for label, _, fields in rows(page, "received")}
    assert hello and all(f"fragment={label}" in fields for label, fields in hello.items())
    assert "await self.next_mail" in page.inner_text("#code .waiting")
    while round_of(page) < result.rounds:
        sizes.append(pixels(page, HELD))
        phases.append(page.inner_text("#traffic").split(" · ")[1:2])
        step(page)
    assert sizes[0] == 0 < pixels(page, HELD)
    assert ["find_lightest"] in phases and ["agree_on_name"] in phases
    assert dict(rows(page, "state"))["fragment"] == str(result.labels[0])


def test_a_pure_run_keeps_the_engines_state_to_itself(tmp_path, show):
    congest.run(FLOOD, "path:4", pure=True, replay=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    page.fill("#search", "2")
    step(page, "End")
    assert rows(page, "state") == [["hops", "2"]]


def test_two_fingers_zoom_on_a_phone(tmp_path, show):
    congest.run(FLOOD, "grid:20x20", replay=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    page.set_viewport_size({"width": 390, "height": 760})
    assert settled(page).locator("#stage").bounding_box()["width"] == 390
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    grey = "r == 0xd5 && g == 0xd9 && b == 0xdf"
    before = pixels(page, grey)
    for kind, finger, x in [("down", 1, 100), ("down", 2, 300), ("move", 1, 150), ("move", 2, 250), ("up", 1, 150)]:
        page.dispatch_event("#stage", f"pointer{kind}", {"pointerId": finger, "clientX": x, "clientY": 200})
    assert 0 < pixels(page, grey) < before / 2


def test_each_source_has_its_column_and_its_panel(tmp_path, show):
    result = congest.run("paths", "path:5", source=[0, 4], replay=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    page.fill("#search", "1")
    assert rows(page, "state") == [["distance from 0 (final)", "1"], ["distance from 4 (final)", "3"]]
    assert page.inner_text("#title") == "paths on path:5, source 0,4"
    assert [axes.get_title() for axes in result.plot(color="distance").axes if axes.get_title()] == ["from 0", "from 4"]
