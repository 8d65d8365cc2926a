"""The connection pool, and the checks that a database is fit to serve from."""

from typing import Any, Self

import asyncpg
import orjson

from db.changes import to_json
from db.citus.scopes import KEEP_SETTINGS_HERE
from db.citus.slugs import IS_DISTRIBUTED
from db.lending import Connection, Lender, Pool, abandon
from db.row_security import REQUEST_ROLE
from db.servers import Direct, Server, reached

_CONNECT_SECONDS = 15

# asyncpg reports a connection that died between two statements as an error of its own state.
CONNECTION_LOST = (
    OSError,
    asyncpg.AdminShutdownError,
    asyncpg.CrashShutdownError,
    asyncpg.InternalClientError,
    asyncpg.PostgresConnectionError,
)
# What a writer meets when another, who takes no locks, got there first.
TAKEN_MEANWHILE = asyncpg.ExclusionViolationError, asyncpg.UniqueViolationError
LOST_A_RACE = *TAKEN_MEANWHILE, asyncpg.DeadlockDetectedError
SHARD_IS_MOVING = asyncpg.LockNotAvailableError
# The workers would be reached as the request role, which cannot log in.
NEEDS_AN_OWNER = "With Citus, connect as the database's owner, a role without SUPERUSER."


class DatabaseUnfit(Exception):
    """The database cannot be used, for a reason that the operator can mend."""


async def connect_once(url: str) -> Direct:
    try:
        async with reached(url, _CONNECT_SECONDS) as server:
            return await server.connect(timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise DatabaseUnfit(f"Cannot connect to the database: {error or 'it timed out'}") from None


class Using:
    """Goes around each statement, so that every way to lose a connection is in CONNECTION_LOST."""

    __slots__ = ("_connection",)

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def __enter__(self) -> Connection:
        return self._connection

    def __exit__(self, kind: object, failure: BaseException | None, _: object) -> None:
        if kind is TimeoutError:
            abandon(self._connection)
        # Its subclasses are our own faults. This one says that the connection is closed.
        elif kind is asyncpg.InterfaceError:
            raise ConnectionResetError(failure) from failure


class Database:
    def __init__(
        self,
        server: Server,
        pool: Pool,
        preamble: str,
        acquire_timeout: float,
        begin_timeout: float | None,
        is_distributed: bool,
    ) -> None:
        self.server, self.pool = server, pool
        self.is_distributed = is_distributed
        # Settings are transaction-local, which keeps PgBouncer's transaction mode possible.
        self.preamble = preamble
        self.acquire_timeout = acquire_timeout
        self.begin_timeout = begin_timeout
        # Behind a pooler, an open transaction would keep a server connection from other nodes.
        self.lender = Lender(pool, acquire_timeout, hands_over=begin_timeout is None)

    @classmethod
    async def connect(
        cls,
        server: Server,
        *,
        pool_size: int,
        statement_timeout: float,
        acquire_timeout: float,
        is_pooler: bool = False,
        is_replica: bool = False,
    ) -> Self:
        async def connect(*_: Any, **options: Any) -> Direct:
            return await server.connect(pooled=True, **options)

        pool = await asyncpg.create_pool(
            connect=connect,
            min_size=1,
            max_size=pool_size,
            init=_prepare,
            reset=_nothing_to_reset,
            # A pooler's next transaction may run on a server connection that lacks a named
            # statement. Without a cache asyncpg names none, and parses again as it executes.
            statement_cache_size=0 if is_pooler else 500,
            # The primary can answer for a replica that has gone silent.
            command_timeout=statement_timeout + acquire_timeout if is_replica else None,
            max_cached_statement_lifetime=0,
            max_cacheable_statement_size=0,
            server_settings={"application_name": "carnet"},
        )
        try:
            role = await _confining_role(pool)
            is_distributed = await pool.fetchval(IS_DISTRIBUTED)
            if role and is_distributed:
                raise DatabaseUnfit(NEEDS_AN_OWNER)
        except BaseException:
            pool.terminate()
            raise
        preamble = KEEP_SETTINGS_HERE if is_distributed else ""
        preamble += f"SET LOCAL statement_timeout = {round(statement_timeout * 1000)};"
        preamble += f"SET LOCAL ROLE {role};" if role else ""
        # Behind a pooler, the wait for a connection happens at the first statement.
        begin_timeout = acquire_timeout if is_pooler or is_replica else None
        return cls(server, pool, preamble, acquire_timeout, begin_timeout, is_distributed)

    async def ping(self) -> None:
        await self.ask("SELECT 1")

    async def ask(self, sql: str) -> Any:
        """One value about the server itself, outside any scope."""
        async with self.pool.acquire(timeout=self.acquire_timeout) as connection:
            with Using(connection):
                return await connection.fetchval(sql, timeout=self.acquire_timeout)

    async def close(self) -> None:
        await self.pool.close()


async def _confining_role(pool: Pool) -> str | None:
    """The role to switch to, or None when row security already binds the login role."""
    bypasses = "SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname ="
    if not await pool.fetchval(f"{bypasses} current_user"):
        return None
    if await pool.fetchval(f"{bypasses} $1 AND pg_has_role(oid, 'MEMBER')", REQUEST_ROLE) is False:
        return REQUEST_ROLE
    raise DatabaseUnfit(
        "The database role can bypass row security. Connect as a role without SUPERUSER and "
        f"BYPASSRLS, or run `carnet migrate` as a superuser, which creates `{REQUEST_ROLE}`."
    )


async def _prepare(connection: Any) -> None:
    # Binary jsonb is a version byte followed by the text.
    await connection.set_type_codec(
        "jsonb",
        schema="pg_catalog",
        format="binary",
        encoder=lambda value: b"\x01" + to_json(value),
        decoder=lambda data: orjson.loads(data[1:]),
    )


async def _nothing_to_reset(connection: Any) -> None:
    """Nothing outlives a transaction, so asyncpg's reset would only cost a round trip."""
