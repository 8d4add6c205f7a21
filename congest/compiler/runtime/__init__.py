"""What a compiled program runs on: raw memory, the round loop, a heap, and the Python that drives them."""
