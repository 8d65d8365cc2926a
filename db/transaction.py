"""One transaction on one connection, confined to one scope."""

import asyncio
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar, cast
from uuid import UUID

import asyncpg

from db.changes import Change, Changes, statements
from db.citus.scopes import entering
from db.citus.transaction_ids import PLACEMENT, TRANSACTION_ID
from db.citus.writes import in_order
from db.database import CONNECTION_LOST, Database, Using
from db.jobs import Job
from db.lending import Connection, abandon
from db.listener import notify_sql
from db.row_security import PLATFORM, Scope
from db.rows import R, altered
from db.statements import (
    ADVISORY_LOCK,
    EVERYTHING,
    OWNERS,
    SHARED_ADVISORY_LOCK,
    TRY_SHARED_ADVISORY_LOCK,
    Columns,
    Extras,
    Predicate,
    Statement,
    by,
    is_shared,
)

T = TypeVar("T")

_FEW_ROWS = 120
_BEGIN_WRITE = "BEGIN ISOLATION LEVEL READ COMMITTED;"
_BEGIN_READ = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;"


class TransactionClosed(Exception):
    """Late work must never run on a connection that now serves another tenant."""


class TenantTransaction:
    """Reads run at once. Writes wait for the next read or the commit, and go out together."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._connection: Connection | None = None
        # A connection runs one statement at a time, and loaders run concurrently.
        self._turn = asyncio.Lock()
        self.is_distributed = database.is_distributed
        self._writes = self._only_reads = False
        # It stays set after a statement that failed or was cancelled.
        self._is_busy = False
        self._failure: Exception | None = None
        self._unsent = Changes()
        self._jobs: list[Job] = []
        self.changes = Changes()
        self.scope = Scope()
        # Parameters that every statement may use without being handed them.
        self.ambient: dict[str, Any] = {}
        self.ran: set[Statement[Any]] = set()

    @property
    def organization_id(self) -> UUID:
        return self.scope.organization_id or PLATFORM

    async def begin(self, scope: Scope, *, write: bool) -> None:
        database, self._writes = self._database, write
        first = (_BEGIN_WRITE if write else _BEGIN_READ) + database.preamble
        # The pool may hold connections that the server has dropped. Nothing has run on them yet.
        for tries_left in reversed(range(database.pool.get_max_size() + 1)):
            self._connection, owed = await database.lender.take()
            try:
                await self._set(scope, owed + first, database.begin_timeout)
                self._only_reads = not write
                break
            except CONNECTION_LOST as failure:
                if not tries_left or isinstance(failure, TimeoutError):
                    raise
                await self.close()

    async def enter(self, scope: Scope) -> None:
        """Move to another scope, after sending the writes that belong to this one."""
        await self.flush()
        try:
            await self._set(scope)
        except BaseException:
            # PostgreSQL may still be in the earlier scope, which can be the wider one.
            self._failure = self._failure or TransactionClosed()
            raise

    async def _set(self, scope: Scope, first: str = "", timeout: float | None = None) -> None:
        since, self.scope = Scope() if first else self.scope, scope
        id = self.ambient["organization_id"] = self.ambient["tenant_id"] = self.organization_id
        self.ambient |= zip(OWNERS, (id, PLATFORM), strict=True)
        if self.is_distributed:
            is_pinned = self._writes and scope.organization_id != since.organization_id
            pinned_id = scope.organization_id if is_pinned else None
            # Until its first pin it has done nothing, and can wait without a connection.
            sql = first + entering(scope, since, pinned_id, waits=bool(since.organization_id))
        elif not (sql := first + scope.sql(since)):
            return
        async with self._turn:
            with Using(self._open()) as connection:
                self._is_busy = True
                await connection.execute(sql, timeout=timeout)
                self._is_busy = False

    @property
    def has_news(self) -> bool:
        """Whether the commit should wake the organization's listeners."""
        return False

    async def commit(self) -> None:
        await self.flush()
        # Only a hint to look at the events table, so it is sent once and carries no data.
        await self._end(f"{notify_sql(self.organization_id) if self.has_news else ''}COMMIT")

    async def close(self) -> None:
        """Roll back whatever is not committed. Safe to call twice."""
        await self._end("ROLLBACK")

    async def _end(self, command: str) -> None:
        connection, self._connection = self._connection, None
        if connection is None:
            return
        is_spent_read = command == "ROLLBACK" and self._only_reads and not self._is_busy
        if is_spent_read and self._database.lender.keeps_open(connection):
            return
        try:
            async with self._turn:
                with Using(connection):
                    await connection.execute(command)
        except BaseException as failure:
            abandon(connection)
            # A broken connection has rolled back already, and the error that broke it matters more.
            if command != "ROLLBACK" or not isinstance(failure, Exception):
                raise
        finally:
            await self._database.lender.give_back(connection)

    def _open(self) -> Connection:
        if self._connection is None:
            raise TransactionClosed
        return self._connection

    async def fetch(self, statement: Statement[T], /, **values: Any) -> list[T]:
        if self._unsent:
            await self.flush()
        return await self._run(statement, values)

    async def fetch_shared(
        self, statement: Statement[T], is_all: Callable[[list[T]], bool] = bool, /, **values: Any
    ) -> list[T]:
        """For a `lookup` in a shared table. Under Citus the platform's shard is asked second."""
        if not self.is_distributed or self.organization_id == PLATFORM:
            return await self.fetch(statement, **values)
        found = await self.fetch(statement, **values, **dict.fromkeys(OWNERS, self.organization_id))
        if is_all(found):
            return found
        return await self.fetch(statement, **values, **dict.fromkeys(OWNERS, PLATFORM)) + found

    async def _run(self, statement: Statement[T], values: dict[str, Any]) -> list[T]:
        self.ran.add(statement)
        records = await self._send("fetch", statement, *statement.arguments(self.ambient | values))
        if len(records) <= _FEW_ROWS:
            return list(map(statement.build, records))
        return await self._build_many(statement.build, records)

    async def _send(self, method: str, statement: Statement[Any], *arguments: Any) -> Any:
        async with self._turn:
            # PostgreSQL refuses everything after an error. Later readers get the cause instead.
            if self._failure:
                raise self._failure
            try:
                with Using(self._open()) as connection:
                    self._is_busy = True
                    result = await getattr(connection, method)(statement.sql, *arguments)
                    self._is_busy = False
            except asyncpg.PostgresError as failure:
                self._failure = failure
                raise
        return result

    async def _build_many(self, build: Callable[[Any], T], records: list[Any]) -> list[T]:
        return list(map(build, records))

    async def first(self, statement: Statement[T], /, **values: Any) -> T | None:
        found = await self.fetch(statement, **values)
        return found[0] if found else None

    async def matching(
        self,
        row: type[R],
        column: str,
        keys: Sequence[Any],
        where: Predicate = EVERYTHING,
        order: tuple[str, ...] = (),
        columns: Columns = None,
        extras: Extras = (),
    ) -> list[R]:
        """The rows whose `column` is among `keys`."""
        if not keys:
            return []
        statement = by(row, column, where, order, columns, len(keys) == 1, extras)
        if not is_shared(row):
            return await self.fetch(statement, keys=keys, key=keys[0])

        def has_each_key(found: list[R]) -> bool:
            return {getattr(each, column) for each in found} >= set(keys)

        return await self.fetch_shared(statement, has_each_key, keys=keys, key=keys[0])

    async def having(self, row: type[R], column: str, *keys: Any, order: str = "id") -> list[R]:
        return await self.matching(row, column, keys, order=(order,))

    async def find(self, row: type[R], id: UUID, where: Predicate = EVERYTHING) -> R | None:
        found = await self.matching(row, "id", [id], where)
        return found[0] if found else None

    async def get(self, row: type[R], id: UUID) -> R:
        """A row that a foreign key guarantees."""
        (found,) = await self.matching(row, "id", [id])
        return found

    async def lock_name(self, name: str, *, shared: bool = False) -> None:
        """Serialize work in this organization that has no row to lock."""
        await self.fetch(
            SHARED_ADVISORY_LOCK if shared else ADVISORY_LOCK, name=f"{self.organization_id}/{name}"
        )

    async def is_free_of(self, name: str) -> bool:
        """Whether no work of this name is running. None then begins before the commit."""
        key = f"{self.organization_id}/{name}"
        return bool(await self.first(TRY_SHARED_ADVISORY_LOCK, name=key))

    def add(self, row: R) -> R:
        self._record(Change(None, row))
        return row

    def update(self, row: R, /, **values: Any) -> R:
        """Change a row that was read under a lock. Only the columns that differ are written.

        `row` may predate other changes in this transaction. They stay, and are in the result.
        """
        latest = self.latest(row)
        changed = self._stamped(latest, altered(latest, values))
        self._record(Change(latest, changed))
        return changed

    def _stamped(self, latest: R, changed: R) -> R:
        """With whatever is noted on each change."""
        return changed

    def latest(self, row: R) -> R:
        """With whatever this transaction has changed in it."""
        change = self.changes.of(row)
        return cast(R, change.after) if change and change.after else row

    def as_before(self, rows: Iterable[R]) -> list[R]:
        """As they were when this transaction began, without those that it added."""
        changes = ((row, self.changes.of(row)) for row in rows)
        found = (cast(R | None, change.before) if change else row for row, change in changes)
        return [row for row in found if row]

    def delete(self, row: R) -> R:
        self._record(Change(row, None))
        return row

    def save(self, old: R | None, new: R) -> R:
        """Add `new`, or make `old` equal to it but for its identity."""
        if old is None:
            return self.add(new)
        new = replace(new, id=old.id, created_at=old.created_at)
        return self.update(old, **{name: getattr(new, name) for name in Change(old, new).columns()})

    def sync(self, old: Iterable[R], new: Iterable[R], key: Callable[[R], Hashable]) -> None:
        """Replace a set of child rows, touching only those that differ."""
        unmatched = {key(row): row for row in old}
        for row in new:
            self.save(unmatched.pop(key(row), None), row)
        for row in unmatched.values():
            self.delete(row)

    def queue(self, job: Job) -> None:
        self._jobs.append(job)

    def _record(self, change: Change) -> None:
        self._unsent.record(change)
        self.changes.record(change)

    async def flush(self) -> None:
        unsent, self._unsent = self._unsent, Changes()
        jobs, self._jobs = self._jobs, []
        if self.is_distributed:
            await self._write_row_by_row(unsent)
            unsent.clear()
        for statement, values in statements(unsent, jobs):
            await self._run(statement, values)

    async def _write_row_by_row(self, changes: Changes) -> None:
        transaction_id = None
        if any("transaction_id" in row.c for row, _ in changes):
            (placement,) = await self._run(PLACEMENT, {})
            (transaction_id,) = await self._run(TRANSACTION_ID, {"placement": placement})
        for statement, rows in in_order(changes, transaction_id):
            await self._send("executemany", statement, list(map(statement.arguments, rows)))
