"""Dense numbers for a set of integers that no rank holds whole."""

import numpy as np

from congest.kernels.arrays import Array, distinct, offsets_of, positions_in
from congest.ranks.group import Ranks


def splitters(ranks: Ranks, ordered: Array) -> Array:
    """Return values that cut all ranks' sorted keys into one range a rank, of about equal size."""
    step = max(1, ranks.total(len(ordered)) // (64 * ranks.size))
    sample = np.sort(ranks.gather(ordered[::step], everywhere=True))
    if len(sample) == 0:
        return np.zeros(ranks.size - 1, np.int64)
    return sample[np.arange(1, ranks.size) * len(sample) // ranks.size]


class Directory:
    """This numbers the distinct keys of all ranks 0, 1, 2, ... in sorted order. Each rank keeps a range."""

    def __init__(self, ranks: Ranks, keys: Array) -> None:
        self._ranks = ranks
        keys = distinct(keys)
        self.splitters = splitters(ranks, keys)
        self.keys = distinct(ranks.route(self._keeper(keys), keys)[0]) if ranks.size > 1 else keys
        #: Rank r keeps the keys numbered bounds[r] up to bounds[r + 1].
        self.bounds = offsets_of(ranks.stack(len(self.keys)))
        self.count = int(self.bounds[-1])
        self._first = int(self.bounds[ranks.rank])

    def _keeper(self, keys: Array) -> Array:
        return np.searchsorted(self.splitters, keys, side="right")

    def numbers(self, keys: Array) -> Array:
        """Return the number of each key, or -1. Collective."""

        def answer(asked: Array) -> Array:
            at = positions_in(self.keys, asked)
            return np.where(at < 0, -1, at + self._first) if self._first else at

        return self._ranks.ask(self._keeper(keys), keys, answer) if self._ranks.size > 1 else answer(keys)

    def keys_of(self, numbers: Array) -> Array:
        """Return the key with each number. Collective."""
        keeper = np.searchsorted(self.bounds, numbers, side="right") - 1
        return self._ranks.ask(keeper, numbers, lambda asked: self.keys[asked - self._first])
