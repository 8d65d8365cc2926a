"""What `carnet check` verifies."""
