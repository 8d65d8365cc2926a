"""Lifts row security and foreign keys while whole tables are filled."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from db.servers import Direct
from migrations.backups.catalog import quoted

# Pairs of a statement that lifts a guard and one that puts it back. Foreign keys come back first:
# under forced row security they would be validated against no rows.
_GUARDS = """
SELECT 1, format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
       format('ALTER TABLE %s ADD CONSTRAINT %I %s',
              conrelid::regclass, conname, pg_get_constraintdef(oid))
FROM pg_constraint WHERE contype = 'f' AND conrelid = ANY ($1::text[]::regclass[])
UNION ALL
SELECT 2, format('ALTER TABLE %s NO FORCE ROW LEVEL SECURITY', oid::regclass),
       format('ALTER TABLE %s FORCE ROW LEVEL SECURITY', oid::regclass)
FROM pg_class WHERE relforcerowsecurity AND oid = ANY ($1::text[]::regclass[])
ORDER BY 1
"""


@asynccontextmanager
async def unguarded(connection: Direct, tables: list[str]) -> AsyncIterator[None]:
    """COPY cannot write under row security, and no order of tables suits every foreign key."""
    guards = await connection.fetch(_GUARDS, list(map(quoted, tables)))
    # One at a time, since Citus hands its workers the whole text.
    for _, lift, _ in guards:
        await connection.execute(lift)
    yield
    for _, _, put_back in guards:
        await connection.execute(put_back)
