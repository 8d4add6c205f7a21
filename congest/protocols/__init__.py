"""Declaring, finding and running a protocol."""
