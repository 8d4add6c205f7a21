"""Passes 1 and 2, on syntax trees: from a Python function to a `Routine` of simple loops and calls."""
