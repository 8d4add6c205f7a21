"""Finding out whether `net.stats`, which is free and meant for the report, steers a driver.

The driver is stopped at its first question. It then runs with answers that are too low, with answers that are too high,
and last with the true ones, so that what it leaves behind is right. If those runs differ, it has taken a free step.
"""

import collections
import contextlib
import hashlib
import logging
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import replace
from typing import NamedTuple, NoReturn, TypeVar

import numpy as np

from congest.engine.free_steps import ANSWERER, RUNNING, Place, holding, take_free_step
from congest.engine.sent import Sent
from congest.errors import ModelError
from congest.graph.graph import Graph
from congest.kernels import randomness
from congest.kernels.arrays import Array
from congest.options.table import RunOptions
from congest.protocols.attempts import Attempt, Interruption, Surroundings, attempted, default_round_limit
from congest.protocols.declaration import Declaration
from congest.ranks.notices import muted
from congest.results.result import Result

Returned = TypeVar("Returned", bound=tuple[Result, *tuple[object, ...]])
#: An audit runs a protocol many times, and needs to find this out only once.
IS_TRUSTED = ContextVar("is_trusted", default=False)
#: After so many false answers at one place it gets true ones, so that a loop on them ends.
_MOST_LIES = 100
_ADVICE = "Use net.max, net.sum and the like, which are paid for, or end a loop by net.until_halted."


class _Seen(NamedTuple):
    """These are digests of this rank's part of a run. Both are empty if it broke the model."""

    tables_and_counts: bytes = b""
    messages: bytes = b""


def attempted_with_true_statistics(
    protocol: Declaration,
    graph: Graph,
    params: Mapping[str, object],
    options: RunOptions,
    body: Callable[[Attempt], Returned],
    draft: Callable[[Attempt], Result],
) -> tuple[Returned, Attempt]:
    """Do as `attempted` does. The body gives the result first, and `draft` gives that alone, unwatched. Collective."""
    if RUNNING.get() or IS_TRUSTED.get() or options.model == "parallel":
        return attempted(protocol, graph, params, options, body)
    with contextlib.suppress(Interruption), holding(ANSWERER, _interrupt):
        return attempted(protocol, graph, params, options, body)
    limit = options.max_rounds or default_round_limit(graph)
    low, high = (_probe(protocol, graph, params, replace(options, max_rounds=limit), draft, x) for x in (_low, _high))

    def compared(attempt: Attempt) -> Returned:
        returned = body(attempt)
        # A probe that came to the limit shows nothing if the true run does so too.
        if not attempt.net.clock.is_parallel and len(attempt.net.clock.trace) <= limit:
            true = _digest(returned[0], attempt)
            if graph.ranks.total(low != high or low.tables_and_counts != true):
                take_free_step(attempt.net, "net.stats, on which its table or its messages depend", _ADVICE)
        return returned

    return attempted(protocol, graph, params, options, compared)


def _interrupt(place: Place, answer: object) -> NoReturn:
    raise Interruption


def _low(true: Array) -> Array:
    return np.where(true > 0, np.zeros_like(true), 2 * true - 1)


def _high(true: Array) -> Array:
    return np.where(np.isfinite(true), 2 * abs(true) + np.array(1000).astype(true.dtype), 0)


class _Liar:
    """It gives false answers, except at the places that are `spared`."""

    def __init__(self, lie: Callable[[Array], Array], spared: set[Place]) -> None:
        self._lie = lie
        self._spared = spared
        self._told = collections.Counter[Place]()
        self.last: Place | None = None

    def __call__(self, place: Place, answer: object) -> object:
        true = np.asarray(answer)
        if place in self._spared or self._told[place] == _MOST_LIES or true.dtype.kind not in "biuf":
            return answer
        self._told[place] += 1
        self.last = place
        false = np.asarray(~true if true.dtype == bool else self._lie(true))
        return false if isinstance(answer, np.ndarray) else false.tolist()


def _probe(
    protocol: Declaration,
    graph: Graph,
    params: Mapping[str, object],
    options: RunOptions,
    draft: Callable[[Attempt], Result],
    lie: Callable[[Array], Array],
) -> _Seen:
    """Run with false answers. A driver may refuse one, or divide by it, and then gets the true one there."""
    surroundings = Surroundings(protocol, params)
    spared: set[Place] = set()
    liar = _Liar(lie, spared)

    def body(attempt: Attempt) -> _Seen:
        nonlocal liar
        liar = _Liar(lie, spared)
        messages = hashlib.sha256()

        def note(round: int, is_overlay: bool, count: int, sent: Sent) -> None:
            messages.update(f"{round} {_sum_of_hashes(sent)}".encode())

        attempt.net.clock.watchers.messages = note
        with holding(ANSWERER, liar):
            return _Seen(_digest(draft(attempt), attempt), messages.digest())

    while True:
        try:
            with graph.ranks.together(), _silenced(), np.errstate(all="ignore"):
                return attempted(protocol, graph, params, options, body)[0]
        except ModelError:
            return _Seen()
        except Exception:
            if liar.last is None:
                return _Seen()
            spared.add(liar.last)
        finally:
            surroundings.restore()


def _sum_of_hashes(sent: Sent) -> int:
    """Hash some messages, whichever engine has laid them out. The words that a kind does not use may hold anything."""
    widths = np.array([1 + len(kind.layout.fields) for kind in sent.layout.kinds])
    hashes = np.zeros(len(sent.words), np.int64)
    for place, column in enumerate(sent.words.T):
        is_used = place < widths[sent.words[:, 0]] if len(widths) else True
        hashes = np.where(is_used, randomness.words(place, hashes ^ column).view(np.int64), hashes)
    return int(randomness.words(0, hashes[sent.row] ^ (sent.sender << 32 | sent.receiver)).sum())


def _digest(result: Result, attempt: Attempt) -> bytes:
    digest = hashlib.sha256(repr(attempt.net.clock.counts()).encode())
    for table in (result.table, *result.tables.values()):
        for name, column in table.columns.items():
            digest.update(name.encode())
            digest.update(repr(column.tolist()).encode() if column.dtype == object else column.tobytes())
    return digest.digest()


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """Keep false numbers from the user's eyes. The streams are shared by all threads, so only the main one does."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(muted())
        if threading.current_thread() is threading.main_thread():
            nowhere = stack.enter_context(open(os.devnull, "w"))
            stack.enter_context(contextlib.redirect_stdout(nowhere))
            stack.enter_context(contextlib.redirect_stderr(nowhere))
            stack.callback(logging.disable, logging.root.manager.disable)
            logging.disable()
        yield
