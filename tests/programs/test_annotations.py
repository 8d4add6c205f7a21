"""An annotation means the same however it is written."""

import linecache

import numpy as np
import pytest

import congest
from congest import PerEdge, PerVertex, Vertex
from congest.programs.knowledge import known_by
from congest.programs.program import parameters_of

TEXT = """
{future}
import typing
from typing import Annotated, Optional
import congest as cg
from congest import PerEdge as OnEdges
if typing.TYPE_CHECKING:
    import numpy
    from collections.abc import Sequence
    from congest import Vertex
Load, Root, Rate = cg.PerVertex[float], cg.Vertex, typing.NewType("Rate", float)

class PerVertexNotes: pass

def make():
    Cost, Most = OnEdges[int], cg.Known[int]
    class P(cg.Node):
        load: Load
        cost: Cost
        spare: Optional[Load] = None
        name: "cg.PerVertex[str | None]" = "x"
        root: Root | None = None
        roots: "Sequence[Vertex]" = ()
        rate: Rate = 1
        beta: Annotated[float, "the rate"] = 1
        max_degree: Most
        state: "numpy.ndarray"
        notes: PerVertexNotes
        remark: "any words at all"
        def output(self):
            return dict(x=self.load + sum(self.cost.values()) + self.max_degree)

    @cg.protocol
    def driver(net: "Missing", load: Load, cost: Cost, root: Root = 0): ...
    return P, driver
"""


def made(future):
    source, name = TEXT.format(future=future), f"<annotations {future}>"
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    exec(compile(source, name, "exec"), scope := {"__name__": "cell"})
    return scope["make"]()


@pytest.mark.parametrize("future", ["", "from __future__ import annotations"])
def test_aliases_and_text_are_resolved(future):
    program, driver = made(future)
    assert {p.name: p.type for p in parameters_of(program)} == {
        "load": PerVertex[float],
        "cost": PerEdge[int],
        "spare": PerVertex[float],
        "name": PerVertex[str],
        "root": Vertex,
        "roots": list[Vertex],
        "rate": float,
        "beta": float,
    }
    assert [p.name for p in known_by(program)] == ["max_degree"]
    assert [p.type for p in driver.parameters] == [PerVertex[float], PerEdge[int], Vertex]
    ranks = 2 if future else None
    result = congest.run(program, "path:3", load=np.array([0.5, 1, 2]), cost=10, engine="interpreted", ranks=ranks)
    assert result.x.tolist() == [12.5, 23, 14]


def test_an_input_of_no_plain_type_is_refused():
    class Wrong(congest.Node):
        load: PerVertex[list[int]]

    with pytest.raises(congest.InputError, match="a PerVertex input holds"):
        congest.run(Wrong, "path:3")
