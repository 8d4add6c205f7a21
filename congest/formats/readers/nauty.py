"""graph6 and sparse6 (McKay), with a graph on each line."""

import re

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.labels import Consecutive
from congest.formats.members import chosen
from congest.formats.source import Edges, Source, check_size
from congest.kernels.arrays import Array


def try_read(file: GraphFile) -> Source | None:
    """No edge table has one word on each line."""
    if file.suffix in (".g6", ".s6"):
        return read(file)
    if re.fullmatch(rb"(:?[?-~]++[\r\n]*+)++", file.sample):
        try:
            _graph(file, file.whole().split()[0])
        except InputError:
            return None
        return read(file)
    return None


def read(file: GraphFile) -> Source:
    lines = re.sub(rb">>(graph|sparse)6<<", b"", file.whole()).split() or [b""]
    return _graph(file, lines[int(chosen(file, [str(i + 1) for i in range(len(lines))], "graph")) - 1])


def _graph(file: GraphFile, line: bytes) -> Source:
    faulty = InputError(f"{file.name} is truncated, or is neither graph6 nor sparse6.")
    sparse = line.startswith(b":")
    digits = np.frombuffer(line[sparse:], np.uint8) - np.uint8(63)
    first, end = (2, 8) if line[sparse:].startswith(b"~~") else (1, 4) if line[sparse:].startswith(b"~") else (0, 1)
    if len(digits) < end or digits.max() > 63:
        raise faulty
    n = sum(digit << 6 * place for place, digit in enumerate(digits[first:end][::-1].tolist()))
    check_size(file.name, n, 0)
    bits = np.unpackbits(digits[end:, np.newaxis], axis=1)[:, 2:].ravel()
    if sparse:
        edges = _sparse_edges(bits, n)
    elif len(digits) - end != -(-n * (n - 1) // 12):
        raise faulty
    else:
        # The upper triangle, column by column.
        (pairs,) = bits[: n * (n - 1) // 2].nonzero()
        starts = np.arange(n) * np.arange(-1, n - 1) // 2
        v = np.searchsorted(starts, pairs, side="right") - 1
        edges = Edges(pairs - starts[v], v)
    return Source(n, [edges], Consecutive(n), f"{'sparse6' if sparse else 'graph6'}, vertices 0 to {n - 1}")


def _sparse_edges(bits: Array, n: int) -> Edges:
    """Each step has a bit that advances v, and a number x. A larger x becomes v, and any other is its neighbour."""
    width = max(1, (n - 1).bit_length())
    steps = bits[: len(bits) // (width + 1) * (width + 1)].reshape(-1, width + 1).astype(np.int64)
    advanced = steps[:, 0].cumsum()
    x = steps[:, 1:] @ (1 << np.arange(width))[::-1]
    v = advanced + np.maximum.accumulate(np.append(0, x - advanced))[:-1]
    return Edges(x, v).take((x <= v) & (v < n))
