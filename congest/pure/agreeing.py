"""This module keeps a carried run's tree, detects the end of a phase, and notes where the rounds went."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NoReturn, TypeVar

import numpy as np

from congest.engine.message import Field, Float64, Int, UInt, id_bits
from congest.engine.network import Network
from congest.engine.phase import skip_to
from congest.errors import InputError, ModelError, Restart
from congest.kernels.arrays import Array
from congest.pure.packets import Queues, send
from congest.pure.tree import DisconnectedError, Tree, TreeKeeper

AnyQueues = TypeVar("AnyQueues", bound=Queues)


def field_for(kind: str) -> Field:
    """Give the field for values of one of NumPy's kinds."""
    return {"b": UInt(1), "f": Float64()}.get(kind, Int(64))


class Agreeing(TreeKeeper):
    """All its methods are collective, and start and end in rounds that every vertex knows."""

    def __init__(self, real: Network) -> None:
        self.real = real
        #: The rounds that were not the protocol's own.
        self.spent = {"tree": 0, "agreeing": 0, "detecting": 0}
        self._tree: Tree | None = None
        self.wants_center = False
        real.clock.on_overload = self._refuse_load

    def refuse(self, what: str, advice: str = "") -> NoReturn:
        if self.real.pure:
            raise InputError(f"--pure cannot carry {what}. {advice}".strip())
        why = f"this run has no `rounds`, and took --model parallel: real messages do not carry {what}. {advice}"
        self.restart(why.strip())

    def restart(self, why_parallel: str | None = None) -> NoReturn:
        # A rank that has failed on the way here is heard first.
        self.real.graph.ranks.barrier()
        raise Restart(why_parallel)

    def require_numbers(self, what: str, values: Array) -> None:
        """Refuse values that no field of a message holds."""
        fit = values.dtype.kind in "bif" or (values.dtype.kind == "u" and values.max(initial=0) < 2**63)
        if self.real.graph.ranks.total(len(values) > 0 and not fit):
            self.refuse(f"{what} of anything but floats and integers of 64 bits with a sign")

    def _refuse_load(self, bits: int) -> None:
        what = f"its global steps within a bandwidth of {self.real.bandwidth} bits, since one message takes {bits}"
        self.refuse(what, "Raise --bandwidth.")

    @contextlib.contextmanager
    def spending(self, phase: str) -> Iterator[None]:
        """The block's rounds go to a phase, less those that inner blocks claim."""
        before = self.real.now - sum(self.spent.values())
        with self.real.clock.watchers.during(carrying=phase):
            yield
        self.spent = self.spent | {phase: self.spent[phase] + self.real.now - sum(self.spent.values()) - before}

    @property
    def tree(self) -> Tree:
        """Give the tree. It is built when it is first needed, which every vertex can tell."""
        if self._tree is None:
            try:
                with self.spending("tree"):
                    self._tree = Tree(self.real, self.wants_center)
            except DisconnectedError as error:
                self.refuse(f"global steps on a disconnected graph, where {error.finding}", "Pass --largest-component.")
        return self._tree

    def tree_from_first(self) -> Tree:
        self.wants_center &= self._tree is not None
        if self.tree.root == 0:
            return self.tree
        with self.spending("tree"):
            return Tree(self.real)

    def gathering_rounds(self) -> int | None:
        """Give what a run with this tree would take to gather the graph at the root, and send each vertex an edge."""
        graph, bandwidth = self.real.graph, self.real.bandwidth
        if self._tree is None:
            return None
        edge_bits = 2 * id_bits(graph.n) + 64 * graph.weighted
        crossing = sum(-(-count * edge_bits // bandwidth) if bandwidth else 1 for count in (graph.m, graph.n))
        return 5 * self._tree.height + 2 + crossing

    def combined(self, holders: Array, values: Array, combine: np.ufunc, kind: str) -> Array:
        """Combine the rows that some own vertices hold, over all vertices. `kind` is NumPy's, for all ranks."""
        dtype = np.float64 if kind == "f" else np.int64
        least, most = (-np.inf, np.inf) if kind == "f" else (0, 1) if kind == "b" else (-(2**63), 2**63 - 1)
        neutral = 0 if combine is np.add else least if combine is np.maximum else most
        own = np.full((self.real.graph.size, values.shape[1]), neutral, dtype)
        # NumPy is many times faster on one column than on rows.
        for column, given in zip(own.T, values.astype(dtype).T, strict=True):
            combine.at(column, holders, given)
        field = UInt(2 * id_bits(self.real.n)) if kind == "b" and combine is np.add else field_for(kind)
        return self.tree.agree(own, field, combine)

    def window(self, elapsed: int) -> int:
        """Give the rounds until the next check. Checking then costs O(sqrt(T H) + H) for T rounds and height H."""
        return max(self.tree.height + 2, math.isqrt(4 * self.tree.height * elapsed))

    def is_anyone(self, busy: Array, *others: Array) -> bool:
        """Tell whether any rank has a busy vertex. All also learn the same of any other sets of vertices."""
        rows = np.eye(1 + len(others)).repeat([len(vertices) for vertices in (busy, *others)], axis=0)
        with self.spending("detecting"):
            return bool(self.combined(np.concatenate([busy, *others]), rows, np.maximum, "b")[0])

    def deliver(
        self, packets: AnyQueues, handler: Callable[[AnyQueues], None], usual: int, most: int | None, *asked: Array
    ) -> int:
        """Handle the packets in the inbox, and move all until none is left.

        That takes `usual` steps if none queues, and `most` if that is known. Where waiting out the most is no longer
        than one check, that is the schedule, and its rounds are returned.
        Otherwise the checks also tell all whether any sets of vertices that are `asked` about are empty.
        """
        real = self.real
        began = self.real.now
        steps = usual
        handler(packets)
        fixed = most is not None and (most - usual) * packets.rounds <= 2 * self.tree.height
        while True:
            end = real.now + packets.rounds * ((most or 0) if fixed else steps)
            packets.run(end - real.now, handler, send)
            skip_to(real, end)
            if fixed:
                if packets.are_waiting():
                    raise ModelError("a round on a quotient outlasted its schedule. This is a fault of congest.")
                return end - began
            if not self.is_anyone(packets.holders(), *asked):
                return 0
            steps = -(-self.window(real.now - began) // packets.rounds)
