"""The process: HTTP, authentication, execution, GraphiQL, settings and the command line."""
