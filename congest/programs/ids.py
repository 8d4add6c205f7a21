"""The ids that a program's vertices are told. The engine always numbers the vertices from 0 to n - 1."""

import functools
from collections.abc import Collection, Iterable, MutableMapping

import numpy as np

from congest.errors import ModelError, placed
from congest.kernels import randomness
from congest.kernels.arrays import Array, positions_in
from congest.options.parameters import Parameter, Vertex
from congest.ranks.columns import Masked, unmasked


class Ids:
    """Dense ids are the engine's own numbers. Sparse ones are in the same order, so no list has to be sorted again."""

    def __init__(self, n: int, sparse_seed: int | None = None) -> None:
        self.are_sparse = sparse_seed is not None
        #: Every id is less than this.
        self.bound = _sparse_bound(n) if self.are_sparse else n
        self._sparse = None if sparse_seed is None else sparse_ids(n, sparse_seed)
        #: What each node needs for its `id_bound`.
        self.attributes = {"_id_bound": self.bound} if self.are_sparse else {}

    def of(self, numbers: Array) -> Array:
        """Give the ids of the vertices with these numbers."""
        return numbers if self._sparse is None else self._sparse[numbers]

    def numbers(self, ids: Array) -> Array:
        """Give the numbers of the vertices with these ids, each of which is some vertex's."""
        return ids if self._sparse is None else positions_in(self._sparse, ids)

    def number(self, value: object) -> int | None:
        """Give the number of the vertex whose id a value is, if there is one."""
        if not (isinstance(value, int | np.integer) and 0 <= value < self.bound):
            return None
        number = int(value if self._sparse is None else self.numbers(np.array([value], np.int64))[0])
        return number if number >= 0 else None

    def tell(self, declared: Iterable[Parameter], values: dict[str, object], inputs: dict[str, Array]) -> None:
        """Turn the numbers in a program's parameters and inputs into ids."""
        if self._sparse is None:
            return
        for parameter in declared:
            name = parameter.name
            if parameter.per_vertex is Vertex:
                inputs[name] = np.array([None if x is None else int(self._sparse[x]) for x in inputs[name]], object)
            elif parameter.type in (Vertex, list[Vertex]) and values[name] is not None:
                values[name] = self._sparse[np.array(values[name], np.int64)].tolist()

    def read(self, columns: MutableMapping[str, Array | Masked], names: Collection[str], vertices: Array) -> None:
        """Turn the ids in the named outputs of some vertices into numbers. None and -1 stand for no vertex."""
        if self._sparse is None:
            return
        for name in sorted(columns.keys() & names):
            numbers = np.full(len(vertices), -1)
            for row, value in enumerate(unmasked(columns[name])):
                if (number := self.number(value)) is not None:
                    numbers[row] = number
                elif value not in (None, -1):
                    text = f"vertex {vertices[row]} has the {name} {value!r}, which is no id under --ids sparse."
                    raise placed(ModelError(text), 0, int(vertices[row]))
            columns[name] = numbers


def _sparse_bound(n: int) -> int:
    return min(n**3, 2**63 - 1)


@functools.lru_cache(maxsize=1)
def sparse_ids(n: int, seed: int) -> Array:
    """Draw n distinct ids below n^3, in ascending order. None is a dense id, unless n is 1. Every rank draws all."""
    least = n if n > 1 else 0
    key = randomness.stream_key(seed, "sparse ids")
    ids = np.empty(0, np.int64)
    drawn = 0
    while missing := n - len(ids):
        words = randomness.words(key, np.arange(drawn, drawn + missing))
        ids = np.union1d(ids, least + (words % np.uint64(_sparse_bound(n) - least)).astype(np.int64))
        drawn += missing
    return ids
