"""Paying a bill online, through a provider."""
