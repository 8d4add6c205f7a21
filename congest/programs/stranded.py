"""Refusing a run that ends while vertices still wait for a message."""

import numpy as np

from congest.errors import ModelError
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.programs.program import Job, Waiting
from congest.programs.waiting import must_return


def check_none_waits(job: Job, waiting: Waiting) -> None:
    """Raise unless all that wait are meant to, or are in a component where nothing was sent. Collective."""
    net, graph = job.net, job.net.graph
    has_an_end = job.rounds is not None or job.was_stopped
    if has_an_end or not must_return(job.program) or net.clock.conditions.is_faulty:
        return
    if not graph.ranks.total(len(waiting.lines)):
        return
    if net.clock.conditions.is_clique:
        is_stranded = np.full(graph.size, graph.ranks.total(waiting.has_sent.any()) > 0)
    else:
        is_stranded = _in_components_that_sent(graph, waiting)
    own = [
        (int(graph.ids[stranded].min()), len(stranded), line)
        for line, vertices in waiting.lines.items()
        if len(stranded := vertices[is_stranded[vertices]])
    ]
    if found := [entry for entries in graph.ranks.share(own) for entry in entries]:
        first, _, line = min(found)
        others = sum(count for _, count, _ in found) - 1
        who = f"vertex {first} still waited at {line}" + (f", and {others:,} more waited too" if others else "")
        name = job.program.__name__
        raise ModelError(
            f"{name} ended while {who}. Nothing was in flight that could wake them. Send what they wait for, or "
            f"give next_mail an `until`. If the run is meant to end in silence, write `class {name}(congest.Node, "
            "until_quiet=True)`."
        )


def _in_components_that_sent(graph: Graph, waiting: Waiting) -> Array:
    """A mask of the own vertices that is right for those that wait. Collective."""
    placement = graph.placement
    is_idle = np.zeros(graph.size, bool)
    for vertices in waiting.lines.values():
        is_idle[vertices] = True
    has_sent = waiting.has_sent & (graph.degree > 0)
    # Usually those that wait have sent nothing and have no other neighbours, which spares finding the components.
    neighbors_wait = placement.fetch(is_idle, graph.neighbor_ids(graph.edges_of(np.flatnonzero(is_idle))))
    if not graph.ranks.total(has_sent[is_idle].any() or not neighbors_wait.all()):
        return np.zeros(graph.size, bool)
    # SciPy takes time to load.
    from congest.graph.components import component_names

    component = component_names(graph)
    active = np.unique(component[has_sent])
    (active,) = graph.ranks.route(placement.partition.owner(active), active)
    is_active = np.zeros(graph.size, bool)
    is_active[placement.partition.index(active)] = True
    return placement.fetch(is_active, component)
