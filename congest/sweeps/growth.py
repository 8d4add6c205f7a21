"""How a measure grows: its slope over the sizes that were run, and which of the usual laws the data allow.

A law f stands for a f(n) + b, with a > 0. The term b is of lower order: at the smallest size it may add as much again
as a f(n), or take off half. With a free b, any law could imitate any slower one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from congest.kernels.arrays import Array

#: Fewer sizes get no verdict.
ENOUGH_SIZES = 4
#: No size's mean is trusted to better than this share, since no law is meant to hold more closely.
_PRECISION = 0.02
_SIGNIFICANCE = 0.01
#: The values of b that are tried, in units of a f(n) at the smallest size.
_OFFSETS = np.linspace(-0.5, 1, 61)[:, np.newaxis]
_MOST_VERTICES = 2**31


def _log(n: Array) -> Array:
    logarithm: Array = np.log2(np.maximum(n, 2))
    return logarithm


LAWS: dict[str, Callable[[Array], Array]] = {
    "1": np.ones_like,
    "log* n": lambda n: 1.0 + np.searchsorted([2, 4, 16, 65536], n),
    "log log n": lambda n: _log(_log(n)),
    "log n": _log,
    "log^2 n": lambda n: _log(n) ** 2,
    "sqrt n": np.sqrt,
    "n": lambda n: n,
    "n log n": lambda n: n * _log(n),
    "n^2": lambda n: n**2,
}
_POWERS = {"1": 0, "sqrt n": 0.5, "n": 1, "n^2": 2}


class Slope(NamedTuple):
    """This is a slope of log measure against log quantity, with its 95% interval if there are runs to spare."""

    value: float
    low: float | None
    high: float | None

    @property
    def interval(self) -> str:
        return "too few runs" if self.low is None or self.high is None else f"{self.low:z.2f} to {self.high:z.2f}"


class Fit(NamedTuple):
    """This is a law as `scale` f(n) + `offset`. `miss` is its root-mean-square relative error."""

    name: str
    scale: float
    offset: float
    miss: float
    is_allowed: bool

    @property
    def formula(self) -> str:
        if self.name == "1":
            return f"{self.scale + self.offset:.4g}"
        scale = f"{self.scale:.3g}"
        offset = round(self.offset, 6)
        term = self.name if scale == "1" else f"{scale} {self.name}"
        return f"{term} {'-' if offset < 0 else '+'} {abs(offset):.3g}" if offset else term


def power_law(x: Sequence[float], y: Sequence[float]) -> tuple[float, float | None] | None:
    """Return the least-squares exponent over all runs, and Student's 95% margin if there are runs to spare."""
    if len(set(x)) < 2 or min(*x, *y) <= 0:
        return None
    if len(set(y)) == 1:
        return 0.0, 0.0 if len(x) > 2 else None
    fit = stats.linregress(np.log(x), np.log(y))
    return float(fit.slope), float(fit.stderr * stats.t.ppf(0.975, len(x) - 2)) if len(x) > 2 else None


def scale_of(curve: Array, values: Array) -> float:
    """Return the factor that brings a curve closest to some values, by their ratios."""
    return float(np.exp(np.log(values / curve).mean()))


@dataclass
class Growth:
    """This holds the runs at each of some ascending, positive sizes. Every size's mean is positive."""

    n: Array
    samples: list[Array]

    @cached_property
    def means(self) -> Array:
        return np.array([runs.mean() for runs in self.samples])

    @cached_property
    def _counts(self) -> Array:
        return np.array([*map(len, self.samples)])

    @cached_property
    def _spread(self) -> Array:
        """Return each size's variance between seeds, relative to its mean."""
        return np.array([(runs / runs.mean()).var(ddof=1) if len(runs) > 1 else 0 for runs in self.samples])

    @cached_property
    def _noise(self) -> tuple[Array, int]:
        """Return the relative variance of each mean, and the degrees of freedom of that estimate."""
        if spare := int((self._counts - 1).sum()):
            pooled = ((self._counts - 1) * self._spread).sum() / spare
            return np.maximum(self._spread, pooled) / self._counts, spare if pooled else 10**6
        # With one run at each size, the noise is what a smooth curve leaves.
        x = np.log(self.n)
        y = np.log(self.means)
        spare = len(self.n) - 3
        left = ((np.polyval(np.polyfit(x, y, 2), x) - y) ** 2).sum() / spare if spare > 0 else 0
        return np.full(len(x), left), spare if left > (_PRECISION / 4) ** 2 else 10**6

    @cached_property
    def _floor(self) -> Array:
        """Return the relative variance that more seeds do not remove. A count is rounded, which is worth 1/12."""
        are_counts = all((runs % 1 == 0).all() for runs in self.samples)
        floor: Array = _PRECISION**2 + are_counts / 12 / self.means**2
        return floor

    @cached_property
    def exact(self) -> list[Fit]:
        """Return the laws that every single run obeys to the last digit, with any lower-order term."""
        if len(self.n) < ENOUGH_SIZES or any(np.ptp(runs) for runs in self.samples):
            return []
        found = []
        for name, law in LAWS.items():
            rise = self.means[-1] - self.means[0]
            run = np.ptp(grown := law(self.n))
            scale = rise / run if run else self.means[0] / grown[0]
            offset = self.means[0] - scale * grown[0]
            if scale > 0 and np.allclose(scale * grown + offset, self.means, rtol=1e-11, atol=0):
                found.append(Fit(name, scale, offset, 0, True))
        return found

    @cached_property
    def fits(self) -> list[Fit]:
        """Return a fit for each law. Too few sizes exclude none."""
        exact = {fit.name: fit for fit in self.exact}
        found = [self.fit(name, law(self.n)) for name, law in LAWS.items()]
        return [exact.get(fit.name, fit._replace(is_allowed=False)) for fit in found] if exact else found

    @property
    def allowed(self) -> list[str]:
        return [fit.name for fit in self.fits if fit.is_allowed]

    def fit(self, name: str, grown: Array) -> Fit:
        """Fit a law by weighted least squares on the logarithms. It is allowed unless a lack-of-fit test rejects it."""
        noise, spare = self._noise
        offsets = _OFFSETS * grown.min() * bool(np.ptp(grown))
        weights = 1 / (noise + self._floor)
        gaps = np.log(self.means / (grown + offsets))
        levels = gaps @ weights / weights.sum()
        excess = (gaps - levels[:, np.newaxis]) ** 2 @ weights
        best = excess.argmin()
        left = len(self.n) - 1
        is_allowed = len(self.n) < ENOUGH_SIZES or stats.f.sf(excess[best] / left, left, spare) > _SIGNIFICANCE
        scale = math.exp(levels[best])
        miss = float(np.sqrt((np.expm1(levels[best] - gaps[best]) ** 2).mean()))
        return Fit(name, scale, scale * float(offsets[best, 0]), miss, bool(is_allowed))

    def slope(self) -> Slope | None:
        """Return the slope over all the sizes. Its interval also holds the exponent of an exact law."""
        found = power_law([*self.n.repeat(self._counts)], [*np.concatenate(self.samples)])
        if found is None or found[1] is None:
            return found and Slope(found[0], None, None)
        x = np.log(self.n) - np.log(self.n).mean()
        margin = math.hypot(found[1], 1.96 * math.sqrt(x**2 @ self._floor) / (x @ x))
        powers = [_POWERS[fit.name] for fit in self.exact if fit.name in _POWERS]
        return Slope(found[0], min([found[0] - margin, *powers]), max([found[0] + margin, *powers]))

    def local_slopes(self) -> list[Slope]:
        """Return the slope between each size and the next, with Welch's interval over the seeds."""
        slopes = []
        for i, step in enumerate(np.diff(np.log(self.n))):
            counts = self._counts[i : i + 2]
            value = math.log(self.means[i + 1] / self.means[i]) / step
            if counts.min() < 2:
                slopes.append(Slope(value, None, None))
                continue
            parts = self._spread[i : i + 2] / counts
            spare = parts.sum() ** 2 / (parts**2 / (counts - 1)).sum() if parts.any() else 1
            margin = stats.t.ppf(0.975, spare) * math.sqrt(parts.sum()) / step
            slopes.append(Slope(value, value - margin, value + margin))
        return slopes

    def verdict(self) -> str:
        """Say in a sentence which laws fit."""
        allowed = self.allowed
        if len(self.n) < ENOUGH_SIZES:
            further = _listed([f"{self.n[-1] * 4**i:,.0f}" for i in range(1, ENOUGH_SIZES - len(self.n) + 1)])
            return f"{len(self.n)} sizes give no verdict; run n = {further} too"
        if self.exact:
            return f"exactly {self.exact[0].formula} at every size"
        if not allowed:
            best = min(self.fits, key=lambda fit: fit.miss)
            return f"no listed law fits; {best.name} comes closest, {best.miss:.0%} off"
        if len(allowed) == 1:
            return f"of the listed laws, only {allowed[0]} fits"
        return f"{_listed(allowed)} fit; {self._way_to_settle()}"

    def _way_to_settle(self) -> str:
        """Say which sizes would tell the laws apart, if the closest holds and the noise stays as it is."""
        best = min((fit for fit in self.fits if fit.is_allowed), key=lambda fit: fit.miss)
        grown, settled = self, self
        while len(grown.allowed) > 1 and 4 * grown.n[-1] < _MOST_VERTICES:
            n = np.append(grown.n, 4 * grown.n[-1])
            mean = best.scale * LAWS[best.name](n)[-1] + best.offset
            grown = Growth(n, [*grown.samples, self.samples[-1] / self.means[-1] * mean])
            settled = grown if 0 < len(grown.allowed) < len(settled.allowed) else settled
        if settled is self:
            return "no size would part them, but more seeds may"
        further = _listed([f"{n:,.0f}" for n in settled.n[len(self.n) :]])
        return f"if {best.name} holds, n = {further} would leave {_listed(settled.allowed)}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
