"""`make bench`: Carnet against its peers, side by side on loopback."""
