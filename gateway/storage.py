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

from pydantic import SecretStr

from db.database import Database, DatabaseUnfit
from db.embedded import embedded_server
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


def _own_secret(data_dir: Path) -> str:
    path = data_dir / "secret-key"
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
    if settings.database_url:
        asyncio.run(migrate(settings.url) if migrating else require_current(settings.url))
        yield settings
        return
    with embedded_server(settings.data_dir) as url:
        asyncio.run(migrate(url))
        yield settings.model_copy(update={"database_url": SecretStr(url)})


@asynccontextmanager
async def connected(settings: Settings, clock: Clock | None = None) -> AsyncIterator[Runtime]:
    database = await Database.connect(
        settings.url,
        pool_size=settings.pool_size,
        statement_timeout=settings.statement_timeout_seconds,
        acquire_timeout=settings.pool_timeout_seconds,
    )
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
