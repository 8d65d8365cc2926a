"""What a batch's one statement brings: only the columns that a plan reads, and as JSON whatever
is made of plain columns and relations.

Guards and visibility are asked, never copied. A field whose guard looks at the row stays in Python.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, TypeVar

import sqlalchemy as sa
from graphql import GraphQLEnumType

from db.rendering import Constant, Object, Part, PublicId, Related, Rendering, Value
from db.rows import Row
from db.statements import Columns, Extras, reaches_out
from gateway.execution.planned.plans import Plan, Shape, Step
from loaders.pages import Pages
from loaders.rows import OfRows
from rules.core import ids
from rules.core.callers.caller import Caller
from rules.core.inputs import Arguments
from schema.fields import Guard, Reading

B = TypeVar("B", bound=OfRows)
T = TypeVar("T")

# PostgreSQL plans each sub-select apart, and each of its connections keeps the result.
_MOST_JOINS = 12
_MOST_KINDS_OF_CALLER = 6

_STORED_AS: dict[str, type[Any]] = {
    "String": sa.Text,
    "ID": sa.Text,
    "Boolean": sa.Boolean,
    "Int": sa.Integer,
    "Date": sa.Date,
    "DateTime": sa.DateTime,
}


@dataclass(slots=True)
class _Reads:
    # What was asked about the caller, with each answer. It suits whoever gives the same ones.
    answers: dict[Callable[[Caller], Any], Any] = field(default_factory=dict)
    columns: Columns = None
    extras: Extras = ()
    # The batch last given, and what became of it.
    latest: tuple[Any, Any] = None, None

    def suits(self, caller: Caller) -> bool:
        return all(ask(caller) == answer for ask, answer in self.answers.items())


def reading(step: Step, batch: B, caller: Caller) -> B:
    """The batch, loading what this step's selection needs for this caller."""
    reads = next((each for each in step.reads if each.suits(caller)), None)
    if reads is None:
        reads = _Reader(caller).of(step.shape, batch)
        step.reads[:] = reads, *step.reads[: _MOST_KINDS_OF_CALLER - 1]
    if reads.latest[0] is not batch:
        reads.latest = batch, replace(batch, columns=reads.columns, extras=reads.extras)
    narrowed: B = reads.latest[1]
    return narrowed


class _LooksAtRow(Exception):
    pass


class _AnyRow:
    def __getattr__(self, _: str) -> Any:
        raise _LooksAtRow


def _verdict(guard: Guard, caller: Caller) -> bool | None:
    """What the guard says of every row. None if that depends on the row."""
    try:
        return bool(guard(caller, _AnyRow()))
    except _LooksAtRow:
        return None


class _Reader:
    def __init__(self, caller: Caller) -> None:
        self._caller, self._reads = caller, _Reads()
        self._joins_left = _MOST_JOINS

    def of(self, shape: Shape, batch: Any) -> _Reads:
        columns, extras = list[Columns](), list[Rendering]()
        for plan in _plans_of_rows(shape) if isinstance(batch, Pages) else [_plan_in(shape)]:
            parts = [self._part(step, batch.row) for step in plan.steps]
            if whole := _object(plan, parts):
                extras.append(Rendering(plan.rendered_as, whole))
                continue
            for step, part in zip(plan.steps, parts, strict=True):
                if isinstance(part, Related):
                    extras.append(Rendering(step.rendered_as, part))
                else:
                    columns.append(self._columns(step))
        named = None if None in columns else frozenset[str]().union(*filter(None, columns))
        return replace(self._reads, columns=named, extras=tuple(extras))

    def _ask(self, question: Callable[[Caller], T]) -> T:
        answer = self._reads.answers[question] = question(self._caller)
        return answer

    def _is_shown(self, step: Step) -> bool | None:
        guard = step.declaration.guard
        return self._ask(_question(guard)) if guard else True

    def _columns(self, step: Step) -> Columns:
        source = step.declaration.source
        is_known = isinstance(source, Reading) and self._is_shown(step) is not None
        return frozenset(source.attributes) if isinstance(source, Reading) and is_known else None

    def _part(self, step: Step, row: type[Row]) -> Part | None:
        """None for what PostgreSQL cannot write."""
        declaration, shape, source = step.declaration, step.shape, step.declaration.source
        if step.name == "__typename":
            return Constant(f'"{step.parent.name}"')
        if declaration.arguments is not Arguments or not isinstance(source, Reading):
            return None
        if not (is_shown := self._is_shown(step)):
            return Constant("null") if is_shown is False and not shape.is_required else None
        if source.get is ids.of and not declaration.batch_for:
            return PublicId()
        if not (source.is_plain and (column := source.attributes[0]) in row.column_names):
            return None
        if declaration.batch_for:
            return self._related(step, row, column)
        return Value(column, shape.is_required) if _is_as_stored(shape, row, column) else None

    def _related(self, step: Step, row: type[Row], key: str) -> Related | None:
        declaration, shape = step.declaration, step.shape
        batch: Any = declaration.lookup({})[0]
        if declaration.then or not isinstance(batch, OfRows) or not self._joins_left:
            return None
        join, other = self._ask(batch.join), batch.row  # type: ignore[attr-defined]
        # A sub-select on the same table could not name the outer row.
        if join is None or other is row or (join.order is not None and row.c[key].nullable):
            return None
        # Under Citus the two could lie on different servers.
        if reaches_out(row) or reaches_out(other):
            return None
        plan, joins_left = _plan_in(shape), self._joins_left
        self._joins_left -= 1
        if each := _object(plan, [self._part(inner, other) for inner in plan.steps]):
            return Related(key, other, join.column, join.where, each, shape.is_required, join.order)
        self._joins_left = joins_left
        return None


@cache
def _question(guard: Guard) -> Callable[[Caller], bool | None]:
    return partial(_verdict, guard)


def _object(plan: Plan, parts: list[Part | None]) -> Object | None:
    fields = tuple((step.key, part) for step, part in zip(plan.steps, parts, strict=True) if part)
    return Object(fields) if len(fields) == len(parts) else None


def _is_as_stored(shape: Shape, row: type[Row], column: str) -> bool:
    leaf, stored = shape.leaf, row.c[column].type
    if isinstance(leaf, GraphQLEnumType):
        is_named_alike = all(value.value == name for name, value in leaf.values.items())
        return is_named_alike and isinstance(stored, sa.Text)
    return leaf is not None and isinstance(stored, _STORED_AS.get(leaf.name, ()))


def _plan_in(shape: Shape) -> Plan:
    plan = (shape.item or shape).plan
    assert plan
    return plan


def _plans_of_rows(shape: Shape) -> Iterator[Plan]:
    """Those of a connection's `nodes`, and of its edges' `node`."""
    for step in _plan_in(shape).steps:
        if isinstance(source := step.declaration.source, Reading) and source.passes_rows_on:
            yield from (
                _plans_of_rows(step.shape) if step.name == "edges" else [_plan_in(step.shape)]
            )
