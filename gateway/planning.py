"""The planned executor: it runs each field once over a whole level of parents.

graphql-core still runs the root fields, in order and with its own error handling. Below them this
takes over, but only while nothing goes wrong. Given an error, a null where none may be, or a field
that it cannot plan, it hands that root field's value back to graphql-core. So errors, their paths
and null propagation have one implementation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from types import NoneType
from typing import Any

from graphql import (
    FieldNode,
    GraphQLEnumType,
    GraphQLField,
    GraphQLList,
    GraphQLNonNull,
    GraphQLObjectType,
    GraphQLScalarType,
    get_argument_values,
)
from graphql.execution.collect_fields import FieldDetailsList
from graphql.execution.executor import Executor
from strawberry.schema.schema_converter import GraphQLCoreConverter
from strawberry.types.arguments import convert_arguments

from schema.context import Context
from schema.fields import Declaration, declared

Values = list[Any]

# What these scalars would return unchanged.
_AS_THEY_ARE = {"String": {str, NoneType}, "ID": {str, NoneType}, "Boolean": {bool, NoneType}}


class Unplanned(Exception):
    """This is for graphql-core."""


@dataclass(slots=True)
class _Step:
    """One field of a selection."""

    node: FieldNode
    field: GraphQLField
    declaration: Declaration
    shape: "_Shape"


@dataclass(slots=True)
class _Shape:
    """How to complete values of one type: as leaves, as lists of `item`, or by a `plan`."""

    is_required: bool
    serialize: Callable[[Values], Values] | None = None
    item: "_Shape | None" = None
    plan: "Plan | None" = None


@dataclass(slots=True)
class Plan:
    keys: list[str]
    steps: list[_Step]
    # Its fields only read the parent, so a parent that comes twice can share one result.
    is_flat: bool


class Planner:
    """Plans the selection of one root field."""

    def __init__(self, executor: Executor[Any], most_steps: int) -> None:
        self._executor = executor
        self._steps_left = most_steps

    def plan(self, type_: GraphQLObjectType, details: FieldDetailsList) -> Plan:
        fields = self._executor.collect_subfields(type_, details).grouped_field_set
        self._steps_left -= len(fields)
        if self._steps_left < 0:
            raise Unplanned
        steps = [self._step(type_, group) for group in fields.values()]
        is_flat = all(step.shape.serialize and not step.declaration.batch_for for step in steps)
        return Plan(list(fields), steps, is_flat)

    def _step(self, parent: GraphQLObjectType, group: FieldDetailsList) -> _Step:
        node = group[0].node
        field = self._executor.schema.get_field(parent, node.name.value)
        assert field
        return _Step(node, field, _declaration(parent, node, field), self._shape(field.type, group))

    def _shape(self, type_: Any, group: FieldDetailsList) -> _Shape:
        is_required = isinstance(type_, GraphQLNonNull)
        match type_.of_type if is_required else type_:
            case GraphQLList() as list_type:
                return _Shape(is_required, item=self._shape(list_type.of_type, group))
            case GraphQLObjectType() as object_type:
                return _Shape(is_required, plan=self.plan(object_type, group))
            case GraphQLScalarType() | GraphQLEnumType() as leaf:
                return _Shape(is_required, serialize=_serializer(leaf))
        raise Unplanned


def _declaration(parent: GraphQLObjectType, node: FieldNode, field: GraphQLField) -> Declaration:
    if node.name.value == "__typename":
        return Declaration(lambda _: parent.name)
    if declaration := declared(field, Declaration):
        return declaration
    definition = field.extensions.get(GraphQLCoreConverter.DEFINITION_BACKREF)
    if definition and definition.is_basic_field:
        return Declaration(attrgetter(definition.python_name))
    raise Unplanned


def _serializer(leaf: GraphQLScalarType | GraphQLEnumType) -> Callable[[Values], Values]:
    coerce, unchanged = leaf.coerce_output_value, _AS_THEY_ARE.get(leaf.name)
    if isinstance(leaf, GraphQLEnumType):
        coerce = {value.value: name for name, value in leaf.values.items()}.__getitem__

    def serialize(values: Values) -> Values:
        if unchanged and unchanged.issuperset(map(type, values)):
            return values
        return [None if value is None else coerce(value) for value in values]

    return serialize


class Run:
    """Runs one plan for one request."""

    def __init__(self, executor: Executor[Any]) -> None:
        self._executor = executor
        self._context: Context = executor.context_value
        self.spent = 0

    async def objects(self, plan: Plan, parents: Values) -> Values:
        if plan.is_flat and len(distinct := {id(each): each for each in parents}) < len(parents):
            results = await self.objects(plan, list(distinct.values()))
            by_identity = dict(zip(distinct, results, strict=True))
            return [by_identity[id(parent)] for parent in parents]
        results = [{} for _ in parents]
        for key, step in zip(plan.keys, plan.steps, strict=True):
            values = self._read(step, parents)
            if step.declaration.batch_for:
                values = await self._load(step, values)
            shape = step.shape
            values = (
                _leaves(shape, values) if shape.serialize else await self._complete(shape, values)
            )
            for result, value in zip(results, values, strict=True):
                result[key] = value
        return results

    def _read(self, step: _Step, parents: Values) -> Values:
        declaration = step.declaration
        get, guard = declaration.get, declaration.guard
        if declaration.compute:
            arguments = declaration.parse(self._arguments(step))
            return [declaration.compute(parent, self._context, **arguments) for parent in parents]
        if guard is None:
            return list(map(get, parents))
        caller = self._context.session.caller
        return [get(parent) if guard(caller, parent) else None for parent in parents]

    async def _load(self, step: _Step, keys: Values) -> Values:
        declaration = step.declaration
        loaded = await self._context.loaders.load_level(
            declaration.batch(self._arguments(step)), keys
        )
        if declaration.weigh:
            weight = sum(declaration.weigh(loaded[key]) for key in keys if key is not None)
            self.spent += weight
            self._context.spend(weight)
        if then := declaration.then:
            return [None if key is None else then(loaded[key]) for key in keys]
        return list(map(loaded.get, keys))

    def _arguments(self, step: _Step) -> dict[str, Any]:
        if not step.field.args:
            return {}
        given = get_argument_values(step.field, step.node, self._executor.variable_values)
        schema = self._executor.schema.extensions[GraphQLCoreConverter.DEFINITION_BACKREF]
        definition = step.field.extensions[GraphQLCoreConverter.DEFINITION_BACKREF]
        scalars = schema.schema_converter.scalar_registry
        return convert_arguments(given, definition.arguments, scalars, schema.config)

    async def _complete(self, shape: _Shape, values: Values) -> Values:
        if shape.serialize:
            return _leaves(shape, values)
        present = [value for value in values if value is not None]
        if len(present) < len(values) and shape.is_required:
            raise Unplanned
        if not present:
            return values
        if shape.plan:
            completed = await self.objects(shape.plan, present)
        else:
            assert shape.item
            items = await self._complete(shape.item, [item for each in present for item in each])
            completed = _regrouped(items, present)
        if len(present) == len(values):
            return completed
        remaining = iter(completed)
        return [None if value is None else next(remaining) for value in values]


def _leaves(shape: _Shape, values: Values) -> Values:
    assert shape.serialize
    values = shape.serialize(values)
    if shape.is_required and None in values:
        raise Unplanned
    return values


def _regrouped(items: Values, groups: Sequence[Sequence[Any]]) -> Values:
    regrouped, start = [], 0
    for group in groups:
        regrouped.append(items[start : (start := start + len(group))])
    return regrouped
