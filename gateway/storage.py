"""Finds the database and the secret: those in the settings, or else those in the data folder."""

import asyncio
import os
import secrets
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import fields
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import SecretStr

from db.database import Database, DatabaseUnfit
from db.embedded import embedded_server
from db.servers import Server, reached
from formats.deferred import Deferred
from gateway.channels import providers
from gateway.settings import Settings
from migrations.revisions import is_current, require_current
from providers.outbound import new_client
from rules.core.callers.keyring import Keyring
from rules.core.runtime import Bounds, DocumentFault, Runtime
from rules.core.time.clock import Clock
from rules.wiring import WIRING

if TYPE_CHECKING:
    from migrations import runner
else:
    runner = Deferred("migrations.runner")


def with_secret(settings: Settings) -> Settings:
    if settings.secret_key:
        return settings
    if settings.database_url:
        raise DatabaseUnfit(
            "An external database needs CARNET_SECRET_KEY: 32 or more random characters, "
            "the same on every node."
        )
    return settings.model_copy(update={"secret_key": SecretStr(_own_secret(settings.data_dir))})


def secret_file(data_dir: Path) -> Path:
    return data_dir / "secret-key"


def _own_secret(data_dir: Path) -> str:
    path = secret_file(data_dir)
    if not path.exists():
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        # A link appears whole or not at all, and fails if another process was first.
        with tempfile.NamedTemporaryFile("w", dir=data_dir) as draft, suppress(FileExistsError):
            print(secrets.token_urlsafe(48), file=draft, flush=True)
            os.link(draft.name, path)
    return path.read_text().strip()


@contextmanager
def opened(settings: Settings, *, migrating: bool = False) -> Iterator[Settings]:
    """Settings with the URL of a migrated database. An external one is migrated only on request."""
    with located(settings) as ready:
        if migrating or not (settings.database_url or asyncio.run(is_current(ready.url))):
            asyncio.run(runner.migrate(ready.url))
        elif settings.database_url:
            asyncio.run(require_current(ready.url))
        yield ready


def distribute(settings: Settings, shards: int) -> int:
    """Returns the number of shards, which is another if it was distributed before."""
    return asyncio.run(runner.migrate(settings.url, shards))


@contextmanager
def located(settings: Settings) -> Iterator[Settings]:
    """Settings with the URL of the database, whatever its tables are."""
    if settings.database_url:
        yield settings
        return
    with embedded_server(settings.data_dir) as url:
        yield settings.model_copy(update={"database_url": SecretStr(url)})


async def pool(settings: Settings, server: Server, **changed: Any) -> Database:
    usual: dict[str, Any] = {
        "is_pooler": bool(settings.database_pooler_url),
        "pool_size": settings.pool_size,
        "statement_timeout": settings.statement_timeout_seconds,
        "acquire_timeout": settings.pool_timeout_seconds,
    }
    return await Database.connect(server, **usual | changed)


@asynccontextmanager
async def _database(settings: Settings) -> AsyncIterator[Database]:
    pooler = settings.database_pooler_url and settings.database_pooler_url.get_secret_value()
    patience = settings.database_silence_seconds
    async with reached(settings.url, patience, pooler or None) as server:
        database = await pool(settings, server)
        try:
            yield database
        finally:
            await database.close()


@asynccontextmanager
async def connected(
    settings: Settings, clock: Clock | None = None, document_fault: DocumentFault | None = None
) -> AsyncIterator[Runtime]:
    bounds = Bounds(**{each.name: getattr(settings, each.name) for each in fields(Bounds)})
    # Only commands that neither sign nor check anything run without a secret.
    keyring = Keyring(settings.secret if settings.secret_key else secrets.token_hex())
    async with _database(settings) as database, new_client() as http:
        yield Runtime(
            database,
            clock or Clock(),
            keyring,
            providers(settings, http, keyring),
            bounds,
            job_lease=timedelta(seconds=settings.job_lease_seconds),
            signs_in_by_email=settings.oidc_issuer is None,
            public_url=settings.public_url,
            app_origin=settings.app_origin,
            document_fault=document_fault,
            wiring=WIRING,
        )
