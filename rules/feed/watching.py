"""Following any records as they change."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from db.tables.tenants.journal import Event
from rules.core import ids
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.feed.households import Household, HouseholdTopic
from rules.feed.selecting import seen, types_matching


@dataclass(frozen=True)
class RecordTopic(HouseholdTopic):
    # Empty for any record.
    subject_ids: frozenset[str]
    types: frozenset[str]
    needs_each_event = True

    @classmethod
    def open(cls, tx: Transaction, subject_ids: Collection[str], patterns: Collection[str]) -> Self:
        if tx.caller.organization is None:
            raise Refusal(Code.INVALID, "Name the organization in the X-Organization header.")
        if unknown := [id for id in subject_ids if not ids.row_of(id)]:
            raise Refusal(Code.INVALID, f"'{unknown[0]}' is not the id of a record.", "ids")
        types = types_matching(patterns)
        return cls(Household.of(tx.caller), frozenset(subject_ids), types)

    def concerns(self, event: Event) -> bool:
        owner = event.details.get("patient_id")
        if owner and not self.household.may_hold(owner):
            return False
        named = event.subject_id, event.details.get("merged_id")
        is_wanted = not self.subject_ids or not self.subject_ids.isdisjoint(named)
        return is_wanted and event.type in self.types

    async def view(self, tx: Transaction, event: Event) -> Event | None:
        # Whoever has its id may see an unlisted record.
        return event if await seen(tx, [event], listed=not self.subject_ids) else None
