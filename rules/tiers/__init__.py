"""What the platform sells to organizations, and what they sell to patients."""
