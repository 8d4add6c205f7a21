"""Pass 3: from a `Routine` to the statements of `ir`.

One object lowers one call of a function. Its class is built up in layers, each of which uses those before it: `frame`,
`binding`, `objects`, `natives`, `calls`, `ordering`, `comparisons`, `expressions`, `assignments`, `statements`,
`exceptions` and `functions`. They emit through `operators`, `containers` and `node_calls`.
"""
