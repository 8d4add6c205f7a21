"""What a collective is for. Every slot says so, and ranks that differ in it have fallen out of step."""

import functools
import sys
import zlib
from types import FrameType
from typing import NamedTuple

import numpy as np

from congest.kernels.arrays import Array


class Purpose(NamedTuple):
    text: str
    digest: int


def purpose_of_call(step: str) -> Purpose:
    """Name the collective that is being called by the calls that lead to it, from the last one outside this package.

    A user's function is left out, since two of those may well make the same call.
    """
    calls: list[str] = []
    frame: FrameType | None = sys._getframe(1)
    while frame and (module := frame.f_globals.get("__name__", "")).startswith("congest.ranks."):
        calls.append(frame.f_code.co_qualname)
        frame = frame.f_back
    caller = frame.f_code.co_qualname if frame and module.startswith(("congest.", "algorithms.")) else ""
    return named_purpose(f"{calls[-1]} for {caller}" if caller else calls[-1], step, *calls)


@functools.lru_cache(maxsize=4096)
def named_purpose(name: str, step: str, *details: str) -> Purpose:
    """The `details` must agree too, and are not shown."""
    text = f"{name} during {step}" if step else name
    return Purpose(text, _digest(repr((text, details))))


def row_type(rows: Array) -> int:
    """Return a digest of the type and the shape of one row."""
    return _row_type(rows.dtype, rows.shape[1:])


@functools.lru_cache(maxsize=256)
def _row_type(dtype: np.dtype[np.generic], shape: tuple[int, ...]) -> int:
    return _digest(f"{dtype.str} {shape}")


def _digest(text: str) -> int:
    # A kernel takes an integer of 32 bits for an amount of work, and would be compiled for it.
    return 1 << 32 | zlib.crc32(text.encode())
