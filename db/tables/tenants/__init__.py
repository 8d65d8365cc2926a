"""Organizations, their people, and what they did."""
