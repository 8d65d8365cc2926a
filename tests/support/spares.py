"""Hands what a stopped gateway had warmed up to the next one.

Hundreds of tests start a gateway of their own. On new connections PostgreSQL would parse and plan
each statement again, and that takes longer than the test.
"""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager, suppress

import asyncpg
import pytest

from db.database import CONNECTION_LOST
from db.servers import Server
from gateway import storage
from gateway.execution import pipeline, running
from gateway.execution.documents import Documents
from gateway.settings import Settings

_OF_THE_POOL = (
    "database_pooler_url",
    "pool_size",
    "pool_timeout_seconds",
    "statement_timeout_seconds",
)


class _SpareServer(Server):
    """A worker checks the queue's tables at each start, which is slow on a new connection."""

    def __init__(self, url):
        super().__init__(url)
        self.idle = []

    async def connect(self, **options):
        if options != {"server_settings": {"application_name": "carnet worker"}}:
            return await super().connect(**options)
        while self.idle:
            with suppress(*CONNECTION_LOST, asyncpg.InterfaceError):
                return await self.idle.pop().anew()
        return _WorkersConnection(await super().connect(**options), self.idle)


class _WorkersConnection:
    def __init__(self, connection, idle):
        self._connection, self._idle, self._listeners = connection, idle, []

    def __getattr__(self, name):
        return getattr(self._connection, name)

    async def add_listener(self, *listener):
        self._listeners.append(listener)
        await self._connection.add_listener(*listener)

    def terminate(self):
        self._idle.append(self)

    async def anew(self):
        for listener in self._listeners:
            await self._connection.remove_listener(*listener)
        await self._connection.execute("SELECT")
        return _WorkersConnection(self._connection, self._idle)


class SparePools:
    """A pool serves one gateway at a time, and only one with the usual settings."""

    def __init__(self):
        # Of the databases that last as long as the session.
        self.urls = set()
        self._idle, self._new = defaultdict(list), storage._database
        self._loop = asyncio.get_running_loop()

    def _fits(self, settings):
        usual = Settings.model_fields
        return (
            settings.url in self.urls
            and all(getattr(settings, name) == usual[name].default for name in _OF_THE_POOL)
            and asyncio.get_running_loop() is self._loop
        )

    def database(self, settings):
        return self._lent(settings) if self._fits(settings) else self._new(settings)

    @asynccontextmanager
    async def _lent(self, settings):
        idle = self._idle[settings.url]
        database = idle.pop() if idle else await storage.pool(settings, _SpareServer(settings.url))
        try:
            yield database
        finally:
            pool = database.pool
            if not pool.is_closing() and pool.get_idle_size() == pool.get_size():
                idle.append(database)
            else:
                await _close(database)

    async def close(self):
        for idle in self._idle.values():
            for database in idle:
                await _close(database)


async def _close(database):
    await database.close()
    for connection in database.server.idle:
        await connection.close()


def _documents_by_limits():
    known = {}

    def documents(schema, settings):
        limits = [value for name, value in settings if name.startswith("max_")]
        return known.setdefault((settings.planned_executor, *limits), Documents(schema, settings))

    return documents


@pytest.fixture(scope="session", autouse=True)
async def spare_pools():
    pools = SparePools()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "_database", pools.database)
        for module in (pipeline, running):
            patch.setattr(module, "Documents", _documents_by_limits())
        yield pools
    await pools.close()
