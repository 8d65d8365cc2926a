"""What was sold, and the money for it."""
