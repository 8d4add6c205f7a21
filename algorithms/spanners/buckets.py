"""The spanners for graphs with lengths sort the edges into buckets."""

import math

#: The bucket of the length 0.
ZEROS = -2000


def bucket_of(length: float) -> int:
    """Bucket b holds the lengths from 2^(b-1) to below 2^b."""
    return math.frexp(length)[1] if length > 0 else ZEROS
