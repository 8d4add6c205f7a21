"""The conditions say who may send what to whom, and what goes wrong. Every fault is a function of the seed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from congest.engine.sent import Sent
from congest.errors import ModelError, placed
from congest.graph.graph import Graph
from congest.kernels.arrays import Array, run_starts
from congest.kernels.randomness import stream_key, uniform
from congest.options.table import RunOptions

NEVER = 2**62


@dataclass(frozen=True)
class Conditions:
    """These are the model and the faults of a whole run."""

    options: RunOptions
    #: Whether global ops and overlay rounds are free, by the user's choice or because they cannot be carried.
    is_parallel: bool = False

    @cached_property
    def is_faulty(self) -> bool:
        return bool(self.options.faults)

    @cached_property
    def is_clique(self) -> bool:
        return self.options.model == "clique"

    @cached_property
    def is_broadcast(self) -> bool:
        return self.options.model == "broadcast"

    def crash_rounds(self, ids: Array) -> Array:
        """Give the round at whose end each vertex has stopped, or NEVER."""
        chance, when = (uniform(stream_key(self.options.seed, name), ids) for name in ("crash", "crash by"))
        return np.where(chance < self.options.crash, (when * (self.options.crash_by + 1)).astype(np.int64), NEVER)


def no_receiver(round: int, vertex: int, far: object, clique: bool) -> ModelError:
    reason = "no other vertex" if clique else "not its neighbour"
    return ModelError(f"round {round}: vertex {vertex} sent to {far!r}, which is {reason}.")


def check_broadcast(graph: Graph, sent: Sent, round: int, primitive: str | None) -> None:
    """Refuse a vertex that tells its neighbours different things, perhaps within a primitive. Collective."""
    order = np.argsort(pairs := sent.sender << 32 | sent.receiver, kind="stable")
    sender = sent.sender[order]
    said = sent.words[sent.row[order]]
    speeches = run_starts(sender)
    lengths = np.diff(speeches, append=len(order))
    degree = graph.degree[graph.placement.partition.index(sender[speeches])]
    # If all is well, a vertex's messages are one run of equal length for each of its edges in turn.
    first, each = speeches.repeat(lengths), np.maximum(lengths // degree, 1).repeat(lengths)
    turn = (np.arange(len(order)) - first) % each
    new_edge = np.diff(pairs[order], prepend=-1) != 0
    odd = (lengths % degree != 0).repeat(lengths) | (new_edge != (turn == 0)) | (said != said[first + turn]).any(axis=1)
    if odd.any():
        vertex = int(sender[odd.argmax()])
        advice = "Broadcast the message, with a field that says whom it is for."
        if primitive:
            advice = f"It was running {primitive}, which sends to single neighbours."
        error = ModelError(
            f"round {round}: vertex {vertex} told its neighbours different things, which --model broadcast forbids. "
            f"{advice}"
        )
        raise placed(error, 2, vertex)
    graph.ranks.barrier()
