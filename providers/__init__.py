"""Clients for outside services. They know nothing of the rest of Carnet."""
