"""What every area is built on. It imports no area."""
