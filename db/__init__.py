"""The pool, the tenant transaction, statements and the embedded server. Tables are in `tables`."""
