"""Applies migrations, and drafts new ones."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.ext.asyncio import AsyncConnection, create_async_engine

from db.database import connect_once
from db.row_security import REQUEST_ROLE
from db.servers import Direct
from migrations import distributing
from migrations.revisions import require_known, revisions

MIGRATION_LOCK = "hashtext('carnet migrations')"
# Backups share it, and a migration that has work to do waits for them.
BACKUP_LOCK = "hashtext('carnet backups')"


def _config(connection: sa.Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    config.set_main_option("file_template", "%%(rev)s_%%(slug)s")
    return config


@asynccontextmanager
async def transaction(url: str) -> AsyncIterator[AsyncConnection]:
    engine = create_async_engine(
        "postgresql+asyncpg://", async_creator=partial(connect_once, url), poolclass=sa.NullPool
    )
    try:
        async with engine.begin() as connection:
            yield connection
    finally:
        await engine.dispose()


async def in_transaction(url: str, work: Callable[[sa.Connection], object]) -> None:
    async with transaction(url) as connection:
        await connection.run_sync(work)


async def migrate(url: str, shards: int = 0) -> int:
    """With `shards` it also distributes the database. Returns how many it then has."""
    async with migrating(url) as (connection, direct):
        if shards := await distributing.shard_count(direct) or shards:
            await distributing.prepare(direct)
        await connection.run_sync(upgrade)
        if shards:
            await distributing.distribute(direct, shards)
    return shards


@asynccontextmanager
async def migrating(url: str) -> AsyncIterator[tuple[AsyncConnection, Direct]]:
    """One transaction, for Alembic and for plain statements. Several nodes may start at once."""
    async with transaction(url) as connection:
        await connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({MIGRATION_LOCK})")
        direct = (await connection.get_raw_connection()).driver_connection
        assert direct
        yield connection, direct


def upgrade(connection: sa.Connection, revision: str = "head") -> None:
    applied = MigrationContext.configure(connection).get_current_revision()
    require_known(applied)
    if applied != revisions()[0]:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({BACKUP_LOCK})")
    # DDL that queues behind a long query would block every request behind it.
    connection.exec_driver_sql("SET LOCAL lock_timeout = '10s'")
    command.upgrade(_config(connection), revision)
    if connection.scalar(sa.text("SELECT current_setting('is_superuser') = 'on'")):
        _prepare_request_role(connection)


def _prepare_request_role(connection: sa.Connection) -> None:
    schema = connection.scalar(sa.text("SELECT quote_ident(current_schema())"))
    for statement in (
        # Roles span the cluster, so another database's migration may be creating it right now.
        f"DO $$ BEGIN CREATE ROLE {REQUEST_ROLE} NOLOGIN; "
        "EXCEPTION WHEN duplicate_object OR unique_violation THEN NULL; END $$",
        f"GRANT USAGE ON SCHEMA {schema} TO {REQUEST_ROLE}",
        f"GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA {schema} TO {REQUEST_ROLE}",
        f"GRANT USAGE ON ALL SEQUENCES IN SCHEMA {schema} TO {REQUEST_ROLE}",
    ):
        connection.exec_driver_sql(statement)


def draft_revision(connection: sa.Connection, message: str) -> None:
    """Write a revision for what the tables have and the migrated database lacks."""
    config = _config(connection)
    command.upgrade(config, "head")
    number = int(ScriptDirectory.from_config(config).get_current_head() or 0) + 1
    command.revision(config, message, autogenerate=True, rev_id=f"{number:04}")
