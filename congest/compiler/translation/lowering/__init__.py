"""Pass 3 turns a `Routine` into the statements of `ir`.

A `Frame` holds the state of one call of a function. The other modules are functions on a frame, and their imports run
one way: `statements` walks the syntax, `expressions` and `calls` work out what it means, and `operators`, `containers`
and `node_calls` emit. The only way back up is `Frame.value`, which lowers a part of the syntax or a callee's body.
"""
