"""A transaction's writes, a row at a time.

Citus runs the parts of one statement separately, and checks foreign keys after each. It turns an
insert from JSON into a COPY, which row security refuses.
"""

from collections.abc import Iterator
from functools import cache
from itertools import groupby
from typing import Any

import sqlalchemy as sa

from db.changes import Change, Changes, Shape
from db.citus.slugs import CLAIM_SLUG
from db.rows import Row, metadata
from db.statements import Statement, memoized, param, scalars

Batch = tuple[Statement[Any], list[dict[str, Any]]]


def in_order(changes: Changes, transaction_id: int | None) -> Iterator[Batch]:
    """Each statement with the values of its rows. `transaction_id` is for the events."""
    for shape, same in groupby(sorted(changes.values(), key=_place), Change.shape):
        values = [_values(change.row, transaction_id) for change in same]
        if shape.row.table.name == "organizations" and shape.verb == "insert":
            yield CLAIM_SLUG, values
        yield _write(shape), values


@cache
def _depths() -> dict[sa.Table, int]:
    return {table: depth for depth, table in enumerate(metadata.sorted_tables)}


def _place(change: Change) -> tuple[int, int, bool]:
    """A row is there before any that refers to it, and gives up a time before another takes it."""
    depth = _depths()[change.row.table]
    return (1, depth, change.before is None) if change.after else (0, -depth, False)


def _values(row: Row, transaction_id: int | None) -> dict[str, Any]:
    named = zip(row.column_names, row.read_columns(row), strict=True)
    return {f"new_{name}": value for name, value in named} | {"new_transaction_id": transaction_id}


@memoized
def _write(shape: Shape) -> Statement[Any]:
    row, verb, columns = shape
    new = {column.name: param(f"new_{column.name}", column.type) for column in row.c}
    if verb == "insert":
        return scalars(row.table.insert().values(new))
    it = row.c.organization_id == new["organization_id"], row.c.id == new["id"]
    if verb == "delete":
        return scalars(row.table.delete().where(*it))
    return scalars(row.table.update().where(*it).values({name: new[name] for name in columns}))
