"""Pieces of pictures, for a protocol's `plot`. Each draws on Matplotlib axes."""

from congest.pictures.draw import classes, edges, frontier, histogram, palette, values

__all__ = ["classes", "edges", "frontier", "histogram", "palette", "values"]
