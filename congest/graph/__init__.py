"""Graphs split across ranks, and where they come from."""
