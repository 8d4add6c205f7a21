"""The constants that the decompositions and their bounds share."""

import math

#: The rate of the shifts for `blocks`, and by default for `decompose --method est`.
EST_BETA = 0.5


def radius_cap(n: int, beta: float | None = None) -> int:
    """Return Linial and Saks's B: the least whole number above ln n / beta.

    By default beta is ln 2, for their p = 1/2.
    """
    return n.bit_length() if beta is None else int(math.log(n) / beta) + 1


def id_bits(n: int) -> int:
    return max(1, (n - 1).bit_length())


def growth_steps(n: int, bits: int | None = None) -> int:
    """Return how often one of Rozhoň and Ghaffari's clusters can grow in a phase before it would hold more than all.

    An id has so many bits, by default those of n - 1.
    """
    size, steps = 1, 0
    while (size := size + size // (2 * (bits or id_bits(n))) + 1) <= n:
        steps += 1
    return steps
