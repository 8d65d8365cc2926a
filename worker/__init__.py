"""The job worker. Each handler calls a rule."""
