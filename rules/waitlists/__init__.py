"""Waiting for a time to come free, and being offered it."""
