"""A trace has a row for each active round of a run."""

import array

import numpy as np

from congest.kernels.arrays import Array

TRACE_COLUMNS = ("round", "senders", "messages", "bits", "max_edge_bits", "overlay")
_WIDTH = len(TRACE_COLUMNS)


class Trace:
    """A run may have millions of rounds, so the rows are kept as words."""

    def __init__(self) -> None:
        self._words = array.array("q")

    def __len__(self) -> int:
        return len(self._words) // _WIDTH

    def append(self, row: tuple[int, ...]) -> None:
        self._words.extend(row)

    def extend(self, rows: Array) -> None:
        self._words.frombytes(rows.tobytes())

    def truncate(self, length: int) -> None:
        del self._words[length * _WIDTH :]

    def rows(self, first: int = 0) -> Array:
        """Give a copy of those from `first` on."""
        return np.array(self._words[first * _WIDTH :], np.int64).reshape(-1, _WIDTH)
