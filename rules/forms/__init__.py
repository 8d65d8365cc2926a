"""Forms that patients fill in for their visits."""
