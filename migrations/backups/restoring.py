"""Builds the tables as the backup had them, loads them, and migrates, all in one transaction."""

from collections.abc import Callable

from pgqueuer.adapters.persistence.qb import QueryBuilderEnvironment

from db.citus.slugs import SLUGS
from db.database import DatabaseUnfit
from db.row_security import Scope
from db.servers import Direct
from db.tables.all_tables import metadata
from migrations import distributing
from migrations.backups import catalog
from migrations.backups.archive import Archive, BadBackup
from migrations.backups.catalog import quoted
from migrations.guards import unguarded
from migrations.runner import migrating, upgrade


async def restore(
    url: str, archive: Archive, before_commit: Callable[[], object] = lambda: None
) -> list[str]:
    """Returns the tables that it loaded: those of the backup that Carnet's migrations create."""
    async with migrating(url) as (alembic, connection):
        await connection.execute(catalog.COPY_SETTINGS)
        if shards := await distributing.shard_count(connection):
            await distributing.prepare(connection)
        if await catalog.revision(connection):
            directory = SLUGS.fullname if shards else "organizations"
            # Once without the lock, so that a mistaken restore holds up no request.
            await _require_none_in(connection, directory)
            await connection.execute(f"LOCK {directory}")
            await _require_none_in(connection, directory)
            await alembic.run_sync(upgrade)
            if shards:
                await connection.execute(f"DROP TABLE {directory}")
            await connection.execute(f"DROP TABLE alembic_version, {quoted(*metadata.tables)}")
            await connection.execute(QueryBuilderEnvironment().build_uninstall_query())
        others = await catalog.tables(connection)
        await alembic.run_sync(upgrade, archive.manifest.revision)
        tables = {n: c for n, c in (await catalog.tables(connection)).items() if n not in others}
        await _load(connection, archive, tables)
        await alembic.run_sync(upgrade)
        if shards:
            await distributing.distribute(connection, shards)
        before_commit()
    return list(tables)


async def _require_none_in(connection: Direct, directory: str) -> None:
    await connection.execute(Scope(platform=True).sql())
    if await connection.fetchval(f"SELECT EXISTS (SELECT FROM {directory})"):
        raise DatabaseUnfit(
            "The database already holds organizations. Restore into a new database or data folder."
        )
    await connection.execute(Scope().sql(Scope(platform=True)))


async def _load(connection: Direct, archive: Archive, tables: dict[str, list[str]]) -> None:
    manifest = archive.manifest
    for name, columns in tables.items():
        if name not in manifest.tables or set(manifest.tables[name].columns) != set(columns):
            raise BadBackup(
                f"The backup does not hold {name} as revision {manifest.revision} has it."
            )
    async with unguarded(connection, list(tables)):
        # Migrations add rows of their own, which the backup has as they later became.
        await connection.execute(f"TRUNCATE {quoted(*tables)}")
        for name in tables:
            table = manifest.tables[name]
            with archive.rows_of(name) as rows:
                status = await connection.copy_to_table(name, source=rows, columns=table.columns)
            if status != f"COPY {table.rows}":
                raise BadBackup(f"The backup is damaged: {name} should have {table.rows} rows.")
        await connection.execute(f"ANALYZE {quoted(*tables)}")
    for name, value in manifest.sequences.items():
        await connection.execute("SELECT setval(to_regclass($1), $2)", quoted(name), value)
