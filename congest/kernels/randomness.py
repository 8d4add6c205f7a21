"""Randomness is counter-based: every number is a function of (seed, stream, counter)."""

import hashlib
import math
from typing import Annotated, TypeAlias

import numpy as np

from congest.kernels.arrays import Array, Floats, Int64s, UInt64s
from congest.kernels.instructions import real
from congest.kernels.typed import kernel

#: No exponential of rate 1 that is drawn here exceeds this: a uniform number is at least 2^-53.
LARGEST_EXPONENTIAL = 37.0
_BLOCK = 1024
# The bits of 1.0.
_ONE = 0x3FF << 52
_Bits: TypeAlias = Annotated[np.uint64, "uint64"]


def stream_key(seed: int, stream: int | str) -> int:
    """Give the key of one stream of one seed."""
    digest = hashlib.blake2b(f"{seed}/{stream}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


@kernel
def _mix(x: _Bits) -> _Bits:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def random_word(key: int, counter: int) -> _Bits:
    """Apply two rounds of SplitMix64's finaliser, keyed before each, so that no stream is a shift of another."""
    word = _mix(np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(key))
    return _mix(word ^ np.uint64(key))


@kernel
def random_fraction(key: int, counter: int) -> float:
    """Give a number strictly between 0 and 1."""
    # This is (k + 1/2) / 2^52 for the top 52 bits k. Unlike a conversion from an integer, it can be vectorised.
    return real(int(np.int64(random_word(key, counter) >> np.uint64(12))) | _ONE) - (1 - 2.0**-53)


@kernel
def words(key: int, counters: Int64s) -> UInt64s:
    """Give 64 random bits for each counter."""
    out = np.empty(len(counters), np.uint64)
    for i in range(len(counters)):
        out[i] = random_word(key, counters[i])
    return out


@kernel
def _fill_uniform(key: int, counters: Int64s, out: Floats) -> None:
    for i in range(len(counters)):
        out[i] = random_fraction(key, counters[i])


def uniform(key: int, counters: Array) -> Array:
    """Give a number strictly between 0 and 1 for each counter."""
    out = np.empty(len(counters))
    _fill_uniform(key, counters, out)
    return out


@kernel
def _fill_exponential(key: int, counters: Int64s, steps: float, step: float, out: Floats) -> None:
    # Block by block, the two loops that call no function can be vectorised.
    for first in range(0, len(counters), _BLOCK):
        block = out[first : first + _BLOCK]
        own = counters[first : first + _BLOCK]
        for i in range(len(block)):
            block[i] = random_fraction(key, own[i])
        for i in range(len(block)):
            block[i] = math.log(block[i])
        for i in range(len(block)):
            block[i] = np.floor(-block[i] * steps) * step


def exponential(key: int, counters: Array, rate: float) -> Array:
    """Give a number from Exp(rate) for each counter, made from the one that `uniform` gives.

    The results lie on a binary grid of 51 bits, so their differences, and their sums with hop
    counts, are exact in floating point.
    """
    step = 2.0 ** (math.frexp(LARGEST_EXPONENTIAL / rate)[1] - 51)
    out = np.empty(len(counters))
    _fill_exponential(key, counters, 1 / (rate * step), step, out)
    return out


def permuted(key: int, counters: Array, size: int, inverse: bool = False) -> Array:
    """Give the counters' images under a random permutation of range(size), or under its inverse."""
    return _feistel(key, counters, size, inverse)


@kernel
def _feistel(key: int, counters: Int64s, size: int, inverse: bool) -> Int64s:
    """Walk a Feistel network until it lands inside."""
    bits = 8
    while (1 << bits) < size:
        bits += 1
    low_bits = bits // 2
    low_mask, high_mask = (1 << low_bits) - 1, (1 << (bits - low_bits)) - 1
    # Narrow halves need more passes before the permutation looks uniform.
    passes = 2 if bits > 24 else 6
    out = np.empty(len(counters), np.int64)
    for i in range(len(counters)):
        value = counters[i]
        while True:
            low, high = value & low_mask, value >> low_bits
            if inverse:
                for turn in range(passes - 1, -1, -1):
                    low = (low - np.int64(random_word(key, high * 16 + 2 * turn + 1))) & low_mask
                    high = (high - np.int64(random_word(key, low * 16 + 2 * turn))) & high_mask
            else:
                for turn in range(passes):
                    high = (high + np.int64(random_word(key, low * 16 + 2 * turn))) & high_mask
                    low = (low + np.int64(random_word(key, high * 16 + 2 * turn + 1))) & low_mask
            value = high << low_bits | low
            if value < size:
                break
        out[i] = value
    return out
