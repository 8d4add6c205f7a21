"""How a measure grows: a fitted exponent, and which of the usual laws the data bear out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from congest.kernels.arrays import Array

#: No size's mean is trusted to better than this share, since no law is meant to hold more closely.
_PRECISION = 0.01
_SIGNIFICANCE = 0.01
#: Exponents are shown to two places.
_LAST_PLACE = 0.005


@dataclass
class Law:
    """A law fitted to the mean at each size. `miss` is its root-mean-square relative error."""

    name: str
    formula: str
    miss: float
    fits: bool


def power_law(x: Sequence[float], y: Sequence[float]) -> tuple[float, float | None] | None:
    """The least-squares exponent over all runs, and Student's 95% margin if there are runs to spare."""
    if len(set(x)) < 2 or min(*x, *y) <= 0:
        return None
    if len(set(y)) == 1:
        return 0.0, 0.0 if len(x) > 2 else None
    fit = stats.linregress(np.log(x), np.log(y))
    return float(fit.slope), float(fit.stderr * stats.t.ppf(0.975, len(x) - 2)) if len(x) > 2 else None


def laws(n: Array, samples: list[Array], curve: tuple[str, Array] | None = None) -> list[Law]:
    """Each is fitted by weighted least squares, and fits unless a lack-of-fit test rejects it.

    Nor does it fit if, over these sizes, it grows with an exponent outside the interval of `power_law`.
    `samples` has the runs at each size. Their noise is taken to be the same share of the mean at every size.
    """
    mean, counts = np.array([runs.mean() for runs in samples]), np.array([*map(len, samples)])
    if len(n) < 2 or mean.min() <= 0 or n.min() <= 0:
        return []
    spare = int((counts - 1).sum())
    noise = sum(((runs / runs.mean() - 1) ** 2).sum() for runs in samples) / max(spare, 1)
    # A count is a rounded value, which is worth a variance of 1/12.
    rounding = all((runs % 1 == 0).all() for runs in samples) / 12
    error = np.sqrt(mean**2 * (noise / counts + _PRECISION**2) + rounding)
    exponent_of_runs, margin = power_law([*n.repeat(counts)], [*np.concatenate(samples)]) or (0, None)

    def grows_alike(fitted: Array) -> bool:
        own = power_law([*n.repeat(counts)], [*fitted.repeat(counts)])
        return margin is None or (own is not None and abs(own[0] - exponent_of_runs) <= margin + _LAST_PLACE)

    def judged(name: str, formula: str, fitted: Array, free: int) -> Law:
        excess, left = float((((fitted - mean) / error) ** 2).sum()), len(n) - free
        chance = 1 if left < 1 else stats.f.sf(excess / left, left, spare if noise else 10**6)
        miss = float(np.sqrt(((fitted / mean - 1) ** 2).mean()))
        return Law(name, formula, miss, chance > _SIGNIFICANCE and grows_alike(fitted))

    level = np.average(mean, weights=error**-2)
    found = [judged("a constant", f"{level:.4g}", np.full(len(n), level), 1)]
    for name, grown in (("log n", np.log2(n)), ("log^2 n", np.log2(n) ** 2), ("sqrt(n)", np.sqrt(n))):
        slope, offset = np.polyfit(grown, mean, 1, w=1 / error)
        slope, offset = (slope, offset) if slope > 0 else (0, level)
        found.append(
            judged(name, f"{slope:.3g} {name} {'+-'[int(offset < 0)]} {abs(offset):.3g}", slope * grown + offset, 2)
        )
    exponent, scale = np.polyfit(np.log(n), np.log(mean), 1, w=mean / error)
    found.append(judged(f"n^{exponent:z.2f}", f"{np.exp(scale):.3g} n^{exponent:z.2f}", np.exp(scale) * n**exponent, 2))
    if curve and curve[1].min() > 0:
        scale = scale_of(curve[1], mean)
        found.append(judged("the spec's curve", f"{scale:.3g} ({curve[0]})", scale * curve[1], 1))
    return found


def scale_of(curve: Array, values: Array) -> float:
    """The factor that brings a curve closest to some values, by their ratios."""
    return float(np.exp(np.log(values / curve).mean()))


def verdict(found: list[Law], sizes: int) -> str:
    """Which of them fit, in a sentence."""
    usual, own = found[:5], "".join(f"; the spec's curve {'fits' if x.fits else 'does not fit'}" for x in found[5:])
    if sizes < 3:
        return f"two sizes cannot tell the laws apart{own}"
    if usual[0].fits:
        return f"a constant fits: no growth shows{own}"
    names = [law.name for law in sorted(usual, key=lambda law: law.miss) if law.fits]
    # The free power is no rival of the square root that it has found.
    names = [name for name in names if not (usual[3].fits and name[:2] == "n^" and abs(float(name[2:]) - 0.5) < 0.1)]
    if not names:
        best = min(usual, key=lambda law: law.miss)
        return f"none fits within the noise; {best.name} comes closest, {best.miss:.0%} off{own}"
    if len(names) == 1:
        return f"{names[0]} fits, and no other law does{own}"
    return f"the data cannot tell {', '.join(names[:-1])} and {names[-1]} apart{own}"
