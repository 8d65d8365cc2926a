"""A seeded database, and the servers that run on it."""

import os
import re
import subprocess
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any
from uuid import UUID

import psutil

from bench.load import Endpoint
from bench.seeding import Size, seed
from db.database import connect_once
from gateway import storage
from gateway.settings import Settings
from migrations.runner import migrate
from rules.access import members, tokens
from rules.core.actions import perform
from rules.core.callers.credentials import PlatformAdmin
from rules.core.runtime import Runtime
from rules.core.session import Session

_SLUG = "bench"
_PEER = Path(__file__).with_name("postgraphile")


class Server(Endpoint):
    def __init__(self, port: int, token: str, pid: int) -> None:
        super().__init__(port, token)
        self._process = psutil.Process(pid)

    @property
    def megabytes(self) -> int:
        return round(self._process.memory_info().rss / 1e6)

    @property
    def cpu_seconds(self) -> float:
        return sum(self._process.cpu_times()[:2])

    def stop(self) -> None:
        self._process.terminate()


@dataclass
class Stage:
    settings: Settings
    today: date
    token: str
    organization_id: UUID
    stack: AsyncExitStack

    async def ids(self, table: str, most: int, column: str = "id") -> list[UUID]:
        """A sample that is spread over the whole table."""
        connection = await connect_once(self.settings.url)
        found = await connection.fetch(
            f"SELECT {column} AS id FROM {table} ORDER BY md5(id::text) LIMIT $1", most
        )
        await connection.close()
        return [row["id"] for row in found]

    def carnet(self, options: Sequence[str] = ("--no-worker",), /, **settings: str) -> Server:
        command = [Path(sys.executable).with_name("carnet"), "serve", "--port", "0", *options]
        return self._start(command, {"CARNET_RATE_LIMIT": "off", **settings})

    def postgraphile(self) -> Server:
        command = [_PEER / "node_modules/node/bin/node", _PEER / "server.js"]
        return self._start(command, {"NODE_ENV": "production", "GRAPHILE_ENV": "production"})

    def _start(self, command: list[Any], environment: dict[str, str]) -> Server:
        database = {
            "CARNET_DATABASE_URL": self.settings.url,
            "CARNET_SECRET_KEY": self.settings.secret,
        }
        log = self.stack.enter_context(TemporaryFile("a+"))  # noqa: SIM115
        process = subprocess.Popen(
            command,
            env=os.environ | database | environment,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        )
        self.stack.enter_context(process)
        self.stack.callback(process.terminate)
        assert process.stdout
        if address := re.search(r":(\d+)/graphql", process.stdout.readline()):
            return Server(int(address[1]), self.token, process.pid)
        log.seek(0)
        raise RuntimeError(f"{command[0]} did not start: {log.read()}")


def staged(server_url: str, scale: int, today: date) -> AbstractAsyncContextManager[Stage]:
    def fill(runtime: Runtime, url: str, today: date) -> Awaitable[None]:
        return seed(runtime, url, _SLUG, Size.at(scale), today)

    return staged_with(server_url, str(scale), fill, _SLUG, today)


@asynccontextmanager
async def staged_with(
    server_url: str,
    name: str,
    fill: Callable[[Runtime, str, date], Awaitable[None]],
    slug: str,
    today: date,
) -> AsyncIterator[Stage]:
    """Runs on a copy, so that a data folder that is kept can serve again the same day."""

    def settings(database: str) -> Settings:
        url = server_url.replace("@/postgres", f"@/{database}")
        return Settings.model_validate({"database_url": url, "secret_key": os.urandom(24).hex()})

    seeded, copy = f"seeded_{name}_{today:%Y%m%d}", f"run_{name}"
    admin = await connect_once(server_url)
    await admin.execute(f"DROP DATABASE IF EXISTS {copy}")
    if not await admin.fetchval("SELECT true FROM pg_database WHERE datname = $1", seeded):
        print(f"Seeding {seeded}.", file=sys.stderr)
        await admin.execute(f"CREATE DATABASE {copy}")
        await migrate(settings(copy).url)
        async with storage.connected(settings(copy)) as runtime:
            await fill(runtime, settings(copy).url, today)
        await admin.execute(f"ALTER DATABASE {copy} RENAME TO {seeded}")
    await admin.execute(f"CREATE DATABASE {copy} TEMPLATE {seeded} STRATEGY FILE_COPY")
    await admin.close()

    ready = settings(copy)
    async with (
        storage.connected(ready) as runtime,
        Session(runtime, PlatformAdmin(slug), "bench") as session,
    ):
        member = await perform(session, "tokenIssue", members.stand_in, {"role": "RECEPTIONIST"})
    token = tokens.issue(ready.secret, member, runtime.clock.now(), timedelta(days=1))
    async with AsyncExitStack() as stack:
        yield Stage(ready, today, token, member.organization_id, stack)
