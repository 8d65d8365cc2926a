"""CSV and xlsx, and the ways in which people write what is in their cells."""
