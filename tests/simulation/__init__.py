"""A clinic run at random through the graph, beside a model of what should come of it."""
