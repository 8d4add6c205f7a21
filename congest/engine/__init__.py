"""Synchronous rounds: messages, their delivery and the counts."""
