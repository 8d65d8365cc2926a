"""The complete metadata, for migrations and for checks of the whole database."""

from importlib import import_module
from pathlib import Path

from db.rows import metadata

for module in sorted(Path(__file__).parent.glob("*/[a-z]*.py")):
    import_module(f"db.tables.{module.parent.name}.{module.stem}")

__all__ = ["metadata"]
