"""The facts about the whole graph that a program may declare as `Known`. Those of the input are free.

The report lists them. A driver chooses the edges of a view or a quotient, so a fact about one is paid for.
"""

from collections.abc import Callable

import numpy as np

from congest.engine.free_steps import RUNNING, holding, is_derived, take_free_step
from congest.engine.message import Int, Message, VertexId
from congest.engine.network import Network
from congest.errors import ModelError
from congest.kernels import randomness
from congest.options.annotations import marked
from congest.options.parameters import Parameter
from congest.programs.program import annotations_of
from congest.ranks.statistics import Statistics

_CLAIM = Message(rank=Int(64), hops=VertexId())


def diameter_bound(net: Network) -> int:
    """Twice the most hops from a component's leader. With random ranks, a vertex changes its leader few times."""
    graph = net.graph
    if is_derived(net):
        take_free_step(net, "a Known diameter_bound of a view or a quotient", "Pass a bound as a parameter.")
    with holding(RUNNING, ()):
        free = Network(graph, bandwidth="unlimited")
    rank = randomness.words(randomness.stream_key(0, "leaders"), graph.ids).view(np.int64)
    hops, changed = np.zeros(graph.size, np.int64), np.arange(graph.size)
    for _ in free.rounds():
        heard = free.broadcast(changed, _CLAIM, rank=rank[changed], hops=hops[changed]).least()
        is_better = heard.rank < rank[heard.vertex]
        changed = heard.vertex[is_better]
        rank[changed], hops[changed] = heard.rank[is_better], heard.hops[is_better] + 1
    return min(2 * int(net.stats.max(hops.max(initial=0))), net.n - 1)


def _reductions(net: Network) -> Network | Statistics:
    return net if is_derived(net) else net.stats


def _min_positive_length(net: Network) -> float:
    lengths = net.graph.lengths
    least = float(_reductions(net).min(np.where(lengths > 0, lengths, np.inf), np.inf))
    return least if least < np.inf else 1.0


_FACTS: dict[str, tuple[type, Callable[[Network], float]]] = {
    "max_degree": (int, lambda net: int(_reductions(net).max(net.graph.degree))),
    "min_length": (float, lambda net: float(_reductions(net).min(net.graph.lengths, 1.0))),
    "min_positive_length": (float, _min_positive_length),
    "max_length": (float, lambda net: float(_reductions(net).max(net.graph.lengths, 1.0))),
    "diameter_bound": (int, diameter_bound),
}


def known_by(program: type) -> list[Parameter]:
    """What a program declares. The defaults are for a translation that has no graph."""
    names = [name for name, kind in annotations_of(program).items() if marked(kind, "Known") is not None]
    for name in names:
        if name not in _FACTS:
            raise ModelError(f"{program.__name__}.{name} cannot be Known. These can: {', '.join(_FACTS)}.")
        if hasattr(program, name):
            raise ModelError(f"{program.__name__}.{name} is Known, so it comes from the graph, and takes no value.")
    return [Parameter(name, _FACTS[name][0], default=_FACTS[name][0](1)) for name in names]


def told(net: Network, fact: Parameter) -> float:
    """Of the network that the program runs on. Collective."""
    value = _FACTS[fact.name][1](net)
    if not is_derived(net):
        net.clock.programs.assumed[fact.name] = value
    return value
