"""A result lists the notices of its graph and of its run."""

import json
import pickle

import pytest

import congest
from congest.ranks.notices import muted

LOOPED = [(0, 1), (1, 2), (2, 2), (2, 3), (3, 4), (4, 5)]
OF_LOADING = "the graph: merged 0 repeated or opposite edges and dropped 1 self-loops."


class Telling(congest.Node):
    def output(self):
        if self.id in (0, 5):
            congest.notice(f"{5 - self.id} is far.")
        return {"x": 1}


@pytest.mark.mpi
def test_every_rank_has_the_notices_of_an_earlier_load_and_of_all_vertices():
    graph = congest.load(LOOPED)
    for _ in range(2):
        result = congest.run(Telling, graph, engine="interpreted")
        assert result.notices == [OF_LOADING, "0 is far.", "5 is far."]
    assert result.to_dict()["notices"] == pickle.loads(pickle.dumps(result)).notices == result.notices


def test_notices_that_are_not_shown_are_still_kept(caplog):
    with muted():
        assert congest.run(Telling, LOOPED, engine="interpreted").notices == [OF_LOADING, "0 is far.", "5 is far."]
    assert not caplog.text


def test_notices_come_back_from_ranks_that_were_started():
    class Silent(congest.Node):
        def output(self):
            return {"x": 1}

    assert congest.run(Silent, congest.load(LOOPED), ranks=2, engine="interpreted").notices == [OF_LOADING]


def test_the_json_has_the_notices(main, tmp_path):
    (tmp_path / "g.txt").write_text("0 1\n1 2\n2 2\n")
    (tmp_path / "p.py").write_text("import congest\nclass P(congest.Node):\n def output(self): return {'x': 1}\n")
    assert json.loads(main("run", "p.py", "g.txt", "--json").out)["notices"] == [
        OF_LOADING.replace("the graph", "g.txt")
    ]
    assert json.loads(main("run", "p.py", "path:3", "--json").out)["notices"] == []
