"""Keeping interpreted nodes from talking without messages, and from losing repeatability."""

import contextlib
import copy
import enum
import inspect
import pickle
import random
import sys
from collections.abc import Iterator

from congest.programs.base import BaseNode
from congest.programs.program import Job
from congest.ranks.memory import require_memory
from congest.ranks.notices import notice


def own_objects(job: Job) -> dict[str, object]:
    """The mutable objects on the class and among the parameters, of which each node needs a copy."""
    found, name_of = {}, job.program.__name__
    for name, value in (dict(inspect.getmembers_static(job.program)) | job.parameters).items():
        declared = name in vars(BaseNode) and name in ("message", "vertex_outputs")
        is_input = name in job.inputs or name in job.edge_inputs
        if name[:2] == "__" or name.isupper() or is_input or declared or name == "_abc_impl":
            continue
        if (
            hasattr(type(value), "__get__")
            or inspect.ismodule(value)
            or inspect.isroutine(value)
            or isinstance(value, type | enum.Enum)
        ):
            continue
        try:
            if copy.deepcopy(value) is not value:
                found[name] = value
        except Exception:
            notice(f"{name_of}.{name} cannot be copied, so a rank's nodes share it. They must not talk through it.")
        if isinstance(value, random.Random) or type(value).__module__.startswith("numpy.random"):
            notice(f"each node has its own copy of {name_of}.{name}, so all draw the same numbers. Use self.rng.")
    size = sum(max(sys.getsizeof(value), getattr(value, "nbytes", 0)) for value in found.values())
    advice = "Write a constant's name in capitals, or declare a PerVertex input."
    require_memory(size * job.net.graph.size, f"a copy of {', '.join(found)} for each node", advice)
    return found


@contextlib.contextmanager
def watched(job: Job) -> Iterator[None]:
    """Give a notice if the block draws global random numbers, or assigns to the class. Collective."""

    def state() -> list[object]:
        numpy_state = sys.modules["numpy"].random.get_state()
        return [
            (random.getstate(), pickle.dumps(numpy_state)),
            {k: id(v) for k, v in inspect.getmembers_static(job.program) if k[:2] != "__"},
        ]

    before, name = state(), job.program.__name__
    yield
    drew, assigned = job.net.stats.max([[old != new for old, new in zip(before, state(), strict=True)]])
    if drew:
        notice(f"{name} drew from `random` or `numpy.random`, so the seed does not repeat this run. Use self.rng.")
    if assigned:
        notice(f"{name} assigned to its class, which a rank's nodes share. No vertex could do that in the model.")
