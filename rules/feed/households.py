"""Whose events a patient's subscription looks at: their own, and their dependants'."""

from dataclasses import dataclass, replace
from typing import Self

from db.tables.tenants.journal import Event
from db.tables.tenants.people import Patient
from rules.core import ids
from rules.core.callers.caller import Caller
from rules.core.transaction import Transaction


@dataclass(frozen=True)
class Household:
    """It only spares work. What they may see is decided at each delivery."""

    # None for those who may see anyone's.
    patient_ids: frozenset[str] | None
    may_have_changed: bool = False

    @classmethod
    def of(cls, caller: Caller) -> Self:
        if (scope := caller.scope).all_patients:
            return cls(None)
        own = filter(None, [scope.patient_id, *scope.dependant_ids])
        return cls(frozenset(ids.encode(Patient, id) for id in own))

    def may_hold(self, patient_id: str | None) -> bool:
        return self.patient_ids is None or self.may_have_changed or patient_id in self.patient_ids


@dataclass(frozen=True)
class HouseholdTopic:
    """The part of a `Topic` that keeps its household up to date."""

    household: Household

    def widened(self, event: Event) -> Self | None:
        """A new dependant shows as a change to their guardian, and a merge gives another id."""
        own, named = self.household.patient_ids, (event.subject_id, event.details.get("merged_id"))
        if own and not own.isdisjoint(named):
            return replace(self, household=replace(self.household, may_have_changed=True))
        return None

    async def renewed(self, tx: Transaction) -> Self | None:
        is_settled = not self.household.may_have_changed
        return None if is_settled else replace(self, household=Household.of(tx.caller))
