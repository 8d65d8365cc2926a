"""Lets a revision rewrite every organization's rows."""

from collections.abc import Iterator
from contextlib import contextmanager

from alembic import op


@contextmanager
def across_tenants(*tables: str) -> Iterator[None]:
    """Forced row security hides every row from an ordinary owner, so an UPDATE would miss them."""
    for table in tables:
        op.execute(f"ALTER TABLE {table} NO FORCE ROW LEVEL SECURITY")
    yield
    for table in tables:
        op.execute(f"ALTER TABLE {table} FORCE ROW LEVEL SECURITY")
