"""The sample clinic of `carnet serve --demo`. Everyone in it is fictional."""
