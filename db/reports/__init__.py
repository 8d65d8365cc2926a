"""Statements that read across many tables."""
