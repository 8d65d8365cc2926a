"""Hands what a stopped gateway had warmed up to the next one.

Hundreds of tests start a gateway of their own. On new connections PostgreSQL would parse and plan
each statement again, and that takes longer than the test.
"""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager

import pytest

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


class SparePools:
    """A pool serves one gateway at a time, and only one with the usual settings."""

    def __init__(self):
        # Of the databases that last as long as the session, besides the server's first.
        self.urls = set()
        self._idle, self._new = defaultdict(list), storage._database
        self._loop = asyncio.get_running_loop()

    def _fits(self, settings):
        usual = Settings.model_fields
        return (
            (settings.url in self.urls or "@/postgres?" in settings.url)
            and all(getattr(settings, name) == usual[name].default for name in _OF_THE_POOL)
            and asyncio.get_running_loop() is self._loop
        )

    def database(self, settings):
        return self._lent(settings) if self._fits(settings) else self._new(settings)

    @asynccontextmanager
    async def _lent(self, settings):
        idle = self._idle[settings.url]
        database = idle.pop() if idle else await storage.pool(settings, Server(settings.url))
        try:
            yield database
        finally:
            if database.pool.get_idle_size() == database.pool.get_size():
                idle.append(database)
            else:
                await database.close()

    async def close(self):
        for idle in self._idle.values():
            for database in idle:
                await database.close()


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
