"""Drawing, in one style."""
