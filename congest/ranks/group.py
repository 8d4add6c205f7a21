"""The ranks of a run: collective operations, and failing together."""

import atexit
import contextlib
import contextvars
import functools
import json
import math
import os
import socket
import sys
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Any, NoReturn, SupportsInt

import numpy as np
import numpy.typing as npt

from congest import errors
from congest.errors import CongestError
from congest.kernels.arrays import Array, for_kernel, offsets_of
from congest.ranks import mpi, notices, packing
from congest.ranks.launcher import launch
from congest.ranks.mpi import Transport

Tally = tuple[int, ...]

_NOTHING = np.empty(0, np.int64)
_CALLING: contextvars.ContextVar["Ranks | None"] = contextvars.ContextVar("calling", default=None)


class _PeerFailedError(BaseException):
    """Another rank has failed. Not an `Exception`, so that no protocol's handler swallows it."""


def _encoded(values: Array) -> Array:
    """Plain Python values as bytes."""
    return np.frombuffer(json.dumps(values.tolist(), default=np.generic.item).encode(), np.uint8)


def _decoded(texts: list[Array]) -> tuple[Array, Array]:
    """The values in several of those, and how many each holds."""
    parts = [json.loads(text.tobytes()) for text in texts]
    return np.fromiter((value for part in parts for value in part), object), np.array([*map(len, parts)])


class Ranks:
    """The processes that share a graph. Every method is collective, and none is counted as a round."""

    def __init__(self, transport: Transport | None = None, speaks: bool | None = None) -> None:
        self._transport, self._speaks = transport, speaks
        self.rank = transport.rank if transport else 0
        self.size = transport.size if transport else 1
        self.bytes_sent = 0
        #: The rank that holds the original of the last error.
        self.reporter = 0
        #: Seconds that a failed rank waits for the others before it ends the job by force.
        self.patience = 4.0
        width = packing.HEADER_WORDS + max(8, 256 // self.size)
        self._outgoing = np.zeros((self.size, width), np.int64)
        self._incoming = np.zeros_like(self._outgoing)
        self._others = (np.arange(self.size) != self.rank).astype(np.int64)
        self._committed = False
        self._agreed: BaseException | None = None
        if transport:
            # Asked now, while all ranks are here, so that one rank alone may ask later.
            _ = self.hosts

    def close(self) -> None:
        if self._transport:
            self._transport.close()

    @property
    def slots_sent(self) -> tuple[int, int]:
        """How many slots this rank has sent to others, and in how many exchanges."""
        return (self._transport.slots_sent, self._transport.swaps) if self._transport else (0, 0)

    @functools.cached_property
    def hosts(self) -> int:
        """How many machines the ranks run on."""
        return len(set(self.share(socket.gethostname())))

    def are_those_of(self, other: "Ranks") -> bool:
        """Any two that are this process alone are the same. It is not collective."""
        return self is other or self.size == other.size == 1

    def exchange(
        self, rows: Array, counts: Array | None, tally: Tally = (0, 0, 0, 0), swapped: bool = False
    ) -> tuple[Array, Tally]:
        """Send consecutive runs of rows to the ranks in turn, and receive in rank order.

        Without `counts`, all the rows go to every other rank.
        The tally rides along: its first three entries come back summed, the fourth as a maximum.
        With `swapped`, it finishes an exchange of these rows that `relay` began.
        """
        if self._transport is None:
            return rows, tally
        if counts is None:
            lengths = self._others * rows.nbytes
            self.bytes_sent += rows.nbytes * (self.size - 1)
        else:
            lengths = counts * (rows.itemsize * math.prod(rows.shape[1:]))
            self.bytes_sent += rows.nbytes - int(lengths[self.rank])
        data = for_kernel(rows, rows.dtype).reshape(-1).view(np.uint8)
        overflow = packing.fill_slots(self._outgoing, data, lengths, counts is None, *tally)
        headers = self._headers(self._incoming, swapped)
        state, total = headers[:2]
        # Once the others have posted their payloads, they can no longer hear of a failure here.
        self._committed = state != packing.HEAVY
        received = np.empty(total, np.uint8)
        if state == packing.HEAVY:
            self._headers(np.empty_like(self._incoming))
            self._committed = True
        if packing.empty_slots(self._incoming, received) or overflow:
            self._transport.transfer(
                self._long(data, lengths, counts is None), self._long(received, self._incoming[:, 1])
            )
        self._committed = False
        return received.view(rows.dtype).reshape(-1, *rows.shape[1:]), headers[2:]

    def relay(self, step: Callable[[Array, Array], bool]) -> None:
        """Swap slots for as long as `step(outgoing, incoming)` has filled them, as `packing` lays them out."""
        assert self._transport is not None
        while step(self._outgoing, self._incoming):
            self._transport.all_to_all(self._outgoing, self._incoming)

    def _headers(self, incoming: Array, swapped: bool = False) -> tuple[int, ...]:
        assert self._transport is not None
        if not swapped:
            self._transport.all_to_all(self._outgoing, incoming)
        headers = packing.read_headers(incoming)
        if headers[0] == packing.LEFT:
            gone = ", ".join(map(str, np.flatnonzero(incoming[:, 0] == packing.LEFT)[:12]))
            who = f" ({gone})" * (self.size < mpi.SPARSE_FROM)
            advice = "To run on some ranks alone, pass comm=."
            self._abort(CongestError(f"a rank ended{who} while the others were still at work. {advice}"))
        if headers[0] == packing.FAILED:
            raise _PeerFailedError
        return headers

    def _long(self, data: Array, lengths: Array, same: bool = False) -> list[tuple[int, Array]]:
        room = (self._outgoing.shape[1] - packing.HEADER_WORDS) * 8
        at = offsets_of(lengths)
        return [
            (peer, data if same else data[at[peer] : at[peer + 1]]) for peer in np.flatnonzero(lengths > room).tolist()
        ]

    def _counts_received(self, like: Array) -> Array:
        """How many such rows each rank sent in the last exchange."""
        counts: Array = self._incoming[:, 1] // (like.itemsize * math.prod(like.shape[1:]))
        return counts

    def _swap(self, rows: Array, counts: Array) -> tuple[Array, Array]:
        """Like `exchange`, for arrays of plain Python values too. Also says how many each rank sent."""
        if self.size == 1:
            return rows, counts
        if 0 in rows.shape[1:]:
            # No count of bytes could tell how many such rows there are.
            marks, counts = self._swap(np.zeros(len(rows), np.uint8), counts)
            return np.empty((len(marks), *rows.shape[1:]), rows.dtype), counts
        if rows.dtype != object:
            received, _ = self.exchange(rows, counts)
            return received, self._counts_received(rows)
        texts = [*map(_encoded, np.split(rows, offsets_of(counts)[1:-1]))]
        data, lengths = self._swap(np.concatenate(texts), np.array([*map(len, texts)]))
        return _decoded(np.split(data, offsets_of(lengths)[1:-1]))

    def route(self, destination: Array, *columns: Array) -> list[Array]:
        """Send each row of some columns to its rank. Rows from one rank keep their order."""
        if self.size == 1:
            return list(columns)
        order, counts = packing.group_by_rank(destination.astype(np.int64), self.size)
        return [self._swap(column[order], counts)[0] for column in columns]

    def ask(self, destination: Array, questions: Array, answer: Callable[[Array], Array]) -> Array:
        """Have each question answered by the rank that knows."""
        if self.size == 1:
            return answer(questions)
        order, counts = packing.group_by_rank(destination.astype(np.int64), self.size)
        asked, asked_counts = self._swap(questions[order], counts)
        replies, _ = self._swap(answer(asked), asked_counts)
        answers = np.empty_like(replies)
        answers[order] = replies
        return answers

    def gather(self, rows: Array, everywhere: bool = False) -> Array:
        """All ranks' rows in rank order, on rank 0 or on every rank."""
        if self.size == 1:
            return rows
        if not everywhere:
            return self._swap(rows, len(rows) * (np.arange(self.size) == 0))[0]
        if 0 in rows.shape[1:]:
            return np.empty((self.total(len(rows)), *rows.shape[1:]), rows.dtype)
        if rows.dtype == object:
            return _decoded(self._from_all(_encoded(rows)))[0]
        return np.concatenate(self._from_all(rows))

    def _from_all(self, rows: Array) -> list[Array]:
        """Each rank's rows. The one copy of the own serves all receivers."""
        received, _ = self.exchange(rows, None)
        parts = np.split(received, offsets_of(self._counts_received(rows))[1:-1])
        parts[self.rank] = rows
        return parts

    def share(self, value: Any) -> list[Any]:
        """Every rank's value, which must be small and fit for JSON."""
        if self.size == 1:
            return [value]
        return list(self.gather(np.fromiter([value], object), everywhere=True))

    def stack(self, value: npt.ArrayLike) -> Array:
        """Every rank's number or small array, a row a rank."""
        return self.gather(np.asarray(value)[np.newaxis], everywhere=True)

    def total(self, count: SupportsInt) -> int:
        """The sum of one integer from each rank."""
        return self.exchange(_NOTHING, None, (int(count), 0, 0, 0))[1][0]

    def least(self, time: SupportsInt) -> int:
        """The least of one integer from each rank, each from 0 to 2^63 - 1."""
        return sys.maxsize - self.exchange(_NOTHING, None, (0, 0, 0, sys.maxsize - int(time)))[1][3]

    def barrier(self) -> None:
        """Wait for all ranks, and hear of any failure."""
        self.total(0)

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """If this block fails on any rank, it raises on all of them. Calls inside it run on these ranks."""
        outer = _CALLING.get()
        speaks = notices.speaks() if self._speaks is None else self._speaks
        calling, speaking = _CALLING.set(self), notices.SPEAKS.set(speaks)
        try:
            with self._failing_together(outer is not self) if self._transport else contextlib.nullcontext():
                yield
        finally:
            _CALLING.reset(calling)
            notices.SPEAKS.reset(speaking)

    @contextlib.contextmanager
    def _failing_together(self, opens_call: bool) -> Iterator[None]:
        assert self._transport is not None
        if opens_call:
            self._outgoing[:, :2] = packing.WELL, 0
            self._transport.all_to_all(self._outgoing, self._incoming, opens_call=True)
        try:
            if opens_call:
                self._headers(self._incoming, swapped=True)
            yield
            self.barrier()
        except _PeerFailedError:
            raise self._agree(None) from None
        except BaseException as error:
            if error is self._agreed:
                raise
            # Staggered, so that one rank speaks where several have failed.
            if self._committed or not self._announce(packing.FAILED, self.patience + 2 * self.rank / self.size):
                self._abort(error)
            agreed = self._agree(error)
            if agreed is error:
                raise
            raise agreed from None

    def _announce(self, state: int, patience: float) -> bool:
        assert self._transport is not None
        self._outgoing[:, :2] = state, 0
        return self._transport.all_to_all(self._outgoing, self._incoming, patience)

    def _agree(self, error: BaseException | None) -> BaseException:
        facts = error and (errors.place_of(error), type(error).__name__, errors.explain(error), errors.status_of(error))
        reports = self.share(facts)
        _, self.reporter = min((report[0], rank) for rank, report in enumerate(reports) if report)
        if error is None or self.reporter != self.rank:
            _, kind, message, status = reports[self.reporter]
            error = getattr(errors, kind, CongestError)(message)
            assert isinstance(error, CongestError)
            error.status = status
        self._agreed = error
        return error

    def _abort(self, error: BaseException) -> NoReturn:
        assert self._transport is not None
        print(f"congest: {errors.explain(error)}", file=sys.stderr, flush=True)
        self._transport.abort(errors.status_of(error))

    def _guard_exit(self, transport: Transport) -> None:
        """A script that crashes or returns on one rank must not leave the others waiting."""
        usual, pid = sys.excepthook, os.getpid()

        def crash(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
            if error is not self._agreed or self.rank == self.reporter:
                usual(kind, error, trace)
            if error is not self._agreed and os.getpid() == pid:
                sys.stderr.flush()
                transport.abort(errors.status_of(error))

        sys.excepthook = crash
        atexit.register(lambda: os.getpid() != pid or transport.finalized or self._announce(packing.LEFT, math.inf))


@functools.cache
def world() -> Ranks:
    """All ranks of this launch. A process that no launcher started is one rank, and loads no MPI."""
    started = launch()
    if started.size == 1 or (comm := mpi.start(started)).size == 1:
        return Ranks()
    transport = Transport(comm)
    ranks = Ranks(transport)
    ranks._guard_exit(transport)
    return ranks


# A forked child has its parent's objects, but is no rank.
os.register_at_fork(after_in_child=world.cache_clear)


def ranks_of(comm: "mpi.Given | None") -> Ranks:
    """Those of a user's communicator. For None, those of the call that is running, or else all."""
    if comm is None:
        return _CALLING.get() or world()
    ranks: Ranks = mpi.kept_with(comm, lambda own: Ranks(Transport(own) if own.size > 1 else None, own.rank == 0))
    return ranks
