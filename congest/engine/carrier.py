"""The engine asks this of whoever carries a run's global steps by real messages. `congest.pure` is that."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NoReturn, Protocol

import numpy as np
import numpy.typing as npt

from congest.engine.batch import Traffic
from congest.engine.sent import Sent
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.kernels.records import Record

#: Gives the own vertices that have an alarm set, once for each alarm, and the round of each.
Waiting = Callable[[], tuple[Array, Array]]


class Site(Protocol):
    """A site is what a carrier needs of the network that calls it."""

    graph: Graph
    n: int
    bandwidth: int | None
    #: The trees that carry its rounds, if it is a quotient or a view of one.
    classes: "Classes | None"


class Classes(Protocol):
    """These are the trees of a quotient's classes. What each method returns is made of the packets that arrived."""

    #: The rounds that the last round of the quotient took, if those were a fixed schedule, and else 0.
    round_length: int

    def carry(self, quotient: Site, sent: Sent, once: bool = False) -> Sent: ...
    def mark(self, quotient: Site, slots: Array) -> tuple[Array, Array]: ...
    def lift(self, quotient: Site, values: Array, missing: Array) -> Array: ...
    def at_centers(self, ids: Array, *columns: Array) -> list[Array]: ...


class Carrier(Protocol):
    """A carrier sends real messages for all that is free in the parallel model. `net` is the calling network."""

    #: Whether its tree is to be rooted near the center.
    wants_center: bool

    @property
    def detects(self) -> bool:
        """Say whether it would detect the end of a phase that began now. If not, it takes that phase for the last."""

    @property
    def needs_senders(self) -> bool:
        """Say whether `round` has to be told who sends."""

    @property
    def owes_round(self) -> bool:
        """Whether the protocol has taken a silent round that the real clock has yet to take."""

    def go_on(self) -> None:
        """More follows, so the vertices have to learn that what went before has ended."""

    def end_is_known(self) -> None:
        """Note that the vertices could tell for themselves when the last step ended."""

    def refuse(self, what: str, advice: str = "") -> NoReturn:
        """Real messages cannot carry `what`. The run begins again in the parallel model, or if pure it fails."""

    def join(self, loop: Record) -> int:
        """Take part in a compiled `engine.loop.Loop`. Returns the most rounds that it may then run, perhaps 0."""

    def pass_rounds(self, steps: Array) -> None:
        """Note that the loop which was joined has run these steps."""

    def phase(self, net: Site, waiting: Waiting, is_open: bool) -> AbstractContextManager[None]: ...
    def round(self, net: Site, senders: Array, traffic: Traffic, sent: Sent | None) -> Sent | None: ...
    def skip(self, net: Site, rounds: int, on_check: Callable[[], None]) -> None: ...
    def fall_quiet(self, net: Site, idle: int) -> None: ...
    def ask_who_runs(self, net: Site, running: Array, is_detected: bool, is_over: bool) -> None: ...
    def reduce(
        self, net: Site, combine: np.ufunc, values: npt.ArrayLike, default: object, at: Array | None
    ) -> object: ...
    def share(self, key: int) -> None: ...
    def tell_edges(self, net: Site, values: Array) -> Array: ...
    def classes(
        self, net: Site, label: Array, slots: Array | None, lengths: Array | None, layer: Array | None
    ) -> Classes: ...
    def bookmark(self) -> Callable[[], None]: ...
