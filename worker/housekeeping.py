"""Hourly clean-up. Nothing depends on it for being right: expiry is checked wherever it matters."""

from datetime import timedelta
from uuid import UUID

from db.row_security import PLATFORM
from db.rows import Row
from db.statements import due, purge
from db.tables.sales.payment_links import PaymentLink
from db.tables.tenants.access import SignInCode, SignInSession
from db.tables.tenants.journal import Event, IdempotencyRecord
from db.tables.tenants.organizations import organization_ids
from db.tables.tenants.tallies import Tally
from db.tables.visits.busy_time import FreedTime
from db.tables.visits.imports import DataImport, DataImportPart
from db.tables.visits.notifications import Message, WebhookDelivery, overdue
from rules.core import events
from rules.core.actions import perform_as_worker
from rules.core.jobs import JobKind, enqueue, working
from rules.core.runtime import Runtime
from rules.notifications.deliveries import wake
from rules.notifications.webhooks import fan_out_missed
from rules.platform import tier_subscriptions
from rules.transfer.uploads import FILE_KEPT
from worker.timers import TIMERS

INTERVAL = timedelta(hours=1)
_BATCH = 5000

# A row goes once this long has passed since the time in this column.
_KEPT: list[tuple[type[Row], str, timedelta]] = [
    (IdempotencyRecord, "expires_at", timedelta(0)),
    (SignInSession, "expires_at", timedelta(0)),
    (SignInCode, "expires_at", timedelta(hours=1)),
    (Tally, "created_at", timedelta(days=1)),
    (DataImportPart, "created_at", FILE_KEPT + INTERVAL),
    (DataImport, "created_at", timedelta(days=7)),
    (Event, "created_at", events.KEPT_FOR),
    (WebhookDelivery, "created_at", timedelta(days=30)),
]

_DUE = {kind: (timer.row, timer.column) for kind, timer in TIMERS.items()}
_DUE[JobKind.POLL_PAYMENT_LINK] = PaymentLink, "next_poll_at"
_DUE[JobKind.OFFER_FREED_TIME] = FreedTime, "created_at"


async def tidy_all(runtime: Runtime) -> None:
    async with working(runtime, PLATFORM) as tx:
        for id in [PLATFORM, *await organization_ids(tx)]:
            enqueue(tx, JobKind.TIDY_ORGANIZATION, within=id)


async def project_all(runtime: Runtime) -> None:
    """At start-up, in case the mapping of regulated entitlements has changed."""
    async with working(runtime, PLATFORM) as tx:
        for id in await organization_ids(tx):
            enqueue(tx, JobKind.PROJECT_FEATURES, within=id)


async def project(runtime: Runtime, organization_id: UUID) -> None:
    await perform_as_worker(
        runtime, organization_id, "organizationRenew", tier_subscriptions.renew, id=organization_id
    )


async def tidy(runtime: Runtime, organization_id: UUID) -> None:
    for row, column, kept in _KEPT:
        deleted = _BATCH
        while deleted == _BATCH:
            async with working(runtime, organization_id) as tx:
                deleted = len(
                    await tx.fetch(purge(row, column), before=tx.now - kept, limit=_BATCH)
                )
    async with working(runtime, organization_id) as tx:
        # A job can be lost, as in a restore without the queue. Its row still says what is due.
        for waiting in (Message, WebhookDelivery):
            for outgoing in await tx.fetch(overdue(waiting), before=tx.now - INTERVAL):
                wake(tx, outgoing)
        await fan_out_missed(tx, tx.now - INTERVAL)
        for kind, (row, column) in _DUE.items():
            for id in await tx.fetch(due(row, column), before=tx.now - INTERVAL):
                enqueue(tx, kind, id)
