"""A compiled program runs on this package: raw memory, a heap, and the Python that drives them."""
