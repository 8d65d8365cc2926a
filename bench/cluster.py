"""Scratch databases on a Citus cluster that someone else has started on this machine."""

from contextlib import suppress
from urllib.parse import urlsplit

import asyncpg

# It owns them, and may log in to every node without a password.
OWNER = "carnet_tests"


def changed(url: str, *, user: str = "", database: str = "", address: str = "") -> str:
    parts = urlsplit(url)
    login, _, own_address = parts.netloc.rpartition("@")
    netloc = f"{user or login}@{address or own_address}"
    return parts._replace(netloc=netloc, path=f"/{database}" if database else parts.path).geturl()


async def run(url: str, *statements: str) -> list[asyncpg.Record]:
    """Gives the rows of the last."""
    connection = await asyncpg.connect(url)
    try:
        return [await connection.fetch(sql) for sql in statements][-1]
    finally:
        await connection.close()


async def nodes(url: str) -> list[str]:
    """From a superuser's URL on the coordinator, theirs on each node. The coordinator is first."""
    found = await run(url, "SELECT nodename, nodeport FROM pg_dist_node ORDER BY groupid")
    return [changed(url, address=f"{host}:{port}") for host, port in found]


async def new_database(url: str, name: str) -> str:
    """The owner's URL of an empty database with Citus, on every node."""
    with suppress(asyncpg.DuplicateObjectError, asyncpg.UniqueViolationError):
        await run(url, f"CREATE ROLE {OWNER} LOGIN")
    joining: list[str] = []
    for node in await nodes(url):
        await run(node, f"CREATE DATABASE {name} OWNER {OWNER}")
        await run(changed(node, database=name), "CREATE EXTENSION citus")
        function = "citus_add_node" if joining else "citus_set_coordinator_host"
        joining.append(f"SELECT {function}('{urlsplit(node).hostname}', {urlsplit(node).port})")
    await run(changed(url, database=name), *joining)
    return changed(url, user=OWNER, database=name)


async def drop_database(url: str, name: str) -> None:
    for node in await nodes(url):
        await run(node, f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
