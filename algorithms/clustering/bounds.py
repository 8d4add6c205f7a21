"""What the theory promises of a clustering."""

import math

import numpy as np

from congest import Array


def cut_chance(lengths: Array, beta: float, min_length: float | None = None) -> Array:
    """Return the most probability with which EST cuts an edge of each length, which counts as at least `min_length`."""
    chance: Array = -np.expm1(-beta * np.maximum(lengths, min_length or 0))
    return chance


def est_radius(n: int, beta: float) -> float:
    """Return what no shift, and so no radius, exceeds, with probability 1 - 1/n."""
    return 2 * math.log(n) / beta


def ball_radius(m: int, beta: float) -> float:
    """A ball's volume grows by 1 + beta with each layer, and ends at 2m."""
    return 1 + math.log(max(2 * m, 1)) / math.log1p(beta)
