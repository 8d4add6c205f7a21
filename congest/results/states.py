"""The vertices' states over the rounds, kept as changes."""

import functools
import json
import math
import reprlib
from collections.abc import Callable, Mapping

import numpy as np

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


class States:
    """`watch` is the run's watcher. A change outside the `spans` shows when the next one begins."""

    def __init__(self, vertices: list[int] | None, spans: list[tuple[int, int]] | None) -> None:
        self._vertices, self._spans = None if vertices is None else set(vertices), spans
        #: By name: each vertex's latest value, and each round's changes.
        self._columns: dict[str, tuple[dict[int, Shown], dict[int, dict[int, Shown]]]] = {}
        self._count = 0

    def watch(self, round: int, vertex: int) -> Callable[[Mapping[str, object]], None] | None:
        if self._spans:
            round = min((max(round, first) for first, last in self._spans if round <= last), default=-1)
        if round < 0 or (self._vertices is not None and vertex not in self._vertices):
            return None
        return functools.partial(self._record, round, vertex)

    def _record(self, round: int, vertex: int, state: Mapping[str, object]) -> None:
        for name, given in state.items():
            latest, rounds = self._columns.get(name) or self._columns.setdefault(name, ({}, {}))
            value, before = shown(given), latest.get(vertex, self)
            if type(before) is not type(value) or before != value:
                changes = rounds.setdefault(round, {})
                self._count += vertex not in changes
                latest[vertex] = changes[vertex] = value
        if self._count > MOST_CHANGES:
            raise InputError(f"a replay holds {MOST_CHANGES:,} changes of state, and round {round} has more. {NARROW}")

    def gather(self, ranks: Ranks) -> dict[str, Changes]:
        """For each name, on rank 0: its changes. Collective."""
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


def shown(value: object) -> Shown:
    """A value that a browser holds exactly, or else short text."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    if value is None or type(value) is bool or (type(value) is int and abs(value) < 2**53):
        return value
    return value[:200] if type(value) is str else _BRIEF.repr(value)
