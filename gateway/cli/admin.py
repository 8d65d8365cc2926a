"""Commands act as a platform admin."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from gateway import storage
from gateway.cli.options import UsageError
from gateway.settings import Settings
from rules.core.actions import Action, perform
from rules.core.callers.credentials import PlatformAdmin
from rules.core.runtime import DocumentFault
from rules.core.session import Session
from rules.core.text import SLUG

T = TypeVar("T")


def as_platform_admin(
    settings: Settings,
    slug: str | None,
    work: Callable[[Session], Awaitable[T]],
    document_fault: DocumentFault | None = None,
) -> T:
    if slug and not SLUG.fullmatch(slug.lower()):
        raise UsageError(f"No organization has the slug {slug!r}.")

    async def run(ready: Settings) -> T:
        admin = PlatformAdmin(slug.lower() if slug else None)
        async with (
            storage.connected(ready, document_fault=document_fault) as runtime,
            Session(runtime, admin, "cli") as session,
        ):
            return await work(session)

    with storage.opened(settings) as ready:
        return asyncio.run(run(ready))


def perform_as_admin(
    settings: Settings, slug: str | None, name: str, action: Action[T], **given: Any
) -> T:
    return as_platform_admin(settings, slug, lambda session: perform(session, name, action, given))
