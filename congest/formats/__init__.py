"""Readers for graph files."""
