"""Pieces of pictures, for a protocol's `plot`. Each draws on Matplotlib axes."""

from congest.pictures.draw import classes, edges, frontier, histogram, palette, places, subgraph, values

__all__ = ["classes", "edges", "frontier", "histogram", "palette", "places", "subgraph", "values"]
