"""Batches: one query for each relation at each level of a response."""
