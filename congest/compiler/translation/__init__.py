"""This package turns a `Node` class into `ir`. It compiles nothing, so asking whether it can is cheap.

1. In `syntax`, `source` reads a function, and replaces its global names by their values.
2. There, `loops` and `iteration` rewrite comprehensions, `min`, `zip` and the like as simple loops, from `templates`,
   and `routines` takes inner functions out.
3. `lowering` turns those into operations on 64-bit words. It leans on `prelude`, which is Python that gets translated
   like the user's. `shapes` says for which types each of its functions is faithful. `sequential` and `resuming` then
   split an `async def run` at its waits.
4. `whole` repeats step 3 until the `types` of all variables have stopped widening. `order` meanwhile checks that
   nothing depends on the order of a set, and `combining` looks for a use of the inbox that is served faster.
   `refusals` has the words for a program outside the subset.

Compiled code never raises Python's exceptions. Wherever Python would raise, or a word cannot hold the value, it
only fails. The interpreter then runs that vertex again, and raises what there is to raise.
"""
