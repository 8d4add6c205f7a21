import pytest

import congest


class Neighbours(congest.Node):
    list_outputs = ("pairs", "ids", "mixed")

    async def run(self):
        return {
            "pairs": [(far, self.length(far)) for far in self.neighbors],
            "ids": list(self.neighbors),
            "mixed": [1, 0.5] if self.id == 1 else None,
            "degree": self.degree,
        }


@pytest.mark.mpi
@pytest.mark.parametrize("engine", ["compiled", "interpreted"])
def test_a_step_gives_its_lists_as_arrays(engine):
    @congest.protocol
    def check(net):
        graph = net.graph
        found = net.run(Neighbours)
        assert found.pairs.vertex.tolist() == found.ids.vertex.tolist() == graph.tail.tolist()
        assert found.pairs.items.tolist() == [*map(list, zip(graph.neighbor_ids(), graph.lengths, strict=True))]
        assert found.ids.items.tolist() == graph.neighbor_ids().tolist()
        assert found.mixed.items.tolist() == ([1, 0.5] if 1 in graph.ids else [])
        return {"degree": found.degree}

    assert congest.run(check, "gnm:40,30", weights="uniform:1,9", engine=engine).degree.sum() == 60


def test_a_table_still_has_them_as_text():
    assert congest.run(Neighbours, "path:3").ids.tolist() == ["[1]", "[0, 2]", "[1]"]


def test_other_values_are_refused():
    class Ragged(congest.Node):
        list_outputs = ("items",)

        async def run(self):
            return {"items": [(1, 2), (3,)]}

    with pytest.raises(congest.ModelError, match="the output items must be a list of numbers"):
        congest.Network(congest.load("path:3")).run(Ragged)
