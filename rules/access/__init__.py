"""Members, roles, invitations, signing in, and partner apps."""
