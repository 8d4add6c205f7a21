"""This package proves that a program does with any inbox just what it does with its least message, by some key.

The engine can then *combine* a vertex's messages as they arrive, and hand it only that one. All of this reads the
translated statements, so it does not matter how the program is spelt.

- `lists` follows the inbox, and the lists that are made from it, to all their uses.
- `turns` runs one turn of a loop over such a list on symbols, and `cases` answers its comparisons in every way.
- `proof` finds the key, and shows that two turns do what the winner's turn does alone.
- `unboxing` keeps the short lists that then remain in variables.
"""
