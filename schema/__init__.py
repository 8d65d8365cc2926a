"""The GraphQL types. Their values are the rows of `db`, with no wrapper objects in between."""
