"""This package has compiled code and its cache, and the array helpers, hash table and randomness made of it."""

from congest.errors import require_unix

# Whatever loads a graph or runs a protocol imports this package before anything that only Unix has.
require_unix()
