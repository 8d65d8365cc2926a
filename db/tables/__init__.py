"""The tables, each with the statements that rules need of it."""
