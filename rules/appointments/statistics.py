"""Counts, rates and revenue of the visits that a caller may see."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple
from uuid import UUID

import sqlalchemy as sa

from db.reports.statistics import AT_LOCATION, Tally, tallies
from db.tables.visits.appointments import Appointment, AppointmentStatus
from rules.core.callers.visibility import visible
from rules.core.money import Money
from rules.core.records.reporting import Dates, by_currency, percent
from rules.core.transaction import Transaction


class Question(NamedTuple):
    dates: Dates
    location_id: UUID | None


class StatusCount(NamedTuple):
    status: AppointmentStatus
    total: int


@dataclass(frozen=True)
class Figures:
    question: Question
    tallies: list[Tally]
    # The service, specialist or location.
    of: UUID | None = None

    def count(self, status: AppointmentStatus | None = None) -> int:
        return sum(each.visits for each in self.tallies if status in (None, each.status))

    @property
    def by_status(self) -> list[StatusCount]:
        return [StatusCount(status, self.count(status)) for status in AppointmentStatus]

    def rate(self, status: AppointmentStatus) -> Decimal:
        return percent(self.count(status), self.count())

    @property
    def revenue(self) -> list[Money]:
        completed = (each for each in self.tallies if each.status == AppointmentStatus.COMPLETED)
        return by_currency((each.amount, each.currency) for each in completed)

    @property
    def parts(self) -> list["Figures"]:
        """The busiest first."""
        groups = groupby(self.tallies, lambda tally: tally.of)
        parts = [Figures(self.question, list(group), of) for of, group in groups]
        return sorted(parts, key=lambda part: -part.count())


async def figures(tx: Transaction, question: Question, by: sa.Column[Any]) -> Figures:
    where = [visible(Appointment, tx.caller), *([AT_LOCATION] if question.location_id else [])]
    values = {**question.dates._asdict(), "location_id": question.location_id}
    return Figures(question, await tx.fetch(tallies(by, *where), **values))
