"""Programs that call others. Kernels keep the calls' clocks, and both engines run their programs on top of those.

Each call has a clock of its own, which silence keeps: a silent edge means that a vertex has finished a round with
nothing to say. `layout` has the records, and describes what is sent. `stepping` takes a vertex through a real round,
with `hearing` before and `sending` after, and a program's methods call `requests`. `clusters` does the same for a
vertex of a graph of clusters. `network` is the source of the engine's rounds, and `interpreted` runs Python's nodes.
"""
