"""Queues jobs in pgqueuer's table, in the statement that carries a transaction's other writes."""

from datetime import timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from db.statements import param


class Job(NamedTuple):
    """The queue has no row security, so a payload holds ids and nothing else."""

    entrypoint: str
    payload: bytes
    priority: int
    delay: timedelta


def is_queue_table(name: str | None) -> bool:
    """pgqueuer installs these, so they are not among our metadata."""
    return (name or "").startswith("pgqueuer")


_TYPES: dict[str, Any] = dict(
    zip(Job._fields, (sa.Text, sa.LargeBinary, sa.Integer, sa.Interval), strict=True)
)
_WRITTEN = ["entrypoint", "payload", "priority", "execute_after", "status"]


def insert_jobs() -> sa.Insert:
    arrays = (param(f"job_{name}", ARRAY(type_)) for name, type_ in _TYPES.items())
    given = sa.func.unnest(*arrays).table_valued(*_TYPES).render_derived("jobs").c
    queued: sa.ColumnElement[str] = sa.literal_column("'queued'::pgqueuer_status")
    rows = sa.select(
        given.entrypoint, given.payload, given.priority, sa.func.now() + given.delay, queued
    )
    return sa.table("pgqueuer", *map(sa.column, _WRITTEN)).insert().from_select(_WRITTEN, rows)


def job_values(jobs: list[Job]) -> dict[str, Any]:
    return {f"job_{name}": [getattr(job, name) for job in jobs] for name in _TYPES}
