"""Programs that call others, on the interpreter.

Each call has a clock of its own, which silence keeps: a silent edge means that a vertex has finished a round with
nothing to say. `coding` turns messages into bits, and `streams` puts the calls of one edge into one stream of those.
`frames` runs one call at one vertex, and `host` takes the vertices' packets through the engine's rounds.
`overlays` finds the mistakes on graphs of clusters.
"""
