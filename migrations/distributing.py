"""Spreads the tenants' tables over the workers of a Citus cluster, by organization."""

from sqlalchemy.dialects import postgresql
from sqlalchemy.schema import CreateTable

from db.citus.scopes import FIRST_TABLE
from db.citus.slugs import IS_DISTRIBUTED, SCHEMA, SLUGS
from db.database import NEEDS_AN_OWNER, DatabaseUnfit
from db.servers import Direct
from db.tables.all_tables import metadata
from migrations.backups.catalog import quoted
from migrations.guards import unguarded

_STILL_LOCAL = f"""
SELECT relname FROM pg_class
WHERE relnamespace = current_schema()::regnamespace AND relname = ANY ($1)
  AND oid NOT IN (SELECT logicalrelid FROM pg_dist_partition)
ORDER BY relname <> '{FIRST_TABLE}', relname
"""
_SHARDS = f"SELECT count(*) FROM pg_dist_shard WHERE logicalrelid = '{FIRST_TABLE}'::regclass"
_WORKERS = """SELECT count(*) FROM pg_dist_node
WHERE isactive AND shouldhaveshards AND noderole = 'primary' AND groupid <> 0"""
# A process learns at its start whether the database is distributed.
_IS_IN_USE = """SELECT count(*) > 0 FROM pg_stat_activity WHERE datname = current_database()
AND application_name IN ('carnet', 'carnet worker')"""
_BYPASSES = "SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = current_user"
# Hiding shards from the catalog costs over a second whenever asyncpg looks up a type.
_SHOW_SHARDS = """DO $$ BEGIN EXECUTE format(
  'ALTER ROLE CURRENT_USER IN DATABASE %I SET citus.override_table_visibility = off',
  current_database()); END $$"""

# One connection to each worker. With several, a transaction would wait for its own locks, and
# would have a snapshot on each.
ONE_CONNECTION_EACH = """SET LOCAL citus.propagate_set_commands = 'none';
SET LOCAL citus.multi_shard_modify_mode = 'sequential';"""


async def shard_count(connection: Direct) -> int:
    """0 for a database that is not distributed."""
    return await connection.fetchval(_SHARDS) if await connection.fetchval(IS_DISTRIBUTED) else 0


async def prepare(connection: Direct) -> None:
    """For a transaction that will change tables on the workers."""
    if not await connection.fetchval("SELECT to_regclass('pg_catalog.pg_dist_node')"):
        raise DatabaseUnfit(
            "The database has no Citus. As a superuser, run CREATE EXTENSION citus in it."
        )
    if not await connection.fetchval(_WORKERS):
        raise DatabaseUnfit(
            "The Citus cluster has no worker. On the coordinator, run citus_set_coordinator_host "
            "and then citus_add_node."
        )
    if not await connection.fetchval("SELECT citus_is_coordinator()"):
        raise DatabaseUnfit("This server is a Citus worker. Connect to the coordinator.")
    if await connection.fetchval(_BYPASSES):
        raise DatabaseUnfit(NEEDS_AN_OWNER)
    await connection.execute(ONE_CONNECTION_EACH)


async def distribute(connection: Direct, shards: int) -> None:
    """The tables that are still the coordinator's own, with their rows."""
    if not (
        local := [row[0] for row in await connection.fetch(_STILL_LOCAL, list(metadata.tables))]
    ):
        return
    if FIRST_TABLE in local and await connection.fetchval(_IS_IN_USE):
        raise DatabaseUnfit("Stop the gateways, job workers and any pooler first.")
    async with unguarded(connection, local):
        for table in local:
            await _spread(connection, table, shards)
        if FIRST_TABLE in local:
            await _list_slugs(connection)
    await connection.execute(f"ANALYZE {quoted(*local)}")
    await connection.execute(_SHOW_SHARDS)


async def _spread(connection: Direct, table: str, shards: int) -> None:
    if table == FIRST_TABLE:
        await connection.execute(f"ALTER TABLE {table} DROP CONSTRAINT organizations_slug_key")
        placing = f"colocate_with := 'none', shard_count := {shards}"
    else:
        placing = f"colocate_with := '{FIRST_TABLE}'"
    await connection.execute(
        f"SELECT create_distributed_table('{table}', 'organization_id', {placing});"
        f"SELECT truncate_local_data_after_distributing_table('{table}')"
    )


async def _list_slugs(connection: Direct) -> None:
    table = CreateTable(SLUGS).compile(dialect=postgresql.dialect())  # type: ignore[no-untyped-call]
    await connection.execute(f"CREATE SCHEMA IF NOT EXISTS {SCHEMA}")
    await connection.execute(str(table))
    await connection.execute(f"SELECT create_reference_table('{SLUGS.fullname}')")
    await connection.execute(
        f"INSERT INTO {SLUGS.fullname} SELECT slug, organization_id FROM {FIRST_TABLE}"
    )
