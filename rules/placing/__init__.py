"""Finding a visit its time, its specialists and its rooms, and holding them."""
