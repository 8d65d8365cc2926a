"""Collects a transaction's writes, so that they reach PostgreSQL in one statement."""

from dataclasses import dataclass
from itertools import compress
from operator import ne
from typing import Any, NamedTuple
from uuid import UUID

import orjson
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from db.jobs import Job, insert_jobs, job_values
from db.rows import Row
from db.statements import ORGANIZATION_ID, Statement, among, memoized, param, scalars


class Shape(NamedTuple):
    row: type[Row]
    verb: str
    # Those that an update sets.
    columns: tuple[str, ...] = ()


@dataclass(slots=True)
class Change:
    """An insert has no `before`, and a delete no `after`."""

    before: Row | None
    after: Row | None

    @property
    def row(self) -> Row:
        row = self.after or self.before
        assert row is not None
        return row

    def columns(self) -> tuple[str, ...]:
        names = self.row.column_names
        if self.before is None or self.after is None:
            return names
        read = self.before.read_columns
        return tuple(compress(names, map(ne, read(self.before), read(self.after))))

    def shape(self) -> Shape:
        if self.before is None or self.after is None:
            return Shape(type(self.row), "delete" if self.before else "insert")
        return Shape(type(self.after), "update", self.columns())


class Changes(dict[tuple[type[Row], UUID], Change]):
    """The net change of each row."""

    def __init__(self) -> None:
        # Rows that were changed back. A rule may still hold one as it was in between.
        self._restored: dict[tuple[type[Row], UUID], Change] = {}

    def of(self, row: Row) -> Change | None:
        """Also one that has come to nothing."""
        key = type(row), row.id
        return self.get(key) or self._restored.get(key)

    def clear(self) -> None:
        super().clear()
        self._restored.clear()

    def record(self, change: Change) -> None:
        row = change.row
        key = type(row), row.id
        earlier = self.get(key)
        before = earlier.before if earlier else change.before
        if before == change.after:
            if self.pop(key, None):
                self._restored[key] = Change(before, change.after)
        else:
            self[key] = Change(before, change.after) if earlier else change


def to_json(value: Any) -> bytes:
    # Decimals travel as text, never as floats.
    return orjson.dumps(value, default=str)


def statements(changes: Changes, jobs: list[Job]) -> list[tuple[Statement[Any], dict[str, Any]]]:
    """Deletes go first, on their own: the parts of one statement run in no defined order."""
    deletes: dict[Shape, list[Row]] = {}
    writes: dict[Shape, list[Row]] = {}
    for change in changes.values():
        (writes if change.after else deletes).setdefault(change.shape(), []).append(change.row)
    batches = [(deletes, []), (writes, jobs)]
    return [
        (_combined(tuple(group), bool(queued)), _values(group) | job_values(queued))
        for group, queued in batches
        if group or queued
    ]


def _values(group: dict[Shape, list[Row]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for number, changed in enumerate(group.values()):
        values[f"rows_{number}"] = changed
        values[f"ids_{number}"] = [row.id for row in changed]
    return values


@memoized
def _combined(shapes: tuple[Shape, ...], has_jobs: bool) -> Statement[Any]:
    parts = [_write(shape, number).cte(f"write_{number}") for number, shape in enumerate(shapes)]
    parts += [insert_jobs().cte("queued")] if has_jobs else []
    return scalars(sa.select(sa.null()).add_cte(*parts))


def _write(shape: Shape, number: int) -> sa.Insert | sa.Update | sa.Delete:
    row, verb, columns = shape
    given = sa.func.jsonb_populate_recordset(
        sa.literal_column(f"NULL::{row.table.name}"), param(f"rows_{number}", JSONB)
    ).table_valued(*row.column_names)
    if verb == "insert":
        return row.table.insert().from_select(row.column_names, sa.select(given))
    # The list of ids keeps the planner on the primary key, whatever it guesses about the JSON.
    organization = sa.bindparam("tenant_id", type_=ORGANIZATION_ID.type, required=True)
    targets = sa.and_(row.c.organization_id == organization, among(row.c.id, f"ids_{number}"))
    if verb == "delete":
        return row.table.delete().where(targets)
    update = row.table.update().where(targets, row.c.id == given.c.id)
    return update.values({name: given.c[name] for name in columns})
