"""Pass 3: from a rewritten function to the statements of `ir`. `functions` is where it starts."""
