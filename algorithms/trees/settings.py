"""The constants of an embeddable tree, under the thesis's names."""

import math
from dataclasses import dataclass

from algorithms.trees.akpw import GROWTH


@dataclass(frozen=True)
class Settings:
    """These are the parameters of `tree`, and what follows from them. The caps keep powers within a float's range."""

    n: int
    p: float
    is_two_stage: bool
    is_paper: bool
    has_full_scope: bool
    shares_by_load: bool

    @property
    def log_n(self) -> float:
        return max(1, math.log(self.n))

    @property
    def q(self) -> float:
        """Return the exponent of the stretch for which it decomposes (Algorithm 13, step 1)."""
        return (1 + self.p) / 2

    @property
    def exponent(self) -> float:
        """Return the power of a level's diameter by which its lengths are scaled (Algorithm 9, step 3)."""
        return (self.q - self.p) / self.p

    @property
    def delta(self) -> float:
        """Return how fast the diameters of the AKPW decomposition grow (Algorithm 13, step 2, or section 4.5.3)."""
        if not self.is_paper:
            return GROWTH
        if not self.has_full_scope:
            return 24 * self.log_n
        return min(math.pow(12 * self.log_n, min(1 / (self.q - self.p), 40)), 1e12)

    @property
    def gap(self) -> float:
        """Return how far below a level's diameter its scope lies (Definition 4.5.12, or section 4.5.3)."""
        return math.pow(self.delta, min(1 / (1 - self.q), 20) if self.has_full_scope else 2)

    @property
    def sharpness(self) -> float:
        """Return beta times a level's reach. Algorithm 12, step 8, asks for a third of the diameter."""
        return 12 if self.is_paper and self.is_two_stage else 4
