"""Root fields. A query calls a loader, and a mutation performs one action of `rules`."""
