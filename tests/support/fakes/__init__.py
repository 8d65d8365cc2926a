"""Outside services, on loopback."""
