"""Compiled code and its cache, and the array helpers, hash table and randomness made of it."""
