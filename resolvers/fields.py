"""The two kinds of root field: a lookup, and a mutation that performs one action."""

import inspect
from functools import partial
from typing import Annotated, Any
from uuid import UUID

from db.rows import Row
from loaders.rows import One
from rules.core.actions import Action, perform
from rules.core.callers.secrets import Revealed
from rules.core.inputs import About, Id, Text
from rules.core.refusals import Problem, Refusal, noun
from schema.context import Context
from schema.fields import Compute, computed, lookup
from schema.inputs import public_path
from schema.payloads import Outcome, Refused, bare_payload, payload


def by_id(row: type[Row]) -> Any:
    description = f"The {noun(row)} with this id, if the caller may see it."
    return lookup(description, One(row), "id", Annotated[UUID, Id(row)])


def by_slug(row: type[Row]) -> Any:
    description = f"The {noun(row)} with this slug, if the caller may see it."
    slug = Annotated[str, Text(255, str.lower), About("The slug, in any letter case.")]
    return lookup(description, One(row, "slug"), "slug", slug)


def mutation(action: Action[Any], result: type | str, shown: Compute | None = None) -> Any:
    """The action's parameters become the arguments, and a refusal becomes `userErrors`.

    `result` is a name if the action leaves nothing to show. `shown` replaces the action's value.
    """

    async def outcome(context: Context, name: str, given: dict[str, Any]) -> Outcome:
        try:
            value = await perform(context.session, name, action, given)
        except Refusal as refusal:
            return Outcome(None, [_refused(action, problem) for problem in refusal.problems])
        if isinstance(value, Revealed):
            return Outcome(value.record, [], value.secret)
        return Outcome(shown(value, context) if shown else value, [])

    def compute(name: str, given: dict[str, Any]) -> Compute:
        return lambda _, context: context.mutate(partial(outcome, context, name, given))

    description = f"{inspect.getdoc(action.rule)} For {action.access}."
    type_ = bare_payload(result) if isinstance(result, str) else payload(result)
    return computed(description, action.arguments, compute, action, graphql_type=type_)


def _refused(action: Action[Any], problem: Problem) -> Refused:
    # Rules name the fields of `input` without that prefix.
    path, arguments = problem.field, action.arguments.model_fields
    if path and path[0] not in arguments and "input" in arguments:
        path = ("input", *path)
    return Refused(problem.code, problem.message, public_path(path) or None, problem.over_limit)
