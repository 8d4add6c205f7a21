"""Protocols written as one vertex's program."""
