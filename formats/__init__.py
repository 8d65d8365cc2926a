"""Reading and writing file formats. It imports nothing else of ours."""
