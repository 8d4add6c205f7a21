"""What the engine asks of whoever carries a run's global steps by real messages. `congest.pure` is that."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, NoReturn, Protocol

import numpy as np
import numpy.typing as npt

from congest.engine.batch import Traffic
from congest.engine.sent import Sent
from congest.kernels.arrays import Array

if TYPE_CHECKING:
    from congest.engine.network import Network

#: Gives the own vertices that have an alarm set, once for each alarm, and the round of each.
Waiting = Callable[[], tuple[Array, Array]]


class Classes(Protocol):
    """The trees of a quotient's classes. What each method returns is made of the packets that arrived."""

    #: The rounds that the last round of the quotient took, if those were a fixed schedule, and else 0.
    round_length: int

    def carry(self, quotient: "Network", sent: Sent, once: bool = False) -> Sent: ...
    def mark(self, quotient: "Network", slots: Array) -> tuple[Array, Array]: ...
    def lift(self, quotient: "Network", values: Array, missing: Array) -> Array: ...
    def at_leaders(self, ids: Array, *columns: Array) -> list[Array]: ...


class Carrier(Protocol):
    """It sends real messages for all that is free in the parallel model. `net` is the calling network."""

    #: The network of the input, whose clock counts all that is really sent.
    real: "Network"
    #: Whether its tree is to be rooted near the center.
    wants_center: bool

    @property
    def detects(self) -> bool:
        """Whether it would detect the end of a phase that began now. If not, it takes that phase for the last."""

    @property
    def needs_senders(self) -> bool:
        """Whether `round` has to be told who sends."""

    def go_on(self) -> None:
        """More follows, so the vertices have to learn that what went before has ended."""

    def end_is_known(self) -> None:
        """The vertices could tell that for themselves."""

    def refuse(self, what: str, advice: str = "") -> NoReturn:
        """Real messages cannot carry `what`. The run begins again in the parallel model, or if pure it fails."""

    def phase(self, net: "Network", waiting: Waiting, is_open: bool) -> AbstractContextManager[None]: ...
    def round(self, net: "Network", senders: Array, traffic: Traffic, sent: Sent | None) -> Sent | None: ...
    def skip(self, net: "Network", rounds: int) -> None: ...
    def fall_quiet(self, net: "Network", idle: int) -> None: ...
    def ask_who_runs(self, net: "Network", running: Array, is_detected: bool, is_over: bool) -> None: ...
    def reduce(
        self, net: "Network", combine: np.ufunc, values: npt.ArrayLike, default: object, at: Array | None
    ) -> object: ...
    def share(self, key: int) -> None: ...
    def tell_edges(self, net: "Network", values: Array) -> Array: ...
    def classes(
        self, net: "Network", label: Array, slots: Array | None, lengths: Array | None, layer: Array | None
    ) -> Classes: ...
    def bookmark(self) -> Callable[[], None]: ...
