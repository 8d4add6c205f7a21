"""Turning a vertex program into machine code, and running that. The interpreter defines what it must do."""
