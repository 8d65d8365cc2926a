"""The two kinds of root field: a lookup, and a mutation that performs one action."""

import inspect
from typing import Annotated, Any
from uuid import UUID

import strawberry

from db.tables import Row
from loaders.rows import One
from rules.access.secrets import Revealed
from rules.actions import Action, perform
from rules.inputs import About, Id, Text
from rules.refusals import Problem, Refusal, noun
from schema.context import Context
from schema.fields import resolved_by
from schema.inputs import plain, public_path, taking
from schema.payloads import Outcome, Refused, payload


def by_id(row: type[Row]) -> Any:
    async def find(_: None, context: Context, id: UUID) -> Any:
        return await context.loaders.load(One(row), id)

    find.__annotations__["id"] = Annotated[UUID, Id(row)]
    return resolved_by(find, f"The {noun(row)} with this id, if the caller may see it.")


def by_slug(row: type[Row]) -> Any:
    async def find(
        _: None,
        context: Context,
        slug: Annotated[str, Text(255, str.lower), About("The slug, in any letter case.")],
    ) -> Any:
        return await context.loaders.load(One(row, "slug"), slug)

    return resolved_by(find, f"The {noun(row)} with this slug, if the caller may see it.")


def mutation(action: Action[Any], result: type) -> Any:
    """The action's parameters become the arguments, and a refusal becomes `userErrors`."""

    async def resolve(root: None, info: strawberry.Info[Context], **given: Any) -> Outcome:
        try:
            result = await perform(info.context.session, info.field_name, action, plain(given))
        except Refusal as refusal:
            return Outcome(None, [_refused(action, problem) for problem in refusal.problems])
        finally:
            info.context.forget_loaded()
        if isinstance(result, Revealed):
            return Outcome(result.record, [], result.secret)
        return Outcome(result, [])

    return strawberry.field(
        taking(action.arguments, resolve),
        description=f"{inspect.getdoc(action.rule)} For {action.access}.",
        graphql_type=payload(result),
        metadata={Action: action},
    )


def _refused(action: Action[Any], problem: Problem) -> Refused:
    # Rules name the fields of `input` without that prefix.
    path, arguments = problem.field, action.arguments.model_fields
    if path and path[0] not in arguments and "input" in arguments:
        path = ("input", *path)
    return Refused(problem.code, problem.message, public_path(path) or None)
