"""Turns wall-clock times into instants, across clock changes."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from db.tables.tenants.organizations import TimeWindow, WeeklyHours
from rules.core.time.spans import Span, Spans, merged

MINUTES_PER_DAY = 24 * 60
ONE_DAY = timedelta(days=1)


@lru_cache(maxsize=16_384)
def _occurrences(zone: str, day: date, minute: int) -> tuple[int, int]:
    """The first and last instant at which clocks show this time, or when they jump over it."""
    tz = ZoneInfo(zone)
    wall = datetime.combine(day, time(), tz) + timedelta(minutes=minute)
    by_old_offset, by_new_offset = int(wall.timestamp()), int(wall.replace(fold=1).timestamp())
    if by_old_offset <= by_new_offset:
        return by_old_offset, by_new_offset
    gap = range(by_new_offset, by_old_offset + 1)
    jump = gap[bisect_left(gap, wall, key=lambda second: datetime.fromtimestamp(second, tz))]
    return jump, jump


def midnight(zone: str, day: date) -> int:
    return _occurrences(zone, day, 0)[0]


def start_of(zone: str, day: date) -> datetime:
    return datetime.fromtimestamp(midnight(zone, day), UTC)


def instant_at(zone: str, wall: datetime) -> datetime:
    """The first time that clocks show this, or when they jump over it."""
    minute = 60 * wall.hour + wall.minute
    return datetime.fromtimestamp(_occurrences(zone, wall.date(), minute)[0], UTC)


def wall_time(zone: str, instant: datetime) -> datetime:
    return instant.astimezone(ZoneInfo(zone)).replace(tzinfo=None)


def whole_day(zone: str, day: date) -> Span:
    return midnight(zone, day), midnight(zone, day + ONE_DAY)


def local_date(zone: str, instant: datetime) -> date:
    return instant.astimezone(ZoneInfo(zone)).date()


def starting_on(zone: str, day: date, windows: Iterable[TimeWindow | WeeklyHours]) -> Spans:
    """A window whose end is not after its start runs into the next day."""
    return _starting_on(zone, day, *[(window.start, window.end) for window in windows])


@lru_cache(maxsize=16_384)
def _starting_on(zone: str, day: date, *windows: tuple[int, int]) -> Spans:
    return merged(
        (
            _occurrences(zone, day, start)[0],
            _occurrences(zone, day, end + MINUTES_PER_DAY * (end <= start))[1],
        )
        for start, end in windows
    )


def days_between(first: date, last: date) -> list[date]:
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
