"""The clock, wall-clock times and calendar periods."""
