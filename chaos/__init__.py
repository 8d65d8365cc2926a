"""Kills parts of a running Carnet under load, and verifies that nothing was lost."""
