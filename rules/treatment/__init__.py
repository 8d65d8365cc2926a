"""Treatment plans, and the access that they need."""
