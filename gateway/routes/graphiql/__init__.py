"""GraphiQL: its page, its example tabs and its assets."""
