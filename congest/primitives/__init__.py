"""Building blocks that several protocols need, written on the engine."""
