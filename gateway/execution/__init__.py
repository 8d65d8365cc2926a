"""The way from a request, by any transport, to its answer."""
