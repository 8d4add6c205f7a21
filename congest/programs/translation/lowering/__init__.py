"""Pass 3: from a rewritten function to the statements of `ir`. `statements` is where it starts."""
