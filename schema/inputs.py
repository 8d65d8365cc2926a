"""Derives Strawberry inputs and arguments from the drafts that rules accept."""

import dataclasses
import inspect
import keyword
from collections.abc import Callable, Iterator
from functools import cache
from types import GenericAlias, NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin
from uuid import UUID

import strawberry
from annotated_types import Interval, Len, MaxLen
from pydantic.fields import FieldInfo
from strawberry import UNSET
from strawberry.utils.str_converters import to_camel_case, to_snake_case

from loaders.pages import Filter
from rules.core.inputs import About, Draft, Edit, Fixed, Id, PublicId, Text
from rules.core.refusals import Path


def public_name(name: str) -> str:
    return to_camel_case(name.rstrip("_"))


@cache
def _own_name(name: str) -> str:
    snake = to_snake_case(name)
    return f"{snake}_" if keyword.iskeyword(snake) else snake


def own_keys(value: Any) -> Any:
    """Arguments that graphql-core has coerced, under the names that the drafts use."""
    if type(value) is dict:
        return {_own_name(name): own_keys(item) for name, item in value.items()}
    return [own_keys(item) for item in value] if type(value) is list else value


def public_path(path: Path) -> list[str]:
    return [public_name(part) if isinstance(part, str) else str(part) for part in path]


def public_keys(value: Any) -> Any:
    if isinstance(value, dict):
        return {public_name(name): public_keys(item) for name, item in value.items()}
    return [public_keys(item) for item in value] if isinstance(value, list) else value


def taking(arguments: type[Draft], resolve: Callable[..., Any]) -> Callable[..., Any]:
    """Give `resolve(root, info, **given)` the signature from which Strawberry reads arguments."""
    by_name = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        inspect.Parameter("root", by_name),
        inspect.Parameter("info", by_name, annotation=strawberry.Info),
    ]
    for name, field in arguments.model_fields.items():
        about = strawberry.argument(name=public_name(name), description=_description(field))
        annotation = Annotated[_graphql_type(field.annotation), about]  # type: ignore[valid-type]
        default = inspect.Parameter.empty if field.is_required() else _default(field)
        parameters.append(inspect.Parameter(name, by_name, annotation=annotation, default=default))
    resolve.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return resolve


def plain(value: Any) -> Any:
    """Strawberry's input objects as dicts, without the fields that were omitted."""
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, dict) or dataclasses.is_dataclass(value):
        fields = value if isinstance(value, dict) else vars(value)
        return {name: plain(item) for name, item in fields.items() if item is not UNSET}
    return value


def _default(field: FieldInfo) -> Any:
    return UNSET if field.default is None else field.default


def _graphql_type(annotation: Any) -> Any:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _graphql_type(inner[0])
    if origin in (Union, UnionType):
        return _graphql_type(next(option for option in inner if option is not NoneType)) | None
    if origin is list:
        return GenericAlias(list, _graphql_type(inner[0]))
    if origin is Edit:
        return _input_type(inner[0], edit=True)
    if isinstance(annotation, type) and issubclass(annotation, Draft):
        return _input_type(annotation, edit=False)
    return strawberry.ID if annotation in (UUID, PublicId) else annotation


@cache
def _input_type(draft: type[Draft], *, edit: bool) -> type:
    name, description = draft.__name__, inspect.getdoc(draft)
    if edit:
        name = name.removesuffix("Create") + "Update"
        description = (
            "The fields to change. An omitted field stays, and null clears an optional one."
        )
    if not issubclass(draft, Filter):
        name = name.removesuffix("Input") + "Input"
    annotations: dict[str, Any] = {}
    fields: dict[str, Any] = {"__annotations__": annotations}
    for key, field in draft.model_fields.items():
        if edit and Fixed in field.metadata:
            continue
        type_ = _graphql_type(field.annotation)
        annotations[key] = type_ | None if edit else type_
        default = dataclasses.MISSING if field.is_required() else _default(field)
        fields[key] = strawberry.field(
            name=public_name(key),
            description=_description(field),
            default=UNSET if edit else default,
        )
    return strawberry.input(type(name, (), fields), description=description)


def _markers(annotation: Any) -> Iterator[Any]:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from inner[1:]
    if origin in (Annotated, Union, UnionType):
        yield from _markers(inner[0])


def _description(field: FieldInfo) -> str:
    """What the field means, followed by its limits."""
    markers = [*field.metadata, *_markers(field.annotation)]
    meanings = [field.description]
    meanings += [m.description for kind in (About, Id) for m in markers if isinstance(m, kind)]
    if get_origin(field.annotation) is Edit:
        meanings.append("The fields to change.")
    drafts = [field.annotation, *get_args(field.annotation)]
    meanings += [inspect.getdoc(d) for d in drafts if isinstance(d, type) and issubclass(d, Draft)]
    return " ".join(filter(None, [next(filter(None, meanings), None), *map(_limit, markers)]))


def _limit(marker: object) -> str | None:
    match marker:
        case Text(longest=longest):
            return f"At most {longest:,} characters."
        case Len(min_length=least, max_length=most):
            return f"{least} to {most:,} entries."
        case MaxLen(max_length=most):
            return f"At most {most:,} entries."
        case Interval(ge=least, le=most):
            return f"From {least:,} to {most:,}."
    return None
