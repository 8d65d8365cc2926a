"""Runs a prepared call through Strawberry."""

from collections.abc import Iterator
from typing import Any

from strawberry.extensions import SchemaExtension

from gateway.documents import Call
from gateway.errors import field_errors
from resolvers.root import Schema
from rules.session import Session
from schema.context import Context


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


SCHEMA = Schema(extensions=[_AlreadyValidated])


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
