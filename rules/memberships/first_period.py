"""Chooses the period in which a patient's subscription begins. It is pure.

No choice may give a patient two grants of one tier for the same stretch of time.
"""

from dataclasses import replace
from datetime import datetime

from db.tables.sales.subscriptions import PatientSubscription
from rules.terms import lifecycle
from rules.terms.lifecycle import LIVE


def begin(
    new: PatientSubscription,
    earlier: list[PatientSubscription],
    replacing: PatientSubscription | None,
    started_at: datetime,
    now: datetime,
) -> PatientSubscription:
    """A switch goes on with the period of `replacing`, if their intervals are the same."""
    interval = new.terms.interval

    def counted_like(other: PatientSubscription | None, anchor: datetime) -> PatientSubscription:
        if other and interval and other.terms.interval == interval:
            return lifecycle.begun(
                replace(new, time_zone=other.time_zone),
                other.time_zone,
                now,
                started_at,
                other.anchor,
            )
        return lifecycle.begun(new, new.time_zone, now, started_at, anchor)

    if same := unfinished(earlier, new, now):
        # Coming back finds the period as it was, even if the tier's interval has changed since.
        is_alike = same.terms.interval == interval
        return replace(
            counted_like(same, now),
            anchor=same.anchor if is_alike else same.period_ends_at or now,
            time_zone=same.time_zone,
            period_starts_at=same.period_starts_at,
            period_ends_at=same.period_ends_at,
        )
    begun = counted_like(
        None if replacing is None or replacing.is_default else replacing, started_at
    )
    overlapped = _overlapped(earlier, begun)
    return counted_like(overlapped, now) if overlapped else begun


def unfinished(
    earlier: list[PatientSubscription], new: PatientSubscription, now: datetime
) -> PatientSubscription | None:
    """One to the same tier whose period is still running.

    A period without an end runs while its subscription does, so taking that tier again is a new
    sale. The default tier is never sold, and its one period goes on.
    """

    def runs(old: PatientSubscription) -> bool:
        if old.period_ends_at:
            return old.period_ends_at > now
        return new.terms.interval is None and (old.status in LIVE or new.is_default)

    begun = (s for s in earlier[::-1] if s.tier_id == new.tier_id and s.period_starts_at)
    return next(filter(runs, begun), None)


def _overlapped(
    earlier: list[PatientSubscription], new: PatientSubscription
) -> PatientSubscription | None:
    """One to the same tier whose last period the new one's first would reach back into."""
    start, same = new.period_starts_at, (s for s in earlier[::-1] if s.tier_id == new.tier_id)
    return next((s for s in same if start and s.period_ends_at and s.period_ends_at > start), None)
