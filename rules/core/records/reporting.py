"""What all reports share: their dates, their rates and their sums of money."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import Annotated, NamedTuple

from annotated_types import Interval

from db.tables.tenants.access import RoleReach
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, Day, Draft
from rules.core.money import Money, money
from rules.core.refusals import Code, Refusal
from rules.core.time.wall_clock import ONE_DAY, local_date, start_of
from rules.core.transaction import Transaction


class DateRangeInput(Draft):
    """Local dates: either `lastDays`, or `from` and `to`."""

    last_days: Annotated[int, Interval(ge=1, le=3660)] | None = None
    """This many days, up to and including the organization's today."""
    from_: Day | None = None
    """The first date."""
    to: Day | None = None
    """The last date."""


Range = Annotated[DateRangeInput | None, About("Without it, the last 30 days.")]


class Dates(NamedTuple):
    first: date
    last: date


def dates_for_report(tx: Transaction, given: DateRangeInput | None) -> Dates:
    """Also checks that the caller may see reports."""
    tx.caller.require(Permission.STATISTICS_READ)
    match given or DateRangeInput(last_days=30):
        case DateRangeInput(last_days=int(days), from_=None, to=None):
            today = local_date(tx.organization.time_zone, tx.now)
            return Dates(today - timedelta(days=days - 1), today)
        case DateRangeInput(last_days=None, from_=date() as first, to=date() as last) if (
            first <= last
        ):
            return Dates(first, last)
    raise Refusal(
        Code.INVALID, "Give `lastDays`, or `from` and a `to` that is not before it.", "range"
    )


def require_whole_organization(tx: Transaction) -> None:
    if tx.caller.reach is not RoleReach.ORGANIZATION:
        raise Refusal(Code.FORBIDDEN, "This report is for roles that reach the whole organization.")


def instants(tx: Transaction, dates: Dates) -> dict[str, datetime]:
    zone = tx.organization.time_zone
    return {"since": start_of(zone, dates.first), "until": start_of(zone, dates.last + ONE_DAY)}


def percent(part: int, whole: int) -> Decimal:
    return (Decimal(100 * part) / (whole or 1)).quantize(Decimal("0.01"), ROUND_HALF_UP)


def by_currency(amounts: Iterable[tuple[Decimal, str]]) -> list[Money]:
    """Currencies are never added together."""
    sums: dict[str, Decimal] = defaultdict(Decimal)
    for amount, currency in amounts:
        sums[currency] += amount
    return [money(sums[currency], currency) for currency in sorted(sums)]
