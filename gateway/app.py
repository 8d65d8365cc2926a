"""The Starlette application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from gateway import http
from gateway.errors import log_failure
from gateway.graphiql.page import GraphiQL, wants_page
from gateway.pipeline import Pipeline
from gateway.settings import Settings
from gateway.storage import connected
from rules.clock import Clock

_NO_STORE = {"Cache-Control": "no-store"}


def create_app(
    settings: Settings, *, clock: Clock | None = None, demo_token: str | None = None
) -> Starlette:
    graphiql = GraphiQL(settings.data_dir, demo_token)

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        async with connected(settings, clock) as runtime:
            app.state.pipeline = Pipeline(settings, runtime)
            yield

    async def graphql(request: Request) -> Response:
        if wants_page(request):
            return graphiql.page(request)
        return await http.answer(request, request.app.state.pipeline)

    routes = [
        Route("/graphql", graphql, methods=["GET", "POST"]),
        Route("/graphiql/{name}", graphiql.asset),
        Route("/health/live", _live),
        Route("/health/ready", _ready),
    ]
    return Starlette(routes=routes, lifespan=lifespan)


async def _live(_: Request) -> Response:
    return JSONResponse({"status": "live"}, headers=_NO_STORE)


async def _ready(request: Request) -> Response:
    try:
        await request.app.state.pipeline.runtime.database.ping()
    except Exception as failure:
        log_failure(failure)
        return JSONResponse({"status": "database unavailable"}, 503, _NO_STORE)
    return JSONResponse({"status": "ready"}, headers=_NO_STORE)
