"""A vertex program as a step of a run: its arguments, the choice of engine, and its outputs."""
