"""Statements are written in SQLAlchemy Core, compiled once, and run on asyncpg."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import make_dataclass
from functools import cached_property, lru_cache
from typing import Any, Generic, Protocol, TypeVar, cast

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.dialects.postgresql.asyncpg import PGDialect_asyncpg
from sqlalchemy.sql.compiler import SQLCompiler

from db.row_security import RowSecurity
from db.rows import Choice, R, Row

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
Predicate = sa.ColumnElement[bool]
# The attributes that will be read from some rows. None means any.
Columns = frozenset[str] | None


class Computed(Protocol):
    """A column that is worked out for each row, and becomes its attribute."""

    @property
    def name(self) -> str: ...

    def column(self, row: type[Row]) -> sa.ColumnElement[Any]: ...


Extras = tuple[Computed, ...]

INSTANT = sa.DateTime(timezone=True)
ORGANIZATION_ID = sa.bindparam("organization_id", type_=sa.Uuid())
# Whose rows a lookup in a shared table finds: the organization's, and the platform's.
OWNERS = "first_owner_id", "second_owner_id"
NOW = sa.bindparam("transaction_time", type_=INSTANT, required=True)
EVERYTHING: Predicate = sa.true()
NOTHING: Predicate = sa.false()

_DIALECT = PGDialect_asyncpg()  # type: ignore[no-untyped-call]
# It equals that table's `organization_id`, which alone leads Citus to the shard.
_TENANT_ID = "organizations", "id"
_BARE: dict[str, Any] = {"slots": True, "eq": False, "repr": False}


def memoized(build: F) -> F:
    """For a function that builds a statement, so that each shape is compiled once."""
    return cast(F, lru_cache(maxsize=1024)(build))


class Statement(Generic[T]):
    def __init__(self, clause: sa.ClauseElement, build: Callable[[Any], T]) -> None:
        self._clause: sa.ClauseElement | None = clause
        self.build = build

    @cached_property
    def _compiled(self) -> tuple[str, list[tuple[str, bool, Any]]]:
        # The clause and its compiler take many times the memory of the text.
        clause, self._clause = self._clause, None
        compiled = clause is not None and clause.compile(dialect=_DIALECT)
        assert isinstance(compiled, SQLCompiler)
        binds, names = compiled.binds, compiled.positiontup or []
        return compiled.string, [(str(n), binds[n].required, binds[n].value) for n in names]

    @cached_property
    def sql(self) -> str:
        return self._compiled[0]

    def takes(self, parameter: str) -> bool:
        return any(name == parameter for name, _, _ in self._compiled[1])

    def arguments(self, values: Mapping[str, Any]) -> list[Any]:
        return [values[name] if given else fixed for name, given, fixed in self._compiled[1]]


def param(name: str, type_: Any = None) -> sa.BindParameter[Any]:
    return sa.bindparam(name, type_=type_, required=True)


def among(column: sa.ColumnElement[Any], name: str) -> Predicate:
    """`column = ANY($n)`: one prepared statement for lists of every length."""
    return column == sa.any_(param(name, ARRAY(column.type)))


def starting_with(column: sa.ColumnElement[str], prefix: sa.ColumnElement[str]) -> Predicate:
    # Under row security LIKE cannot use an index, but a range can.
    return column.between(prefix, prefix.concat(sa.literal_column("chr(1114111)")))


@memoized
def one_of(column: sa.ColumnElement[Any], *choices: Choice) -> Predicate:
    return column.in_([sa.literal_column(f"'{c.name}'") for c in choices]) if choices else NOTHING


def select(row: type[Row], *where: Predicate) -> sa.Select[Any]:
    """Whole rows of the current organization. Citus finds their shard by this condition."""
    return sa.select(row.table).where(row.c.organization_id == ORGANIZATION_ID, *where)


def is_shared(row: type[Row]) -> bool:
    return row.table.info["security"] in (RowSecurity.SHARED, RowSecurity.SHARED_LEDGER)


def reaches_out(row: type[Row]) -> bool:
    """Whether a lookup can find rows that are not the current organization's."""
    return is_shared(row) or row.table.name == "organizations"


def lookup(row: type[Row], *where: Predicate) -> sa.Select[Any]:
    """Like `select`, with the rows that the platform shares, and other organizations for it."""
    if is_shared(row):
        where = row.c.organization_id.in_([param(name, sa.Uuid) for name in OWNERS]), *where
    return sa.select(row.table).where(*where) if reaches_out(row) else select(row, *where)


def exists(row: type[Row], *where: Predicate) -> Predicate:
    in_organization = row.c.organization_id == ORGANIZATION_ID
    return (
        sa.exists()
        .select_from(row.table)
        .where(in_organization, *where)
        .correlate_except(row.table)
    )


def joins(row: type[Row], *on: Predicate) -> tuple[sa.Table, Predicate]:
    """Arguments for `Select.join`."""
    return row.table, sa.and_(row.c.organization_id == ORGANIZATION_ID, *on)


def narrowed(row: type[Row], columns: Columns, *also: str) -> Columns:
    """The columns that a caller reads, with those that the query itself needs."""
    if columns is None or not columns.issubset(row.column_names):
        return None
    return columns.union(["id", *also])


def names_of(row: type[Row], columns: Columns) -> list[str]:
    return [name for name in row.column_names if columns is None or name in columns]


def selected(row: type[Row], columns: Columns, extras: Extras) -> list[sa.ColumnElement[Any]]:
    return [*(row.c[name] for name in names_of(row, columns)), *(e.column(row) for e in extras)]


@memoized
def builder(
    row: type[R], columns: Columns = None, extras: tuple[str, ...] = ()
) -> Callable[[Sequence[Any]], R]:
    """With `columns` it builds a stand-in, which raises AttributeError for any other column."""
    names = names_of(row, columns)
    decoders = [(n, row.decoders[name]) for n, name in enumerate(names) if name in row.decoders]
    if columns is not None:
        known = {"prefix": row.prefix}
        row = make_dataclass(row.__name__, [*names, *extras], namespace=known, **_BARE)
    elif extras:
        more = [(name, str, "") for name in extras]
        row = make_dataclass(row.__name__, more, bases=(row,), **_BARE)

    def build(record: Sequence[Any]) -> R:
        values = list(record)
        for position, decode in decoders:
            values[position] = decode(values[position])
        return row(*values)

    return build if decoders else lambda record: row(*record)


def rows(row: type[R], clause: sa.ClauseElement) -> Statement[R]:
    return Statement(clause, builder(row))


def joined(clause: sa.Select[Any], *row_types: type[Row]) -> Statement[Any]:
    """Each record as one row per table; None where an outer join found nothing."""
    parts, start = [], 0
    for row in row_types:
        parts.append((builder(row), start, start + len(row.c)))
        start += len(row.c)

    def build(record: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(
            None if record[start] is None else build_row(record[start:end])
            for build_row, start, end in parts
        )

    return Statement(clause.with_only_columns(*(row.table for row in row_types)), build)


def scalars(clause: sa.ClauseElement) -> Statement[Any]:
    return Statement(clause, lambda record: record[0])


@memoized
def by(
    row: type[R],
    column: str,
    where: Predicate,
    order: tuple[str, ...],
    columns: Columns,
    one: bool,
    extras: Extras = (),
) -> Statement[R]:
    """The rows whose `column` is the parameter `key` if `one`, or else among `keys`."""
    # PostgreSQL plans `= ANY` anew each time that the list is short, but keeps a plan for `=`.
    keyed = row.c["organization_id" if (row.table.name, column) == _TENANT_ID else column]
    matches = keyed == param("key") if one else among(keyed, "keys")
    found = lookup(row, matches, where).order_by(*(row.c[name] for name in order))
    columns = narrowed(row, columns, column)
    found = found.with_only_columns(*selected(row, columns, extras))
    return Statement(found, builder(row, columns, tuple(extra.name for extra in extras)))


@memoized
def locking(row: type[R], where: Predicate = EVERYTHING) -> Statement[R]:
    """Locks the row with the id `key`. Inserts that refer to them still pass."""
    found = select(row, row.c.id == param("key"), where)
    return rows(row, found.with_for_update(key_share=True, of=row.table))


_LOCK_KEY = sa.func.hashtextextended(param("name", sa.Text), 0)
ADVISORY_LOCK = scalars(sa.select(sa.func.pg_advisory_xact_lock(_LOCK_KEY)))
TRY_SHARED_ADVISORY_LOCK = scalars(sa.select(sa.func.pg_try_advisory_xact_lock_shared(_LOCK_KEY)))
SHARED_ADVISORY_LOCK = scalars(sa.select(sa.func.pg_advisory_xact_lock_shared(_LOCK_KEY)))


@memoized
def any_with(row: type[Row], column: str) -> Statement[Any]:
    """Whether any row has the parameter `key` in `column`."""
    return scalars(sa.select(exists(row, row.c[column] == param("key"))))


@memoized
def purge(row: type[Row], column: str) -> Statement[Any]:
    """Deletes up to `limit` rows whose `column` is earlier than `before`."""
    is_old = row.c[column] < param("before", INSTANT)
    some = select(row, is_old).with_only_columns(row.c.id).limit(param("limit", sa.Integer))
    where = row.c.organization_id == ORGANIZATION_ID, is_old, row.c.id.in_(some.correlate(None))
    return scalars(row.table.delete().where(*where).returning(row.c.id))


@memoized
def due(row: type[Row], column: str) -> Statement[Any]:
    """The ids of up to 1,000 rows whose `column` is earlier than `before`."""
    found = select(row, row.c[column] < param("before", INSTANT))
    return scalars(found.with_only_columns(row.c.id).limit(1000))


@memoized
def count_where(row: type[Row], where: Predicate) -> Statement[Any]:
    return scalars(select(row, where).with_only_columns(sa.func.count()))
