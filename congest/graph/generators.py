"""Generated graphs. Each rank makes its own share of the edges, from counter-based randomness."""

import re

import numpy as np

from congest.errors import InputError
from congest.formats.labels import Consecutive
from congest.formats.source import CHUNK_EDGES, Edges, Source, check_lengths, check_size
from congest.graph import families, random_graphs
from congest.kernels.randomness import stream_key
from congest.options.generators import FORMS
from congest.ranks.group import Ranks


def arguments_of(spec: str) -> tuple[str, list[int | float]]:
    """Return a generator's name and its numbers."""
    kind, arguments = spec.split(":", 1)
    match = re.fullmatch(FORMS[kind][1], arguments, re.ASCII) if len(arguments) < 100 else None
    if match is None:
        raise InputError(f"{spec} is not a valid generator. Write it as {kind}:{FORMS[kind][0]}, with whole sizes.")
    return kind, [int(text) if text.isdigit() else float(text) for text in match.groups() if text]


def _listed(spec: str, ranks: Ranks) -> Source:
    """Read a graph like edges:0-1,1-2=4.5. A number alone is a vertex, and the vertices run from 0 to the largest."""
    items = [re.fullmatch(FORMS["edges"][1], item, re.ASCII) for item in spec.removeprefix("edges:").split(",")]
    rows = [(int(found[1]), int(found[2] or found[1]), float(found[3] or 1)) for found in items if found]
    if len(rows) < len(items):
        raise InputError(f"{spec} is not a valid generator. Write it as in edges:0-1,1-2 or edges:0-1=4,1-2=2.5.")
    check_size(spec, n := max(max(u, v) for u, v, _ in rows) + 1, len(rows))
    u, v, weight = np.array([row for row in rows if row[0] != row[1]]).reshape(-1, 3).T
    check_lengths(edges := Edges(u.astype(np.int32), v.astype(np.int32), weight.copy()), lambda _: spec)
    return Source(n, [edges] if ranks.rank == 0 else [], Consecutive(n), "generated")


def generate(spec: str, seed: int, ranks: Ranks) -> Source:
    """Return this rank's share of a generated graph."""

    def check(n: int, m: float, hosts: float = ranks.hosts) -> None:
        if n < 1:
            raise InputError(f"{spec} has no vertices.")
        check_size(spec, n, int(m), hosts)

    if spec.startswith("edges:"):
        return _listed(spec, ranks)
    kind, numbers = arguments_of(spec)
    name = kind.replace("-", "_")
    key = stream_key(seed, kind)
    try:
        if hasattr(random_graphs, name):
            return getattr(random_graphs, name)(key, ranks, check, *numbers)  # type: ignore[no-any-return]
        family = getattr(families, name)(key, *numbers)
    except families.ImpossibleError as error:
        raise InputError(f"{spec} is impossible: {error}.") from None
    check(family.n, family.m)
    first, last = ranks.portion(family.m)
    chunks = []
    for start in range(first, last, CHUNK_EDGES):
        u, v, *weight = family.ends(np.arange(start, min(start + CHUNK_EDGES, last)))
        chunks.append(Edges(u.astype(np.int32), v.astype(np.int32), *weight))
    return Source(family.n, chunks, Consecutive(family.n), "generated", family.positions)
