"""A hopset can be followed in its replay."""

import networkx as nx
import pytest

from algorithms import hopset
from congest.graph.loading import load_on
from congest.ranks.group import Ranks, world
from tests.pictures.reading import phase_of, pixels, round_of, rows, settled, state_of, step

SHORTCUT = "r < 60 && Math.abs(g - 0x7d) < 15 && Math.abs(b - 0x8c) < 15"
#: For each stop, the phase and the number of the chosen vertex's edges.
WALK = """async () => {
    const [slider, seen] = [document.getElementById("slider"), []];
    for (let stop = 0; stop <= slider.max; stop++) {
        slider.value = stop;
        slider.dispatchEvent(new Event("input"));
        await new Promise(requestAnimationFrame);
        const phase = document.getElementById("traffic").textContent.split(" · ")[1];
        seen.push([phase, document.getElementById("held").rows.length]);
    }
    return seen;
}"""


@pytest.mark.parametrize(
    ("method", "steps"),
    [("nested", {"finding rivals", "linking level 1"}), ("skeleton", {"find_rivals", "link_level", "gather"})],
)
def test_a_hopset_names_its_steps_and_shows_its_shortcuts_grow(tmp_path, show, method, steps):
    graph = nx.relabel_nodes(nx.grid_2d_graph(8, 8), "r{0[0]}c{0[1]}".format)
    result = hopset(graph, eps=0.1, method=method, replay=tmp_path / "a.html")
    shortcuts = result.to_networkx()
    center = max(shortcuts, key=shortcuts.degree)
    page = show(tmp_path / "a.html")
    assert page.locator("#color option:checked").inner_text() == "center_level"
    assert state_of(page, center).get("center_level") in (None, "None") and pixels(page, SHORTCUT) == 0

    phases, counts = zip(*page.evaluate(WALK), strict=True)
    assert steps <= set(phases) and not {"hopset", "Race", "Echo"} & set(phases)
    assert counts[0] == 0 and any(counts[:-1]) and len(set(counts)) > 2
    assert round_of(page) == result.rounds and dict(rows(page, "state"))["center_level"] == "1"
    assert {far: float(x) for far, x in rows(page, "held")} == {x: y["weight"] for x, y in shortcuts[center].items()}
    assert pixels(page, SHORTCUT) > 1000

    page.fill("#search", "")
    while phase_of(page) not in steps or not int(page.inner_text("#traffic").split()[0]) > 30:
        step(page, "ArrowLeft")
    drawn = settled(page).locator("#stage").screenshot()
    page.uncheck("#messages")
    assert settled(page).locator("#stage").screenshot() != drawn


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["skeleton", "nested", "est", "thorup-zwick"])
def test_a_hopsets_page_changes_no_run_and_does_not_depend_on_the_ranks(shared_folder, method):
    options = {"eps": 0.1, "method": method, "model": "parallel"}
    watched = hopset("grid:7x7", partition="hash", replay=shared_folder / "all.html", **options)
    alone = hopset(load_on(Ranks(), "grid:7x7"), **options)
    assert watched.counts == alone.counts and watched.to_pandas().equals(alone.to_pandas())
    alone.replay(shared_folder / f"{world().rank}.html")
    assert (shared_folder / f"{world().rank}.html").read_text() == (shared_folder / "all.html").read_text()
