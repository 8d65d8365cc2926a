"""A streaming replica, offered only while it is known to be close behind the primary."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

from db.database import Database, DatabaseUnfit

# How long a request waits for the replica before it turns to the primary.
PATIENCE_SECONDS = 0.5
_CHECKS_PER_LAG = 5
_CONNECT_SECONDS = 10

Connect = Callable[[], Awaitable[Database]]


class Replica:
    """Compares positions in the write-ahead log. The time of the last replayed commit would not
    do: it cannot tell an idle primary from a broken stream."""

    def __init__(
        self,
        connect: Connect,
        connect_primary: Connect,
        max_lag: float,
        report: Callable[[Exception], None],
    ) -> None:
        self._connect, self._connect_primary = connect, connect_primary
        self._max_lag, self._report = max_lag, report
        self._database: Database | None = None
        # Apart from the requests' pool, because the replica matters most when that is full.
        self._primary: Database | None = None
        # When the primary was asked, and how far its log had come.
        self._marks = deque[tuple[float, int]](maxlen=_CHECKS_PER_LAG)
        self._current_until = 0.0
        self._is_failing = False
        self._watching = asyncio.create_task(self._watch())

    def current(self) -> Database | None:
        return self._database if time.monotonic() < self._current_until else None

    def failed(self, failure: Exception) -> None:
        """Leaves it out until a check succeeds. An outage is reported once."""
        self._current_until = 0
        if not self._is_failing:
            self._report(failure)
        self._is_failing = True

    async def close(self) -> None:
        self._watching.cancel()
        with suppress(asyncio.CancelledError):
            await self._watching
        for database in filter(None, (self._database, self._primary)):
            database.pool.terminate()

    async def _watch(self) -> None:
        while True:
            try:
                await self._check()
                self._is_failing = False
            except Exception as failure:
                self.failed(failure)
            await asyncio.sleep(self._max_lag / _CHECKS_PER_LAG)

    async def _check(self) -> None:
        async with asyncio.timeout(_CONNECT_SECONDS):
            self._primary = self._primary or await self._connect_primary()
            self._database = self._database or await self._connect()
        asked = time.monotonic()
        self._marks.append((asked, await self._primary.ask("SELECT pg_current_wal_flush_lsn()")))
        replayed = await self._database.ask(
            "SELECT pg_last_wal_replay_lsn() WHERE pg_is_in_recovery()"
        )
        if replayed is None:
            raise NotAStandby
        if reached := [when for when, position in self._marks if position <= replayed]:
            self._current_until = reached[-1] + self._max_lag
        elif len(self._marks) == _CHECKS_PER_LAG and not self.current():
            raise ReplicaLags


# The log names a failure by its type alone.
class NotAStandby(DatabaseUnfit):
    pass


class ReplicaLags(DatabaseUnfit):
    pass
