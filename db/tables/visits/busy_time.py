"""The time that is taken. It holds no personal data, so anonymous slot search can read it."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from db.rows import Row, check, in_organization, index, no_overlap, refers, table, unique
from db.statements import (
    EVERYTHING,
    INSTANT,
    Predicate,
    Statement,
    among,
    memoized,
    param,
    rows,
    scalars,
    select,
)
from db.tables.offering.scheduling import TimeOff

# Under row security `&&` cannot use an index. A stated maximum length lets a b-tree bound
# `starts_at` on both sides instead.
LONGEST_BUSY_TIME = timedelta(hours=48)


@table(
    "busy_times",
    refers("appointment_id", "appointments"),
    refers("calendar_id", "calendars"),
    refers("specialist_id", "specialists"),
    refers("resource_id", "resources"),
    no_overlap("specialist_id", sharing="coalesce(class_id, id)"),
    # A patient may stay in the room through one specialist's buffer, with the next specialist.
    no_overlap(
        "resource_id", where="resource_id IS NOT NULL", sharing="coalesce(class_id, appointment_id)"
    ),
    unique("class_id", "seat", where="seat IS NOT NULL"),
    # With every column that a search reads, so that it need not visit the table.
    index("specialist_id", "starts_at", "ends_at", "appointment_id"),
    index("resource_id", "starts_at", where="resource_id IS NOT NULL"),
    index("calendar_id", "starts_at"),
    index("appointment_id"),
    check("length", "ends_at > starts_at AND ends_at - starts_at <= interval '48 hours'"),
    check("whose", "(specialist_id IS NULL) <> (resource_id IS NULL)"),
    check("seated", "(class_id IS NOT NULL AND resource_id IS NULL) = (seat IS NOT NULL)"),
    check("seat", "seat BETWEEN 1 AND coalesce(seats, 0)"),
)
class BusyTime(Row):
    """What one item, with its buffer, takes of one specialist or one resource."""

    appointment_id: UUID
    calendar_id: UUID
    starts_at: datetime
    ends_at: datetime
    class_id: UUID | None
    specialist_id: UUID | None = None
    resource_id: UUID | None = None
    seat: int | None = None
    # How many the class had when this one was taken.
    seats: int | None = None

    @property
    def resource_ids(self) -> list[UUID]:
        return [self.resource_id] if self.resource_id else []


@table(
    "holds",
    refers("specialist_id", "specialists"),
    refers("calendar_id", "calendars"),
    index("specialist_id", "expires_at"),
    index("secret_hash"),
    index("holder", "expires_at"),
    index("expires_at"),
)
class Hold(Row):
    """One item of a held visit, with its buffer.

    It is outside the exclusion constraints, which cannot know of expiry. The locks that booking
    takes keep it clear of other holds and of busy time.
    """

    specialist_id: UUID
    resource_ids: list[UUID]
    class_id: UUID | None
    calendar_id: UUID
    position: int
    starts_at: datetime
    ends_at: datetime
    expires_at: datetime
    secret_hash: str
    holder: str
    # For a waitlist's offer, the visit that gave the time up.
    appointment_id: UUID | None
    # A keyed hash of the patient who holds it, or who did before it became an offer.
    held_by: str | None = None


@table("freed_times", in_organization, index("created_at"))
class FreedTime(Row):
    """Lives until a worker has offered it to the waitlist."""

    specialist_ids: list[UUID]
    resource_ids: list[UUID]
    starts_at: datetime
    ends_at: datetime
    appointment_id: UUID | None
    held_by: str | None = None
    # It has been offered as far as it can be for now.
    is_tried: bool = False


# Begins the `holder` of someone who has not signed in as a patient.
STRANGER = "?"


class HeldSoFar(NamedTuple):
    holds: int
    minutes: int
    minutes_of_strangers: int


def _held_so_far() -> sa.Select[*tuple[Any, ...]]:
    c = Hold.c
    is_own, seconds = (
        c.holder == param("holder"),
        sa.func.sum(sa.extract("epoch", c.ends_at - c.starts_at)),
    )
    return select(Hold, c.expires_at > param("now", INSTANT)).with_only_columns(
        sa.func.count(c.secret_hash.distinct()).filter(is_own),
        *(
            sa.cast(sa.func.coalesce(seconds.filter(whose), 0), sa.Integer) // 60
            for whose in (is_own, sa.func.starts_with(c.holder, STRANGER))
        ),
    )


HELD_SO_FAR = Statement(_held_so_far(), lambda record: HeldSoFar(*record))


class Taken(NamedTuple):
    """One specialist's busy time, holds or time off, in Unix seconds and in no order.

    Or else one freed time or one hold that has run out, which the waitlist has yet to be offered.
    """

    id: UUID
    table: str
    starts: list[int]
    ends: list[int]
    # How many of the visits start before the parameter `count_until`.
    visits: int


# In place of a table's name, for time that the waitlist has yet to be offered.
UNOFFERED = "unoffered"


def _taken(
    row: type[Row], visits: sa.ColumnElement[int], *where: Predicate, is_unoffered: bool = False
) -> sa.Select[*tuple[Any, ...]]:
    def seconds(column: sa.ColumnElement[datetime]) -> sa.ColumnElement[Any]:
        epoch = sa.func.date_part(sa.literal_column("'epoch'"), column)
        return sa.func.array_agg(sa.cast(epoch, sa.BigInteger))

    whose = row.c.id if is_unoffered else row.c.specialist_id
    overlapping = select(
        row,
        EVERYTHING if is_unoffered else among(whose, "specialist_ids"),
        row.c.starts_at < param("until", INSTANT),
        row.c.ends_at > param("since", INSTANT),
        *where,
    )
    # As arrays, a month of visits decodes many times faster than as rows.
    arrays = seconds(row.c.starts_at), seconds(row.c.ends_at)
    name = UNOFFERED if is_unoffered else row.table.name
    table: sa.ColumnElement[str] = sa.literal_column(f"'{name}'")
    return overlapping.with_only_columns(whose, table, *arrays, visits).group_by(whose)


_busy = BusyTime.c


@memoized
def taken_between(*, to_book: bool) -> Statement[Taken]:
    none: sa.ColumnElement[int] = sa.literal_column("0")
    visits = sa.func.count(_busy.appointment_id.distinct()).filter(
        _busy.starts_at >= param("since", INSTANT), _busy.starts_at < param("count_until", INSTANT)
    )
    busy = _taken(
        BusyTime,
        visits if to_book else none,
        _busy.starts_at > param("earliest_start", INSTANT),
        _busy.appointment_id.is_distinct_from(param("ignoring", sa.Uuid)),
    )
    is_held = Hold.c.expires_at > param("now", INSTANT)
    parts = [busy, _taken(Hold, none, is_held), _taken(TimeOff, none)]
    if to_book:
        parts.append(_taken(FreedTime, none, ~FreedTime.c.is_tried, is_unoffered=True))
        parts.append(_taken(Hold, none, ~is_held, is_unoffered=True))
    found = sa.union_all(*parts)
    return Statement(found, lambda record: Taken(*record))


BUSY_TIME_OF = rows(
    BusyTime,
    select(
        BusyTime,
        among(_busy.specialist_id, "specialist_ids")
        | among(_busy.resource_id, "resource_ids")
        | among(_busy.calendar_id, "calendar_ids"),
        _busy.starts_at > param("earliest_start", INSTANT),
        _busy.starts_at < param("until", INSTANT),
        _busy.appointment_id.is_distinct_from(param("ignoring", sa.Uuid)),
    ),
)
# The specialists who have a visit on some calendars between two times.
BOOKED_ON = scalars(
    select(
        BusyTime,
        among(_busy.calendar_id, "calendar_ids"),
        _busy.specialist_id.is_not(None),
        _busy.starts_at > param("earliest_start", INSTANT),
        _busy.starts_at < param("until", INSTANT),
        _busy.ends_at > param("since", INSTANT),
    )
    .with_only_columns(_busy.specialist_id)
    .distinct()
)
HOLDS_OF = rows(
    Hold,
    select(
        Hold,
        among(Hold.c.specialist_id, "specialist_ids")
        | Hold.c.resource_ids.overlap(param("resource_ids", ARRAY(sa.Uuid)))
        | among(Hold.c.calendar_id, "calendar_ids"),
        Hold.c.expires_at > param("now", INSTANT),
    ),
)


def _seats(row: type[Row], *where: Predicate) -> sa.Select[*tuple[Any, ...]]:
    is_held = sa.true() if row is Hold else sa.false()
    found = select(row, among(row.c.class_id, "keys"), *where).group_by(row.c.class_id)
    return found.with_only_columns(row.c.class_id, is_held, sa.func.count())


# For each of the classes `keys`, how many seats are booked and how many are held.
SEATS_TAKEN: Statement[tuple[UUID, bool, int]] = Statement(
    sa.union_all(
        _seats(BusyTime, _busy.seat.is_not(None)),
        _seats(Hold, Hold.c.expires_at > param("now", INSTANT)),
    ),
    tuple,
)
