"""What the platform sells to organizations."""
