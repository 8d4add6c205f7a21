"""Several protocols need these building blocks, which are written on the engine."""
