"""The way from a request to its result, shared by all transports."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from graphql import OperationType

from gateway.authentication import Authenticator, Identity
from gateway.documents import Call, Documents
from gateway.execution import SCHEMA
from gateway.requests import GraphQLRequest, bad_request
from gateway.settings import Settings
from rules.runtime import Runtime
from rules.session import Session


class Pipeline:
    def __init__(self, settings: Settings, runtime: Runtime) -> None:
        self.settings = settings
        self.runtime = runtime
        self.authenticator = Authenticator(settings, runtime.clock)
        self.documents = Documents(SCHEMA.graphql, settings)

    @asynccontextmanager
    async def admitted(
        self, request: GraphQLRequest, identity: Identity, request_id: str
    ) -> AsyncIterator[tuple[Call, Session]]:
        """Every limit is checked before the first statement."""
        if request.query is None:
            raise bad_request("The request has no `query`.")
        call = self.documents.prepare(request.query, request.operation_name, request.variables)
        async with Session(self.runtime, identity.credential, request_id) as session:
            to_write = call.operation.node.operation is OperationType.MUTATION
            identity.require_same_organization(await session.authenticate(to_write=to_write))
            yield call, session
