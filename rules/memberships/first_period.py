"""Chooses the period in which a patient's subscription begins. It is pure.

No choice may give a patient two grants of one tier for the same stretch of time.
"""

from dataclasses import replace
from datetime import datetime

from db.tables.sales.subscriptions import PatientSubscription
from rules.core.time.periods import days_left
from rules.memberships.grants import WHOLE, Share
from rules.terms import lifecycle


def begin(
    new: PatientSubscription,
    earlier: list[PatientSubscription],
    replacing: PatientSubscription | None,
    zone: str,
    started_at: datetime,
    now: datetime,
) -> tuple[PatientSubscription, Share]:
    """With the share of that period which it grants and bills.

    A switch goes on with the period of `replacing`, if their intervals are the same.
    """
    interval = new.terms.interval
    is_alike = interval and replacing and replacing.terms.interval == interval
    goes_on = replacing if is_alike and replacing and not replacing.is_default else None
    begun = lifecycle.begun(new, zone, now, started_at, goes_on.anchor if goes_on else started_at)
    same = unfinished(earlier, new, now)
    if same and (same.period_ends_at or interval is None):
        # Coming back finds the period as it was, even if the tier's interval has changed since.
        begun = replace(
            begun,
            anchor=same.anchor if same.terms.interval == interval else same.period_ends_at or now,
            period_starts_at=same.period_starts_at,
            period_ends_at=same.period_ends_at,
        )
    elif overlapped := _overlapped(earlier, begun):
        anchor = overlapped.anchor if overlapped.terms.interval == interval else now
        begun = lifecycle.begun(new, zone, now, started_at, anchor)
    if goes_on and begun.period_starts_at and begun.period_ends_at:
        return begun, days_left((begun.period_starts_at, begun.period_ends_at), zone, now)
    return begun, WHOLE


def unfinished(
    earlier: list[PatientSubscription], new: PatientSubscription, now: datetime
) -> PatientSubscription | None:
    """One to the same tier whose period is still running."""
    begun = (s for s in earlier[::-1] if s.tier_id == new.tier_id and s.period_starts_at)
    return next((s for s in begun if s.period_ends_at is None or s.period_ends_at > now), None)


def _overlapped(
    earlier: list[PatientSubscription], new: PatientSubscription
) -> PatientSubscription | None:
    """One to the same tier whose last period the new one's first would reach back into."""
    start, same = new.period_starts_at, (s for s in earlier[::-1] if s.tier_id == new.tier_id)
    return next((s for s in same if start and s.period_ends_at and s.period_ends_at > start), None)
