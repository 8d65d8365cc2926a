"""Checks the ledgers and invariants of a live database."""

from collections.abc import AsyncIterator
from uuid import UUID

from db.reports.integrity import INVARIANTS, NO_TIME_LIMIT
from db.row_security import PLATFORM
from db.tables.tenants.organizations import organization_ids
from rules.checks.amounts import wrong_amounts
from rules.core import ids
from rules.core.callers.credentials import Worker
from rules.core.runtime import Runtime
from rules.core.session import Session


async def all_faults(runtime: Runtime) -> AsyncIterator[str]:
    async with Session(runtime, Worker(PLATFORM), "check") as session:
        everyone = await organization_ids(await session.reader())
    for id in everyone:
        for fault in await faults(runtime, id):
            yield fault


async def faults(runtime: Runtime, organization_id: UUID) -> list[str]:
    """From one snapshot, so that work under way causes no false alarm."""
    async with Session(runtime, Worker(organization_id), "check") as session:
        tx = await session.reader()
        await tx.fetch(NO_TIME_LIMIT)
        found = [
            (ids.encode(row, id), fault)
            for row, fault, statement in INVARIANTS
            for id in await tx.fetch(statement)
        ]
        # Amounts are worked out from the ledgers, so they mean something only once those hold.
        found = found or [(ids.of(row), fault) async for row, fault in wrong_amounts(tx)]
        return [f"{tx.organization.slug}: {id}: {fault}" for id, fault in found]
