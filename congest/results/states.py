"""The vertices' states over the rounds, kept as changes."""

import contextlib
import functools
import inspect
import json
import math
import os
import reprlib
from collections.abc import Callable
from types import CodeType

import numpy as np

from congest.engine.clock import Snapshot
from congest.errors import InputError
from congest.kernels.arrays import Array
from congest.pictures.page import Shown
from congest.ranks.group import Ranks

MOST_CHANGES = 4_000_000
NARROW = "Narrow it with --log-vertices or --log-rounds."
_BRIEF = reprlib.Repr()
_BRIEF.maxlist = _BRIEF.maxtuple = _BRIEF.maxset = _BRIEF.maxdict = _BRIEF.maxdeque = 24
_BRIEF.maxstring = _BRIEF.maxother = 120
#: The rounds, the vertices and the new values of one name.
Changes = tuple[Array, Array, list[Shown]]
#: The value of a local variable that has gone out of scope.
GONE = "\0"
#: Two names that no attribute has: for the file and line at which a vertex waits, and for its program and sub-protocol.
LINE, STEP = " line", " step"


class States:
    """This watches a run through `watch`. A change outside the `spans` shows when the next one begins."""

    def __init__(self, vertices: list[int] | None, spans: list[tuple[int, int]] | None) -> None:
        self._vertices = None if vertices is None else set(vertices)
        self._spans = spans
        #: By name: each vertex's latest value, and each round's changes.
        self._columns: dict[str, tuple[dict[int, Shown], dict[int, dict[int, Shown]]]] = {}
        self._count = 0
        self._waiting: set[int] = set()
        self._codes: set[CodeType] = set()

    def watch(self, round: int, vertex: int) -> Callable[[Snapshot], None] | None:
        if self._spans:
            round = min((max(round, first) for first, last in self._spans if round <= last), default=-1)
        if round < 0 or (self._vertices is not None and vertex not in self._vertices):
            return None
        return functools.partial(self._record, round, vertex)

    def _record(self, round: int, vertex: int, snapshot: Snapshot) -> None:
        code, line = snapshot.calls[-1] if snapshot.calls else (next(iter(snapshot.methods), None), 0)
        self._codes.update(snapshot.methods, (code for code, _ in snapshot.calls))
        state = dict.fromkeys(snapshot.gone, GONE) | _flattened(snapshot.state)
        state[LINE] = code and f"{os.path.basename(code.co_filename)}:{line}"
        # What a vertex sends as it returns belongs to the sub-protocol that it was in.
        if snapshot.calls or vertex not in self._waiting:
            state[STEP] = snapshot.program + "".join(f".{code.co_name}" for code, _ in snapshot.calls[1:2])
        (self._waiting.add if snapshot.calls else self._waiting.discard)(vertex)
        for name, given in state.items():
            latest, rounds = self._columns.get(name) or self._columns.setdefault(name, ({}, {}))
            value = shown(given)
            before = latest.get(vertex, self)
            if type(before) is not type(value) or before != value:
                changes = rounds.setdefault(round, {})
                self._count += vertex not in changes
                latest[vertex] = changes[vertex] = value
        if self._count > MOST_CHANGES:
            raise InputError(f"a replay holds {MOST_CHANGES:,} changes of state, and round {round} has more. {NARROW}")

    def sources(self, ranks: Ranks) -> dict[str, list[tuple[int, str]]]:
        """Return the numbered lines of the functions that ran, by the name of their file. Collective."""
        own = []
        for code in self._codes:
            with contextlib.suppress(OSError):
                lines, first = inspect.getsourcelines(code)
                own += [(os.path.basename(code.co_filename), at, x.rstrip()) for at, x in enumerate(lines, first)]
        found: dict[str, list[tuple[int, str]]] = {}
        for file, number, text in sorted({tuple(row) for rows in ranks.share(own) for row in rows}):
            found.setdefault(file, []).append((number, text))
        return found

    def gather(self, ranks: Ranks) -> dict[str, Changes]:
        """Return the changes of each name, on rank 0. Collective."""
        own = [
            (name, round, list(changes), list(changes.values()))
            for name, (_, rounds) in self._columns.items()
            for round, changes in rounds.items()
        ]
        if ranks.size > 1:
            lines = ranks.gather(np.frombuffer(json.dumps(own).encode() + b"\n", np.uint8)).tobytes()
            own = [row for line in lines.splitlines() for row in json.loads(line)]
        found: dict[str, tuple[list[int], list[int], list[Shown]]] = {}
        for name, round, vertices, values in own:
            all_rounds, all_vertices, all_values = found.setdefault(name, ([], [], []))
            all_rounds += [round] * len(values)
            all_vertices += vertices
            all_values += values
        return {name: (np.array(r), np.array(v), values) for name, (r, v, values) in sorted(found.items())}


def _flattened(state: dict[str, object]) -> dict[str, object]:
    """Each field of a named tuple stands alone, as `tree.parent`. A message stays whole."""
    flat: dict[str, object] = {}
    for name, value in state.items():
        fields = getattr(value, "_fields", ()) if isinstance(value, tuple) and not hasattr(value, "sender") else ()
        flat |= {f"{name}.{field}": getattr(value, field) for field in fields} or {name: value}
    return flat


def shown(value: object) -> Shown:
    """Return a value that a browser holds exactly, or else short text."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    if value is None or type(value) is bool or (type(value) is int and abs(value) < 2**53):
        return value
    # It may hold neighbours, which are drawn, so none is left out.
    if isinstance(value, list | set | frozenset) and 0 < len(value) <= 1000 and all(type(x) is int for x in value):
        return repr(value) if isinstance(value, list) else f"{{{', '.join(map(str, sorted(value)))}}}"
    return value[:200] if type(value) is str else _BRIEF.repr(value)
