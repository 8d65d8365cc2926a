"""Looks at the database from outside the application."""

import asyncio
from contextlib import asynccontextmanager, contextmanager
from unittest.mock import patch
from urllib.parse import urlsplit
from uuid import uuid4

import asyncpg

from bench import cluster
from db.citus.scopes import entering
from db.citus.slugs import IS_DISTRIBUTED
from db.row_security import REQUEST_ROLE, Scope
from db.tables.all_tables import metadata
from migrations.runner import migrate
from tests.support import citus
from tests.support.gateway import uuid_of

SESSIONS = "FROM pg_stat_activity WHERE datname = current_database()"
TENANT_TABLES = [name for name, table in metadata.tables.items() if "organization_id" in table.c]


@asynccontextmanager
async def connection_to(url):
    """As a superuser, also where a gateway's URL must name the owner."""
    is_owner = urlsplit(url).username == cluster.OWNER
    connection = await asyncpg.connect(citus.as_superuser(url) if is_owner else url)
    try:
        yield connection
    finally:
        await connection.close()


async def until(holds):
    async with asyncio.timeout(30):
        while not await holds():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


async def is_distributed(connection):
    return await connection.fetchval(IS_DISTRIBUTED)


async def waiting(connection, kind="%"):
    """How many transactions in its database are waiting for a lock."""
    await connection.execute("SELECT pg_stat_clear_snapshot()")
    count = f"""SELECT count(*) FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE NOT granted AND locktype LIKE '{kind}' AND datname = current_database()"""
    here = await connection.fetchval(count)
    if not await is_distributed(connection):
        return here
    on_workers = "SELECT sum(result::int) FROM run_command_on_workers($1)"
    return here + await connection.fetchval(on_workers, count)


async def until_waiting(connection, count):
    async with asyncio.timeout(30):
        while await waiting(connection) < count:  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def confine(connection, scope):
    """Puts a superuser's open transaction under row security, as a request's is."""
    if await is_distributed(connection):
        await connection.execute(f"SET LOCAL ROLE {cluster.OWNER}; {entering(scope, Scope())}")
    else:
        await connection.execute(f"SET LOCAL ROLE {REQUEST_ROLE}; {scope.sql()}")


async def lock_patient(connection, clinic, patient):
    locking = "SELECT FROM patients WHERE organization_id = $1 AND id = $2 FOR UPDATE"
    await connection.execute(locking, uuid_of(clinic.id), uuid_of(patient))


def _new_name():
    return f"scratch_{uuid4().hex[:12]}"


async def new_database(url, owner=None):
    """The URL of an empty database on the same server, as a new ordinary role if `owner`."""
    name = _new_name()
    async with connection_to(citus.COORDINATOR or url) as connection:
        if owner:
            await connection.execute(f"CREATE ROLE {name} LOGIN {owner}")
        await connection.execute(f"CREATE DATABASE {name} {f'OWNER {name}' if owner else ''}")
    return cluster.changed(citus.COORDINATOR or url, user=name if owner else "", database=name)


async def new_cluster_database():
    return await cluster.new_database(citus.COORDINATOR, _new_name())


async def migrated_database(url):
    """Distributed, if the suite runs on a cluster."""
    url = await (new_cluster_database() if citus.COORDINATOR else new_database(url))
    await migrate(url, citus.SHARDS if citus.COORDINATOR else 0)
    return url


async def contents(superuser, clinic):
    """Every row of a clinic, to show that a refusal changed nothing."""
    tables = " UNION ALL ".join(
        f"SELECT t::text FROM {name} t WHERE organization_id = $1" for name in TENANT_TABLES
    )
    return sorted(row[0] for row in await superuser.fetch(tables, uuid_of(clinic.id)))


@contextmanager
def round_trips():
    """Records each statement that the process sends, with its arguments."""
    sent = []

    def recording(method):
        async def record(connection, sql, *arguments, **options):
            sent.append((sql, arguments))
            return await method(connection, sql, *arguments, **options)

        return record

    with (
        patch.object(asyncpg.Connection, "fetch", recording(asyncpg.Connection.fetch)),
        patch.object(asyncpg.Connection, "execute", recording(asyncpg.Connection.execute)),
    ):
        yield sent
