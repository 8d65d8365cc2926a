"""Finds the database and the secret: those in the settings, or else those in the data folder."""

import asyncio
import os
import secrets
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from db.database import Database, DatabaseUnfit
from db.embedded import embedded_server
from db.replica import PATIENCE_SECONDS, Replica
from gateway.channels import providers
from gateway.settings import Settings
from migrations.runner import migrate, require_current
from providers.outbound import new_client
from rules.access.keyring import Keyring
from rules.clock import Clock
from rules.runtime import Runtime, SelfBookingCaps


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
        prepare = migrate if migrating or not settings.database_url else require_current
        asyncio.run(prepare(ready.url))
        yield ready


@contextmanager
def located(settings: Settings) -> Iterator[Settings]:
    """Settings with the URL of the database, whatever its tables are."""
    if settings.database_url:
        yield settings
        return
    with embedded_server(settings.data_dir) as url:
        yield settings.model_copy(update={"database_url": SecretStr(url)})


async def _pool(settings: Settings, **changed: Any) -> Database:
    pooler = settings.database_pooler_url
    usual: dict[str, Any] = {
        "url": pooler.get_secret_value() if pooler else settings.url,
        "is_pooler": bool(pooler),
        "pool_size": settings.pool_size,
        "statement_timeout": settings.statement_timeout_seconds,
        "acquire_timeout": settings.pool_timeout_seconds,
    }
    return await Database.connect(**usual | changed)


def replica(settings: Settings) -> Replica | None:
    """It connects in the background, so one that is down delays nothing."""
    if not settings.database_replica_url:
        return None
    # Only gateways have one, and this module's imports are what every command waits for.
    from gateway.errors import log_failure

    url = settings.database_replica_url.get_secret_value()
    return Replica(
        partial(_pool, settings, url=url, is_replica=True, acquire_timeout=PATIENCE_SECONDS),
        partial(_pool, settings, pool_size=1),
        settings.replica_max_lag_seconds,
        partial(log_failure, doing="using the replica"),
    )


@asynccontextmanager
async def connected(settings: Settings, clock: Clock | None = None) -> AsyncIterator[Runtime]:
    database = await _pool(settings)
    caps = SelfBookingCaps(
        settings.max_pending_bookings,
        settings.max_bookings_per_day,
        settings.max_holds,
        timedelta(minutes=settings.hold_minutes),
    )
    # Only commands that neither sign nor check anything run without a secret.
    keyring = Keyring(settings.secret if settings.secret_key else secrets.token_hex())
    try:
        async with new_client() as http:
            yield Runtime(
                database,
                clock or Clock(),
                keyring,
                providers(settings, http, keyring),
                caps,
                job_lease=timedelta(seconds=settings.job_lease_seconds),
                signs_in_by_email=settings.oidc_issuer is None,
                document_fault=partial(_document_fault, settings),
            )
    finally:
        await database.close()


def _document_fault(settings: Settings, text: str) -> str | None:
    # Building the schema takes a second, which most commands need not wait for.
    from gateway.documents import Documents
    from gateway.execution import SCHEMA

    return Documents(SCHEMA.graphql, settings).fault(text)
