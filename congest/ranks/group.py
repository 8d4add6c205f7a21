"""The ranks of a run take collective operations, and fail together."""

import atexit
import contextlib
import contextvars
import functools
import hashlib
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
from congest.errors import CongestError, ModelError
from congest.kernels.arrays import Array, for_kernel, offsets_of
from congest.ranks import mpi, notices, packing
from congest.ranks.launcher import launch
from congest.ranks.mpi import Transport
from congest.ranks.packing import Slots
from congest.ranks.portable import Portable
from congest.ranks.purposes import Purpose, named_purpose, purpose_of_call, row_type

Tally = tuple[int, ...]

#: Seconds that a rank which has failed within a step waits for the others, which come at their next round.
_PATIENCE_IN_A_STEP = 600.0
_AGREEING = "agreeing on an error"
_NOTHING = np.empty(0, np.int64)
_CALLING: contextvars.ContextVar["Ranks | None"] = contextvars.ContextVar("calling", default=None)


class _PeerFailedError(BaseException):
    """Another rank has failed. Not an `Exception`, so that no protocol's handler swallows it."""

    def __init__(self, agreed: tuple[BaseException, int] | None = None) -> None:
        #: Once the ranks have agreed on it: the error, and the depth of the block that raises it.
        self.agreed = agreed


def _encoded(values: Array) -> Array:
    """Encode values that are fit for JSON as bytes."""
    return np.frombuffer(json.dumps(values.tolist(), default=np.generic.item).encode(), np.uint8)


def _decoded(texts: list[Array]) -> tuple[Array, Array]:
    """Return the values in several encoded texts, and how many each holds."""
    parts = [json.loads(text.tobytes()) for text in texts]
    return np.fromiter((value for part in parts for value in part), object), np.array([*map(len, parts)])


def _heavy(data: Array, lengths: Array, is_same: bool) -> list[tuple[int, Array]]:
    """List the payloads that ride in no slot, each with its rank."""
    at = offsets_of(lengths)
    peers = np.flatnonzero(lengths >= packing.HEAVY_BYTES).tolist()
    return [(peer, data if is_same else data[at[peer] : at[peer + 1]]) for peer in peers]


class Ranks:
    """These are the processes that share a graph. Every method is collective, and none is counted as a round."""

    def __init__(self, transport: Transport | None = None, speaks: bool | None = None) -> None:
        self._transport, self._speaks = transport, speaks
        self.rank = transport.rank if transport else 0
        self.size = transport.size if transport else 1
        #: The rank that holds the original of the last error.
        self.reporter = 0
        #: Seconds that a failed rank waits for the others before it ends the job by force.
        self.patience = 4.0
        #: What the last exchange was for, and how many bytes each rank sent to this one.
        self._purpose = Purpose("", 0)
        self._lengths = _NOTHING
        self._others = (np.arange(self.size) != self.rank).astype(np.int64)
        self._committed = False
        self._agreed: BaseException | None = None
        #: How many blocks that fail together are open, and the name of the innermost step among them.
        self._depth, self._step = 0, ""
        if transport:
            # Asked now, while all ranks are here, so that one rank alone may ask later.
            _ = self.hosts

    def close(self) -> None:
        if self._transport:
            self._transport.close()

    @property
    def slots_sent(self) -> tuple[int, int]:
        """Return how many slots this rank has sent to others, and in how many exchanges."""
        return (self._transport.slots_sent, self._transport.swaps) if self._transport else (0, 0)

    @property
    def bytes_sent(self) -> int:
        return self._transport.outgoing.bytes_sent if self._transport else 0

    @property
    def seconds_waited(self) -> float:
        """Return the time that this rank has spent in MPI, which is mostly that of waiting for others."""
        return self._transport.seconds if self._transport else 0.0

    @functools.cached_property
    def hosts(self) -> float:
        """Return how many machines the ranks would take, if each had as many of them as this one has."""
        return self.size / self.share(socket.gethostname()).count(socket.gethostname())

    def portion(self, count: int) -> tuple[int, int]:
        """Return where this rank's even share of so many items begins and ends. It is not collective."""
        return count * self.rank // self.size, count * (self.rank + 1) // self.size

    def are_those_of(self, other: "Ranks") -> bool:
        """Tell whether these are the same ranks, as any two are that are this process alone. It is not collective."""
        return self is other or self.size == other.size == 1

    def exchange(
        self, rows: Array, counts: Array | None, tally: Tally = (0, 0, 0, 0), purpose: str = ""
    ) -> tuple[Array, Tally]:
        """Send consecutive runs of rows to the ranks in turn, and receive in rank order.

        Without `counts`, all the rows go to every other rank.
        The tally rides along: its first three entries come back summed, the fourth as a maximum.
        A `purpose` says more than the name of the calling function does.
        """
        if self._transport is None:
            return rows, tally
        outgoing = self._transport.outgoing
        if counts is None:
            np.multiply(self._others, rows.nbytes, outgoing.length_for)
        else:
            outgoing.length_for[:] = counts * (rows.itemsize * math.prod(rows.shape[1:]))
        rows = for_kernel(rows, rows.dtype)
        self._state(purpose, row_type(rows))
        outgoing.view()[packing.SUMS : packing.PURPOSE] = tally
        packing.fill_slots(outgoing, rows.reshape(-1).view(np.uint8), counts is None)
        self._transport.swap()
        return self.complete(rows, counts is None)

    def relay(self, step: Callable[[Slots, Slots], bool], purpose: str) -> bool:
        """Swap slots of words for as long as `step(outgoing, incoming)` has filled them, which it must at least once.

        It decides whether to go on by what all ranks know. Returns whether the last swap is still to `complete`.
        """
        assert self._transport is not None
        self._state(purpose, row_type(_NOTHING))
        while step(self._transport.outgoing, self._transport.incoming):
            self._transport.swap()
        return self._headers()[0] == packing.HEAVY

    def complete(self, rows: Array, is_same: bool) -> tuple[Array, Tally]:
        """Finish an exchange whose slots have been swapped. They were filled from these rows."""
        transport = self._transport
        assert transport is not None
        state, total, *tally = self._headers()
        self._lengths = transport.incoming.length_for.copy()
        received = np.empty(total, np.uint8)
        are_alike = not total or packing.empty_slots(transport.incoming, received, row_type(rows))
        if state == packing.HEAVY:
            sends = _heavy(rows.reshape(-1).view(np.uint8), transport.outgoing.length_for, is_same)
            self._announce(packing.WELL)
            self._headers()
            with self._committing():
                transport.transfer(sends, _heavy(received, self._lengths, False))
        if not are_alike:
            raise ModelError(
                f"the ranks gave arrays of different types or shapes to {self._purpose.text}: rank {self.rank} has "
                f"{rows.dtype}. Give the array its dtype, which an empty list does not tell."
            )
        return received.view(rows.dtype).reshape(-1, *rows.shape[1:]), tuple(tally)

    @contextlib.contextmanager
    def _committing(self) -> Iterator[None]:
        """In this block the others are in MPI and expect no slots, so they cannot hear of a failure here."""
        self._committed = True
        yield
        self._committed = False

    def _state(self, detail: str, row_type: int = 0) -> None:
        """Write into the slots what they are for."""
        assert self._transport is not None
        step = "" if detail is _AGREEING else self._step
        self._purpose = named_purpose(detail, step) if detail else purpose_of_call(step)
        header = self._transport.outgoing.view()
        header[packing.PURPOSE] = self._purpose.digest
        header[packing.ROW_TYPE] = row_type

    def _headers(self) -> tuple[int, ...]:
        """Read the slots that have come, and raise if any rank is not doing the same as this one."""
        assert self._transport is not None
        incoming = self._transport.incoming
        headers = packing.read_headers(incoming, self._purpose.digest)
        if headers[0] == packing.LEFT:
            gone = ", ".join(map(str, np.flatnonzero(incoming.view()[incoming.start_of] == packing.LEFT)))
            who = "" if incoming.is_summed else f" ({gone})"
            advice = "To run on some ranks alone, pass comm=."
            self._abort(CongestError(f"a rank ended{who} while the others were still at work. {advice}"))
        if headers[0] == packing.FAILED:
            raise _PeerFailedError
        if headers[0] == packing.OUT_OF_STEP:
            self._fall_out_of_step(self._purpose)
        return headers

    def _fall_out_of_step(self, purpose: Purpose) -> NoReturn:
        """No handler within the call can mend that, so the error is raised by the outermost block."""
        first, *others = self._among_all(list(purpose))
        rank, other = next((rank, other) for rank, other in enumerate(others, 1) if other != first)
        error = ModelError(
            f"the ranks have fallen out of step: rank 0 is at {first[0]}, but rank {rank} at {other[0]}. Every rank "
            "must make the same calls in the same order, whatever its own arrays hold."
        )
        self.reporter = 0
        self._agreed = error
        raise _PeerFailedError((error, 1)) if self._depth else error

    def _among_all(self, value: object) -> list[Any]:
        """Do as `share` does, for ranks that have come here from different places."""
        text = np.frombuffer(json.dumps(value).encode(), np.uint8)
        return [json.loads(part.tobytes()) for part in self._from_all(text, _AGREEING)]

    def _counts_received(self, like: Array) -> Array:
        """Return how many such rows each rank sent in the last exchange."""
        counts: Array = self._lengths // (like.itemsize * math.prod(like.shape[1:]))
        return counts

    def _swap(self, rows: Array, counts: Array) -> tuple[Array, Array]:
        """Do as `exchange` does, for arrays of values fit for JSON too. Also says how many each rank sent."""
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
        """Return all ranks' rows in rank order, on rank 0 or on every rank."""
        if self.size == 1:
            return rows
        if not everywhere:
            return self._swap(rows, len(rows) * (np.arange(self.size) == 0))[0]
        if 0 in rows.shape[1:]:
            return np.empty((self.total(len(rows)), *rows.shape[1:]), rows.dtype)
        if rows.dtype == object:
            return _decoded(self._from_all(_encoded(rows)))[0]
        return np.concatenate(self._from_all(rows))

    def _from_all(self, rows: Array, purpose: str = "") -> list[Array]:
        """Return each rank's rows. The one copy of the own serves all receivers."""
        received, _ = self.exchange(rows, None, purpose=purpose)
        parts = np.split(received, offsets_of(self._counts_received(rows))[1:-1])
        parts[self.rank] = rows
        return parts

    def share(self, value: Any) -> list[Any]:
        """Return every rank's value, which must be small and fit for JSON. Equal ones take only a reduction."""
        if self.size == 1:
            return [value]
        text = json.dumps(value, default=np.generic.item).encode()
        # Unless all are equal, the chance that the digests of some rank are their means is 2^-120.
        digest = hashlib.sha256(text).digest()
        own = [int.from_bytes(digest[start : start + 5]) for start in (0, 5, 10)]
        if self.totals(*own) == tuple(self.size * part for part in own):
            return [json.loads(text)] * self.size
        texts = self._from_all(np.frombuffer(b"" if value is None else text, np.uint8))
        return [json.loads(part.tobytes()) if len(part) else None for part in texts]

    def reduce(self, values: Array, is_sum: bool, has_agreed: bool = False) -> Array:
        """Return the sums or the maxima of all ranks' integers or floats, in the place of the own, by MPI's reduction.

        If the last collective `has_agreed` on their type and shape, and nothing since could fail, it saves another.
        """
        if self._transport:
            if not has_agreed:
                purpose = purpose_of_call("").text
                self.exchange(_NOTHING, None, purpose=f"{purpose}, of {values.dtype} in the shape {values.shape}")
            with self._committing():
                self._transport.reduce(values, is_sum)
        return values

    def stack(self, value: npt.ArrayLike) -> Array:
        """Return every rank's number or small array, a row a rank."""
        return self.gather(np.asarray(value)[np.newaxis], everywhere=True)

    def total(self, count: SupportsInt) -> int:
        """Return the sum of one integer from each rank."""
        return self.exchange(_NOTHING, None, (int(count), 0, 0, 0))[1][0]

    def totals(self, *counts: SupportsInt) -> Tally:
        """Return the sums of up to three integers from each rank."""
        return self.exchange(_NOTHING, None, (*map(int, counts), 0, 0, 0)[:4])[1][: len(counts)]

    def checksum(self, digest: int) -> int:
        """Return the sum of one integer of any size from each rank, modulo 2^64."""
        return self.total((digest + 2**63) % 2**64 - 2**63) % 2**64

    def most(self, count: SupportsInt) -> int:
        """Return the greatest of one integer from each rank, each from 0 to 2^63 - 1."""
        return self.exchange(_NOTHING, None, (0, 0, 0, int(count)))[1][3]

    def least(self, time: SupportsInt) -> int:
        """Return the least of one integer from each rank, each from 0 to 2^63 - 1."""
        return sys.maxsize - self.most(sys.maxsize - int(time))

    def barrier(self) -> None:
        """Wait for all ranks, and hear of any failure."""
        self.total(0)

    @contextlib.contextmanager
    def together(self, step: str = "") -> Iterator[None]:
        """If this block fails on any rank, it raises the same error on all of them. Calls inside it run on these ranks.

        A block that is a `step` of a protocol gives its name, in which all ranks must agree.
        """
        outer = _CALLING.get()
        outer_step = self._step
        speaks = notices.speaks() if self._speaks is None else self._speaks
        calling, speaking = _CALLING.set(self), notices.SPEAKS.set(speaks)
        self._step = step or outer_step
        try:
            if outer is not self and self._transport:
                self._state("the start of a call")
                self._transport.outgoing.say_only(packing.WELL)
                self._transport.swap(opens_call=True)
            with self.failing_together(), errors.signals_unwrapped():
                if outer is not self and self._transport:
                    self._headers()
                yield
                self.exchange(_NOTHING, None, purpose="the end of a block")
        finally:
            self._step = outer_step
            _CALLING.reset(calling)
            notices.SPEAKS.reset(speaking)

    def failing_together(self) -> contextlib.AbstractContextManager[None]:
        """Do as `together` does, for a block that cannot fail after its last collective. That spares it one."""
        return self._failing_together() if self._transport else contextlib.nullcontext()

    @contextlib.contextmanager
    def _failing_together(self) -> Iterator[None]:
        self._depth += 1
        try:
            with errors.signals_unwrapped():
                yield
        except _PeerFailedError as failure:
            self._raise(failure.agreed or self._agree(None))
        except BaseException as error:
            if error is self._agreed or isinstance(error, errors.Restart):
                raise
            patience = _PATIENCE_IN_A_STEP if self._step and isinstance(error, Exception) else 0
            # Staggered, so that one rank speaks where several have failed.
            patience = max(patience, self.patience) + 2 * self.rank / self.size
            if self._committed or not self._announce(packing.FAILED, patience):
                self._abort(error)
            agreed = self._agree(error)
            if agreed == (error, self._depth):
                raise
            self._raise(agreed)
        finally:
            self._depth -= 1

    def _raise(self, agreed: tuple[BaseException, int]) -> NoReturn:
        """An error from outside this block passes the handlers in between, as it does on the rank where it arose."""
        error, depth = agreed
        raise (error if depth == self._depth else _PeerFailedError(agreed)) from error.__cause__

    def _announce(self, state: int, patience: float = math.inf) -> bool:
        assert self._transport is not None
        self._transport.outgoing.say_only(state)
        return self._transport.swap(patience)

    def _agree(self, error: BaseException | None) -> tuple[BaseException, int]:
        """Find the error that one rank alone would meet first, and the depth of the innermost block that all are in."""
        own_place = None if error is None else errors.place_of(error)
        depths, places = zip(*self._among_all([self._depth, own_place]), strict=True)
        failed = [(depths[rank], place, rank) for rank, place in enumerate(places) if place is not None]
        self.reporter = min(failed)[-1]
        is_reporter = self.rank == self.reporter
        portable = self._among_all(Portable.of(error) if error is not None and is_reporter else None)[self.reporter]
        self._agreed = error if error is not None and is_reporter else Portable(*portable).rebuilt()
        return self._agreed, min(depths)

    def _abort(self, error: BaseException) -> NoReturn:
        assert self._transport is not None
        print(f"congest: {errors.explain(error)}", file=sys.stderr, flush=True)
        self._transport.abort(errors.status_of(error))

    def guard_exit(self, transport: Transport) -> None:
        """A script that crashes or returns on one rank must not leave the others waiting."""
        usual = sys.excepthook
        pid = os.getpid()

        def crash(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
            if error is not self._agreed or self.rank == self.reporter:
                usual(kind, error, trace)
            if error is not self._agreed and os.getpid() == pid:
                sys.stderr.flush()
                transport.abort(errors.status_of(error))

        sys.excepthook = crash
        atexit.register(lambda: os.getpid() != pid or transport.finalized or self._announce(packing.LEFT))


@functools.cache
def world() -> Ranks:
    """Return all ranks of this launch. A process that no launcher started is one rank, and loads no MPI."""
    started = launch()
    if started.size == 1 or (comm := mpi.start(started)).size == 1:
        return Ranks()
    transport = Transport(comm)
    ranks = Ranks(transport)
    ranks.guard_exit(transport)
    return ranks


# A forked child has its parent's objects, but is no rank.
os.register_at_fork(after_in_child=world.cache_clear)


def ranks_of(comm: "mpi.Given | None") -> Ranks:
    """Return the ranks of a user's communicator. For None, those of the call that is running, or else all."""
    if comm is None:
        return _CALLING.get() or world()
    ranks: Ranks = mpi.kept_with(comm, lambda own: Ranks(Transport(own) if own.size > 1 else None, own.rank == 0))
    return ranks
