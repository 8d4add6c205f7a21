"""The hash table of kernels holds what a dict would."""

import numpy as np
import pytest

from congest.kernels.tables import HashTable, entry_at, forget_keys, number_of
from congest.kernels.typed import kernel


@kernel
def _count(table: HashTable, key: int) -> None:
    entry_at(table, number_of(table, key))[1] += 1


@pytest.mark.parametrize("step", [1, 2**31, 2**32, 2**45 + 1])
def test_keys_are_counted_as_in_a_dict(step):
    table = HashTable(2)
    for size in (3000, 5, 200):
        forget_keys(table)
        counts = {}
        for key in (np.random.default_rng(size).integers(0, size, 2 * size) * step).tolist():
            _count(table, key)
            counts[key] = counts.get(key, 0) + 1
        assert table.as_array().tolist() == [[key, 0, count] for key, count in counts.items()]
