"""Reading events in the order of their commits, and what a subscription makes of them."""

from datetime import timedelta
from typing import Any, Protocol
from uuid import UUID

from pydantic.alias_generators import to_camel

from db.reports.feed import Mark, between, latest_mark
from db.row_security import Scope
from db.tables.tenants.journal import Event
from db.tables.tenants.organizations import Organization
from rules.core import ids
from rules.core.runtime import Runtime
from rules.core.transaction import Transaction

KEPT_FOR = timedelta(days=30)
# Allows for a long transaction, and for nodes whose clocks differ.
LATENESS = timedelta(hours=1)


def data_of(event: Event) -> dict[str, Any]:
    details = {to_camel(name): value for name, value in event.details.items()}
    organization_id = ids.encode(Organization, event.organization_id)
    return {"id": event.subject_id, "organizationId": organization_id, **details}


class EventCursor:
    """Gives each event of an organization once, however late its transaction commits."""

    def __init__(self, runtime: Runtime, organization_id: UUID) -> None:
        self._runtime = runtime
        self._scope = Scope(organization_id, all_patients=True)
        self._earliest = runtime.clock.now() - LATENESS
        self._seen: Mark | None = None
        self._has_begun = False

    async def advance(self) -> list[Event]:
        """The events committed since the last call. The first call only marks the place."""
        tx = Transaction(self._runtime)
        try:
            await tx.begin(self._scope, write=False)
            mark = await latest_mark(tx)
            has_news = self._has_begun and mark != self._seen
            events = await between(tx, self._seen, mark) if mark and has_news else []
        finally:
            await tx.close()
        self._seen, self._has_begun = mark, True
        # Ids from another cluster fall due some day.
        return [event for event in events if event.created_at >= self._earliest]


class Topic(Protocol):
    """One caller's subscription. It never changes, so that watchers can share one."""

    @property
    def needs_each_event(self) -> bool:
        """If not, the latest event stands for any that are still waiting."""

    def concerns(self, event: Event) -> bool:
        """A quick first look, without SQL. It grants nothing."""

    def widened(self, event: Event) -> "Topic | None":
        """If later events may concern it that would not have before: one to use until renewed."""

    async def renewed(self, tx: Transaction) -> "Topic | None":
        """The topic from now on, if what concerns it depends on rows."""

    async def view(self, tx: Transaction, event: Event) -> object | None:
        """What this caller may learn of the event, if anything."""
