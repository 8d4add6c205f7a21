"""Passes 1 and 2 turn a Python function's syntax tree into a `Routine` of simple loops and calls."""
