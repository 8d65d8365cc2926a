"""How types and fields are declared.

`field` reads a value off the parent, and `relation` names a batch and the key to load it by. Each
leaves its declaration in the field's metadata, so an executor can run it for a whole level of
parents at once.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, TypeVar

import strawberry
from graphql import GraphQLField
from strawberry.schema.schema_converter import GraphQLCoreConverter

from loaders.batching import Batch
from rules.access.callers import Caller
from rules.actions import arguments_of
from rules.inputs import Arguments, Draft, parse
from schema.context import Context
from schema.inputs import plain, taking

T = TypeVar("T")
Getter = Callable[[Any], Any]
# Whether the caller may see this field of this row. If not, it is null.
Guard = Callable[[Caller, Any], bool]
Compute = Callable[[Any, Context], Any]
Size = Callable[[Mapping[str, Any]], int]


@dataclass(frozen=True)
class Declaration:
    get: Getter
    guard: Guard | None = None
    # Takes the field's arguments and gives the batch in which to look up what `get` returned.
    batch_for: Callable[..., Batch] | None = None
    # Or, in place of both: takes the field's name and arguments, and gives what to call for each
    # parent.
    compute: Callable[[str, dict[str, Any]], Compute] | None = None
    arguments: type[Draft] = Arguments
    then: Getter | None = None
    # For the cost limit: how many values to expect, given the arguments by their public names.
    size: Size | None = None
    # Where that can be far off: how many objects a loaded value really holds.
    weigh: Callable[[Any], int] | None = None

    def finish(self, loaded: Any, context: Context) -> Any:
        if self.weigh:
            context.spend(self.weigh(loaded))
        return self.then(loaded) if self.then else loaded

    def batch(self, given: dict[str, Any]) -> Batch:
        assert self.batch_for
        return self.batch_for(**_parsed(self.arguments, given))


def _parsed(arguments: type[Draft], given: dict[str, Any]) -> dict[str, Any]:
    return {} if arguments is Arguments else vars(parse(arguments, given))


def plain_attribute(field: GraphQLField) -> str | None:
    """The attribute that a field without a resolver reads."""
    definition = field.extensions.get(GraphQLCoreConverter.DEFINITION_BACKREF)
    return definition.python_name if definition and definition.is_basic_field else None


def declared(field: GraphQLField, kind: type[T]) -> T | None:
    """What one of our helpers left in a field's metadata."""
    definition = field.extensions.get(GraphQLCoreConverter.DEFINITION_BACKREF)
    return definition.metadata.get(kind) if definition else None


def output(cls: type[T]) -> type[T]:
    """An object type, described by its docstring."""
    return strawberry.type(cls, description=inspect.getdoc(cls))


def _getter(source: str | Getter) -> Getter:
    return attrgetter(source) if isinstance(source, str) else source


def field(
    description: str,
    get: str | Getter | None = None,
    *,
    guard: Guard | None = None,
    name: str | None = None,
) -> Any:
    """The parent's attribute of the same name, or whatever `get` takes from the parent."""
    if get is None and guard is None:
        return strawberry.field(description=description, name=name)

    def own_attribute(parent: Any) -> Any:
        return getattr(parent, result.python_name)

    declaration = Declaration(_getter(get or own_attribute), guard)

    def resolve(root: Any, info: strawberry.Info[Context], **_: Any) -> Any:
        allowed = guard is None or guard(info.context.session.caller, root)
        return declaration.get(root) if allowed else None

    result = _declare(description, declaration, resolve)
    result.graphql_name = name
    return result


def relation(
    description: str,
    batch: Batch,
    key: str | Getter = "id",
    *,
    then: str | Getter | None = None,
    guard: Guard | None = None,
) -> Any:
    """What `batch` gives for the parent's `key`. A null key gives null."""
    finish = _getter(then) if then else None
    return _relate(description, Declaration(_getter(key), guard, lambda: batch, then=finish))


def relation_with_arguments(
    description: str,
    batch_for: Callable[..., Batch],
    *,
    size: Size,
    weigh: Callable[[Any], int] | None = None,
    key: str | Getter = "id",
    arguments: type[Draft] | None = None,
) -> Any:
    """The field takes the parameters of `batch_for` as its arguments."""
    arguments = arguments or arguments_of(batch_for, skip=0)
    return _relate(
        description,
        Declaration(_getter(key), None, batch_for, arguments=arguments, size=size, weigh=weigh),
    )


def _relate(description: str, declaration: Declaration) -> Any:
    async def resolve(root: Any, info: strawberry.Info[Context], **given: Any) -> Any:
        batch, guard = declaration.batch(plain(given)), declaration.guard
        if guard and not guard(info.context.session.caller, root):
            return None
        if (key := declaration.get(root)) is None:
            return None
        return declaration.finish(await info.context.loaders.load(batch, key), info.context)

    return _declare(description, declaration, resolve)


def _declare(description: str, declaration: Declaration, resolve: Callable[..., Any]) -> Any:
    resolver = taking(declaration.arguments, resolve)
    return strawberry.field(resolver, description=description, metadata={Declaration: declaration})


def resolved_by(function: Callable[..., Any], description: str | None = None) -> Any:
    """A field computed by `function(parent, context, **arguments)`, described by its docstring."""
    arguments = arguments_of(function, skip=2)

    def compute(_name: str, given: dict[str, Any]) -> Compute:
        return partial(function, **_parsed(arguments, given))

    return computed(description or inspect.getdoc(function) or "", arguments, compute)


def computed(
    description: str,
    arguments: type[Draft],
    compute: Callable[[str, dict[str, Any]], Compute],
    *also: object,
    graphql_type: Any = None,
) -> Any:
    """`also` is for `declared` to find."""

    def resolve(root: Any, info: strawberry.Info[Context], **given: Any) -> Any:
        return compute(info.field_name, plain(given))(root, info.context)

    declaration = Declaration(lambda parent: parent, compute=compute, arguments=arguments)
    return strawberry.field(
        taking(arguments, resolve),
        description=description,
        graphql_type=graphql_type,
        metadata={type(each): each for each in (declaration, *also)},
    )
