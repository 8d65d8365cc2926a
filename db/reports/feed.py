"""Reads the events that were committed between two snapshots.

Ids and times follow the order in which transactions begin. A transaction that commits late would
fall behind a cursor made of either, so a cursor holds snapshots instead.
"""

from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

import sqlalchemy as sa

from db.citus.transaction_ids import PER_PLACEMENT
from db.statements import (
    Predicate,
    Statement,
    among,
    exists,
    memoized,
    param,
    rows,
    scalars,
    select,
)
from db.tables.tenants.journal import Event
from db.transaction import TenantTransaction

_WRITER = Event.c.transaction_id
# PostgreSQL stops rather than let an open transaction fall further behind.
_OLDEST_OPEN = 2**31


class Mark(NamedTuple):
    """The events of a snapshot: those of transactions up to `writer`, but for the `running` ones.

    It is tied to an event of that transaction. Transaction ids mean the same only in a database
    that still has this event under this id, and a restored one does not.
    """

    writer: int
    running: list[int]
    event_id: UUID
    occurred_at: datetime


def _latest() -> sa.Select[Any]:
    """A mark's columns. Ids after the last event's can be given out again after a failover."""
    snapshot = sa.func.pg_current_snapshot()
    # Rows that `pg_dump` brought from another cluster can carry ids that are still to come.
    ceiling = _as_number(sa.func.pg_snapshot_xmax(snapshot)) + param("headroom", sa.BigInteger)
    last = select(Event, ceiling > _WRITER).order_by(_WRITER.desc()).limit(_fixed(1)).subquery()
    open_id = sa.func.pg_snapshot_xip(snapshot).column_valued("open_id")
    # Under Citus an event's id has its shard's placement above the bits of the server's own.
    age = (last.c.transaction_id - _as_number(open_id)).bitwise_and(_fixed(PER_PLACEMENT - 1))
    id = last.c.transaction_id - age
    # Just after a move, the last event is still of the old server, whose ids mean nothing here.
    is_unseen = ~exists(Event, _WRITER == id)  # noqa: SIM300
    running = sa.select(id).where(age < _fixed(_OLDEST_OPEN), is_unseen).correlate(last)
    columns = sa.func.array(running.scalar_subquery()), last.c.id, last.c.created_at
    return sa.select(last.c.transaction_id, *columns)


def _as_number(id: sa.ColumnElement[Any]) -> sa.ColumnElement[int]:
    return sa.cast(sa.cast(id, sa.Text), sa.BigInteger)


def _fixed(number: int) -> sa.ColumnElement[int]:
    return sa.literal_column(str(number), sa.BigInteger)


_MARK = Statement(_latest(), lambda record: Mark(*record))
WRITER_OF = scalars(select(Event, Event.c.id == param("id")).with_only_columns(_WRITER))


async def latest_mark(tx: TenantTransaction) -> Mark | None:
    return await tx.first(_MARK, headroom=2**62 if tx.is_distributed else 0)


def _is_in(mark: str) -> Predicate:
    return (param(f"{mark}_writer") >= _WRITER) & ~among(_WRITER, f"{mark}_running")


async def between(
    tx: TenantTransaction,
    start: Mark | None,
    end: Mark,
    *,
    position: UUID | None = None,
    types: list[str] | None = None,
    limit: int | None = None,
) -> list[Event]:
    """The events of the `types` that are in `end` and not in `start`, after the id `position`."""
    return await tx.fetch(
        _between(bool(start), bool(position), types is not None),
        start_writer=start and start.writer,
        start_running=start and start.running,
        end_writer=end.writer,
        end_running=end.running,
        position=position,
        types=types,
        limit=limit,
    )


@memoized
def _between(has_start: bool, has_position: bool, has_types: bool) -> Statement[Event]:
    found = select(Event, _is_in("end"))
    if has_types:
        found = found.where(among(Event.c.type, "types"))
    if has_start:
        found = found.where((param("start_writer") < _WRITER) | among(_WRITER, "start_running"))
    if has_position:
        found = found.where(Event.c.id > param("position"))
    elif has_start:
        # The offset keeps the planner from walking all older events in the order of their ids.
        found = sa.select(found.offset(_fixed(0)).subquery())
    columns = found.selected_columns
    found = found.with_only_columns(*(columns[name] for name in Event.column_names))
    return rows(Event, found.order_by(columns.id).limit(param("limit", sa.Integer)))
