"""Tables, queries, the pool, the tenant transaction and the embedded server."""
