"""The processes of a run, and how data moves between them."""
