"""How a measure grows: its slope over the sizes that were run, and which of the usual laws the data allow.

A law f stands for a f(n) + b, with a > 0. The term b is of lower order: at the smallest size it may add as much again
as a f(n), or take off half. With a free b, any law could imitate any slower one. Programs round their logarithms
and roots, so a law also stands for the staircases that come of that.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from congest.errors import joined
from congest.kernels.arrays import Array

#: Fewer sizes get no verdict.
ENOUGH_SIZES = 4
#: No size's mean is trusted to better than this share, since no law is meant to hold more closely.
_PRECISION = 0.02
_SIGNIFICANCE = 0.01
#: The values of b that are tried, in units of a f(n) at the smallest size.
_OFFSETS = np.linspace(-0.5, 1, 61)[:, np.newaxis]
_MOST_VERTICES = 2**31
_Law = Callable[[Array], Array]


def _log(n: Array) -> Array:
    logarithm: Array = np.log2(np.maximum(n, 2))
    return logarithm


LAWS: dict[str, _Law] = {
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
_POWERS_OF_LOG = {"log n": 1, "log^2 n": 2, "n log n": 1}


def _rounded(text: str, law: _Law) -> dict[str, _Law]:
    return {f"ceil({text})": lambda n: np.ceil(law(n)), f"floor({text})": lambda n: np.maximum(np.floor(law(n)), 1)}


def _product(power: float, log: _Law = _log, power_of_log: int = 0) -> _Law:
    return lambda n: n**power * log(n) ** power_of_log


_ROUNDED_LOGS = _rounded("log n", _log) | _rounded("log 2n", lambda n: _log(2 * n)) | _rounded("ln n", np.log)
_STAIRCASES = {
    "log log n": _rounded("log log n", LAWS["log log n"]),
    "log n": _ROUNDED_LOGS,
    "log^2 n": {f"{text}^2": _product(0, log, 2) for text, log in _ROUNDED_LOGS.items()},
    "sqrt n": _rounded("sqrt n", np.sqrt),
    "n log n": {f"n {text}": _product(1, log, 1) for text, log in _ROUNDED_LOGS.items()},
}
#: Each law itself, and then its staircases.
_FORMS = {name: {name: law} | _STAIRCASES.get(name, {}) for name, law in LAWS.items()}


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
    #: The form of the law that fits best, as text and as f.
    term: str
    form: _Law

    @property
    def formula(self) -> str:
        if self.name == "1":
            return f"{self.scale + self.offset:.4g}"
        scale = f"{self.scale:.3g}"
        offset = round(self.offset, 6)
        term = self.term if scale == "1" else f"{scale} {self.term}"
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
    #: Whether the graphs are draws from their family. Each of the `samples` then stands for one graph.
    is_sampled: bool = False

    @cached_property
    def means(self) -> Array:
        return np.array([runs.mean() for runs in self.samples])

    @cached_property
    def _counts(self) -> Array:
        return np.array([*map(len, self.samples)])

    @property
    def _has_one_graph_at_each_size(self) -> bool:
        return self.is_sampled and self._counts.max() == 1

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
        if self.exact and self.is_sampled:
            return np.zeros(len(x)), 10**6
        is_smooth = left <= (_PRECISION / 4) ** 2 and not self.is_sampled
        return np.full(len(x), left), 10**6 if is_smooth or spare < 1 else spare

    @cached_property
    def _floor(self) -> Array:
        """Return the relative variance that more seeds do not remove. A count is rounded, which is worth 1/12."""
        are_counts = all((runs % 1 == 0).all() for runs in self.samples)
        floor: Array = _PRECISION**2 + are_counts / 12 / self.means**2
        return floor

    @cached_property
    def exact(self) -> list[Fit]:
        """Return the laws that every single run obeys to the last digit, with any lower-order term."""
        # Any staircase with a single step would pass through two values.
        if len(self.n) < ENOUGH_SIZES or any(np.ptp(runs) for runs in self.samples) or len({*self.means}) == 2:
            return []
        found: dict[str, Fit] = {}
        for name, forms in _FORMS.items():
            for term, form in forms.items():
                rise = self.means[-1] - self.means[0]
                run = np.ptp(grown := form(self.n))
                scale = rise / run if run else self.means[0] / grown[0]
                offset = self.means[0] - scale * grown[0]
                if scale > 0 and np.abs((scale * grown + offset) / self.means - 1).max() < 1e-11:
                    found.setdefault(name, Fit(name, scale, offset, 0, True, term, form))
        return [*found.values()]

    @cached_property
    def fits(self) -> list[Fit]:
        """Return a fit for each law, and for the power of n that the slope suggests. Too few sizes exclude none."""
        found = {name: self._fitted(name, forms) for name, forms in _FORMS.items()}
        if self.exact and not self._has_one_graph_at_each_size:
            found = {name: fit._replace(is_allowed=False) for name, fit in found.items()}
        found |= {fit.name: fit for fit in self.exact}
        slope = self.slope() if len(self.n) >= ENOUGH_SIZES and not self.exact else None
        if slope and slope.low is not None and slope.high is not None:
            is_listed = any(found[name].is_allowed and slope.low <= x <= slope.high for name, x in _POWERS.items())
            if not is_listed:
                name = f"n^{slope.value:z.2f}"
                found[name] = self._fitted(name, {name: _product(slope.value)})
        return [*found.values()]

    @property
    def allowed(self) -> list[str]:
        return [fit.name for fit in self.fits if fit.is_allowed]

    def fit(self, name: str, grown: Array) -> Fit:
        """Fit a curve that is given at the sizes."""
        return self._fitted(name, {name: lambda _: grown})

    def _fitted(self, name: str, forms: Mapping[str, _Law]) -> Fit:
        """Fit a law by weighted least squares on the logarithms. It is allowed unless a lack-of-fit test rejects it."""
        noise, spare = self._noise
        # A multiple of the logarithm may be rounded too, in finer steps than any staircase.
        steps = (_POWERS_OF_LOG.get(name, 0) / 2 / _log(self.n)) ** 2 / 12
        weights = 1 / (noise + self._floor + steps)
        # The axes are the form, the offset and the size.
        grown = np.array([form(self.n) for form in forms.values()])[:, np.newaxis]
        offsets = _OFFSETS * grown.min(2, keepdims=True) * (np.ptp(grown, 2, keepdims=True) > 0)
        gaps = np.log(self.means / (grown + offsets))
        levels = gaps @ weights / weights.sum()
        excess = (gaps - levels[..., np.newaxis]) ** 2 @ weights
        left = len(self.n) - 1
        passes = (special.fdtrc(left, spare, excess.min(1) / left) > _SIGNIFICANCE) | (len(self.n) < ENOUGH_SIZES)
        # A staircase is named only if the law itself will not do.
        form = 0 if passes[0] or not passes.any() else int(excess.min(1).argmin())
        best = form, excess[form].argmin()
        scale = math.exp(levels[best])
        miss = float(np.sqrt((np.expm1(levels[best] - gaps[best]) ** 2).mean()))
        return Fit(name, scale, scale * float(offsets[best][0]), miss, bool(passes.any()), *[*forms.items()][form])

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
            further = joined([f"{self.n[-1] * 4**i:,.0f}" for i in range(1, ENOUGH_SIZES - len(self.n) + 1)])
            return f"{len(self.n)} sizes give no verdict; run n = {further} too"
        if self.exact:
            return f"exactly {self.exact[0].formula} at every size"
        caveat = "with one graph at each size, " if self._has_one_graph_at_each_size else ""
        if not allowed:
            best = min(self.fits, key=lambda fit: fit.miss)
            return f"{caveat}no listed law fits; {best.name} comes closest, {best.miss:.0%} off"
        if len(allowed) == 1:
            return f"{caveat}of the listed laws, only {allowed[0]} fits"
        return f"{caveat}{joined(allowed)} fit; {self._way_to_settle()}"

    def _way_to_settle(self) -> str:
        """Say which sizes would tell the laws apart, if the closest holds and the noise stays as it is."""
        best = min((fit for fit in self.fits if fit.is_allowed), key=lambda fit: fit.miss)
        grown, settled = self, self
        while len(grown.allowed) > 1 and 4 * grown.n[-1] < _MOST_VERTICES:
            n = np.append(grown.n, 4 * grown.n[-1])
            mean = best.scale * best.form(n)[-1] + best.offset
            if mean <= 0:
                break
            grown = Growth(n, [*grown.samples, self.samples[-1] / self.means[-1] * mean], self.is_sampled)
            settled = grown if 0 < len(grown.allowed) < len(settled.allowed) else settled
        if settled is self:
            return "no size would part them, but more seeds may"
        further = joined([f"{n:,.0f}" for n in settled.n[len(self.n) :]])
        excluded = joined([law for law in self.allowed if law not in settled.allowed])
        return f"if {best.name} holds, n = {further} would rule out {excluded}"
