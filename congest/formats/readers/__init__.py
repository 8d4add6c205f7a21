"""A reader for each format, or for each family of formats."""
