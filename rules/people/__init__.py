"""Specialists and patients."""
