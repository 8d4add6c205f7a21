"""A small run goes to one rank, whichever is free, and a large one to all.

A rank claims a run by making a file, which only one can do. A message could not ask for one, since the rank that had to
answer would be busy with its own run.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from congest.ranks.group import Ranks
from congest.results.staging import writing_errors
from congest.sweeps.spec import Run

#: These are counts of vertices and edges. More ranks gain nothing on a tiny graph, and each can hold a small one.
TINY, SMALL = 50_000, 1_000_000


def for_one_rank(runs: list[Run], ranks: int, split: bool) -> list[int]:
    """Choose the places of the runs that are to be dealt. Too few small ones would leave ranks idle."""
    sizes = [run.graph.rough_size() for run in runs]
    limit = SMALL if sum(TINY < size <= SMALL for size in sizes) >= ranks else TINY
    return [at for at, size in enumerate(sizes) if split or size <= limit]


class Dealer:
    """A dealer serves one launch of a sweep. Making it is collective."""

    def __init__(self, folder: Path, ranks: Ranks, name: str) -> None:
        self._ranks = ranks
        self._claims = folder / ranks.share(f".claims-{name}-{secrets.token_hex(4)}" if ranks.rank == 0 else None)[0]
        for earlier in folder.glob(f".claims-{name}-*") if ranks.rank == 0 else ():
            shutil.rmtree(earlier, ignore_errors=True)
        if ranks.rank == 0 and ranks.size > 1:
            with writing_errors(self._claims):
                self._claims.mkdir()
        ranks.barrier()
        #: Whether there are several ranks, and all see the folder.
        self.can_deal = ranks.total(not self._claims.is_dir()) == 0

    def deal(self, runs: list[Run]) -> Iterator[Run]:
        """Yield runs as this rank claims them: a stretch of its own, which has few graphs, and then any others."""
        free = set(range(len(runs)))
        own = iter(range(*self._ranks.portion(len(runs))))
        while free:
            if (at := next(own, None)) is None:
                free -= self._claimed()
                # The ranks that have come this far begin at different places, and each works backwards.
                at = sorted(free)[len(free) * self._ranks.rank // self._ranks.size - 1] if free else None
            if at is not None:
                free.discard(at)
                if self._claim(at):
                    yield runs[at]

    def count_begun(self) -> int:
        return len(self._claimed())

    def close(self) -> None:
        if self._ranks.rank == 0:
            shutil.rmtree(self._claims, ignore_errors=True)

    def _claimed(self) -> set[int]:
        return {int(name) for name in os.listdir(self._claims) if name.isdecimal()} if self.can_deal else set()

    def _claim(self, at: int) -> bool:
        with writing_errors(self._claims):
            try:
                (self._claims / str(at)).touch(exist_ok=False)
            except FileExistsError:
                return False
        return True
