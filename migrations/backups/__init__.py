"""Backups. They live beside the migrations, because a restore begins at an old revision."""
