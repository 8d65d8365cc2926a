"""Runs a prepared call through Strawberry."""

from collections.abc import Iterator
from inspect import isawaitable
from typing import Any

from graphql import GraphQLError, GraphQLObjectType
from graphql.execution.collect_fields import FieldDetailsList
from graphql.pyutils import Path
from strawberry.extensions import SchemaExtension
from strawberry.schema.schema import StrawberryGraphQLCoreExecutionContext as StockExecutor

from gateway.documents import Call
from gateway.errors import field_errors
from gateway.planning import Plan, Planner, Run, Unplanned
from resolvers.root import Schema
from rules.session import Session
from schema.context import Context

# Fragments can make a plan far larger than its text. These bound what one operation keeps.
_MOST_STEPS = 500
_MOST_PLANS = 16


class _CallContext(Context):
    def __init__(self, session: Session, call: Call) -> None:
        super().__init__(session, call.budget)
        self.call = call


class _AlreadyValidated(SchemaExtension):
    def on_operation(self) -> Iterator[None]:
        execution = self.execution_context
        execution.graphql_document = execution.context.call.operation.document
        execution.validation_rules = ()
        yield


class _Executor(StockExecutor):
    def collect_and_execute_subfields(
        self,
        return_type: GraphQLObjectType,
        field_details_list: FieldDetailsList,
        path: Path,
        result: Any,
        position_context: Any,
    ) -> Any:
        def as_stock() -> Any:
            return StockExecutor.collect_and_execute_subfields(
                self, return_type, field_details_list, path, result, position_context
            )

        async def as_planned(plan: Plan) -> Any:
            run = Run(self)
            try:
                return (await run.objects(plan, [result]))[0]
            except Exception:
                self.context_value.spend(-run.spent)
            completed = as_stock()
            return await completed if isawaitable(completed) else completed

        may_plan = path.prev is None and self.context_value.call.is_planned
        plan = self._plan(return_type, field_details_list, path) if may_plan else None
        return as_planned(plan) if plan else as_stock()

    def _plan(self, type_: GraphQLObjectType, details: FieldDetailsList, path: Path) -> Plan | None:
        call: Call = self.context_value.call
        plans = call.operation.plans
        key = path.key, type_.name, *map(call.variables.coerced.get, call.operation.conditions)
        if key not in plans:
            if len(plans) >= _MOST_PLANS:
                del plans[next(iter(plans))]
            try:
                plans[key] = Planner(self, _MOST_STEPS).plan(type_, details)
            except (Unplanned, GraphQLError):
                plans[key] = None
        plan: Plan | None = plans[key]
        return plan


SCHEMA = Schema(extensions=[_AlreadyValidated], executor=_Executor)


async def execute(call: Call, session: Session, root: object = None) -> dict[str, Any]:
    result = await SCHEMA.execute(
        call.operation.text,
        variable_values=call.given,
        context_value=_CallContext(session, call),
        root_value=root,
        operation_name=call.operation.name,
    )
    body: dict[str, Any] = {"data": result.data}
    if result.errors:
        body["errors"] = field_errors(result.errors, session.request_id)
    body["extensions"] = {"cost": call.cost}
    return body
