"""The constants that the decompositions and their bounds share."""

#: The rate of the shifts, for `decompose --method est` and for `blocks`.
EST_BETA = 0.5


def radius_cap(n: int) -> int:
    """Linial and Saks's B, for p = 1/2: the least whole number above log2 n."""
    return n.bit_length()
