"""The vertices' states over the rounds, kept as changes."""

import contextlib
import functools
import inspect
import json
import os
from collections.abc import Callable
from types import CodeType

import numpy as np

from congest.engine.clock import Snapshot
from congest.errors import InputError
from congest.kernels.arrays import Array
from congest.pictures.page import Shown
from congest.ranks.group import Ranks
from congest.results.values import holds_vertices, is_vertex, shown, shown_with_vertices

MOST_CHANGES = 4_000_000
NARROW = "Narrow it with --log-vertices or --log-rounds."
#: The rounds, the vertices and the new values of one name.
Changes = tuple[Array, Array, list[Shown]]
#: The value of a local variable that has gone out of scope.
GONE = "\0"
#: No attribute has these names: of the line at which a vertex waits or stops, and of its program and sub-protocol.
LINE, STEP = " line", " step"
#: It ends the step of a vertex that has returned, which names the sub-protocol in which it last waited.
RETURNED = " returned"


class States:
    """This watches a run through `watch`. A change outside the `spans` shows when the next one begins."""

    def __init__(self, vertices: list[int] | None, spans: list[tuple[int, int]] | None) -> None:
        self._vertices = None if vertices is None else set(vertices)
        self._spans = spans
        #: By name: each vertex's latest value, and each round's changes.
        self._columns: dict[str, tuple[dict[int, Shown], dict[int, dict[int, Shown]]]] = {}
        self._count = 0
        #: The `STEP` of each vertex that waits.
        self._waiting: dict[int, str] = {}
        self._codes: set[CodeType] = set()
        self._declared: dict[str, list[str]] = {}
        #: The last round in which an own vertex was seen.
        self.last_round = 0

    def watch(self, round: int, vertex: int) -> Callable[[Snapshot], None] | None:
        if self._spans:
            round = min((max(round, first) for first, last in self._spans if round <= last), default=-1)
        if round < 0 or (self._vertices is not None and vertex not in self._vertices):
            return None
        return functools.partial(self._record, round, vertex)

    def _record(self, round: int, vertex: int, snapshot: Snapshot) -> None:
        state: dict[str, Shown] = dict.fromkeys(snapshot.gone, GONE)
        for name, given in snapshot.state.items():
            hint = snapshot.hints.get(name)
            has_ids = hint is not None and holds_vertices(hint)
            state[name] = shown_with_vertices(given, hint, snapshot.number) if has_ids else shown(given)
        if snapshot.program:
            state |= self._place(vertex, snapshot)
        self.last_round = max(self.last_round, round)
        for name, value in state.items():
            latest, rounds = self._columns.get(name) or self._columns.setdefault(name, ({}, {}))
            before = latest.get(vertex, self)
            if type(before) is not type(value) or before != value:
                changes = rounds.setdefault(round, {})
                self._count += vertex not in changes
                latest[vertex] = changes[vertex] = value
        if self._count > MOST_CHANGES:
            raise InputError(f"a replay holds {MOST_CHANGES:,} changes of state, and round {round} has more. {NARROW}")

    def _place(self, vertex: int, snapshot: Snapshot) -> dict[str, Shown]:
        """Give a vertex's `LINE` and `STEP`, and note what its program is made of."""
        code, line = snapshot.calls[-1] if snapshot.calls else (next(iter(snapshot.methods), None), 0)
        self._codes.update(snapshot.methods, (code for code, _ in snapshot.calls))
        if snapshot.declared and snapshot.program not in self._declared:
            self._declared[snapshot.program] = [name for name, hint in snapshot.declared.items() if is_vertex(hint)]
        verb = "stopped" if snapshot.has_raised else "waits"
        place: dict[str, Shown] = {LINE: f"{verb}:{line}:{os.path.basename(code.co_filename)}" if code else None}
        if snapshot.calls:
            inner = "".join(code.co_name for code, _ in snapshot.calls[1:2])
            place[STEP] = self._waiting[vertex] = f"{snapshot.program}.{inner}"
        else:
            place[STEP] = self._waiting.pop(vertex, f"{snapshot.program}.") + RETURNED
        return place

    def declared_ids(self, ranks: Ranks) -> dict[str, list[str]]:
        """Return, by program, the names that its class declares to be those of vertices. Collective."""
        return {program: names for own in ranks.share(self._declared) for program, names in own.items()}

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
