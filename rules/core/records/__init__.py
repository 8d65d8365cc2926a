"""What records of several areas have in common."""
