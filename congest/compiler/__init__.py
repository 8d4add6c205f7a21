"""This package turns a vertex program into machine code, and runs that. The interpreter defines what it must do."""
