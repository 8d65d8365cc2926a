"""GraphQL over HTTP."""

from typing import Any
from uuid import uuid4

import orjson
from graphql import OperationType
from starlette.requests import Request
from starlette.responses import Response

from gateway.errors import RequestError
from gateway.execution import execute
from gateway.limits import over_limit
from gateway.pipeline import Pipeline
from gateway.requests import GraphQLRequest, bad_request, load_json

JSON = "application/json"
GRAPHQL_RESPONSE = "application/graphql-response+json"


async def answer(request: Request, pipeline: Pipeline) -> Response:
    request_id = uuid4().hex
    media_type = _negotiate(request.headers.get("accept", ""))
    headers = {"Cache-Control": "no-store", "X-Request-Id": request_id}
    status = 200
    try:
        if media_type is None:
            raise bad_request(f"Accept must allow {GRAPHQL_RESPONSE} or {JSON}.", 406)
        body = await _run(request, pipeline, request_id)
    except Exception as failure:
        refusal = RequestError.from_failure(failure, request_id)
        status = refusal.status or (400 if media_type == GRAPHQL_RESPONSE else 200)
        body = {"errors": refusal.errors}
        headers |= refusal.headers
    return Response(orjson.dumps(body), status, headers, f"{media_type or JSON}; charset=utf-8")


async def _run(request: Request, pipeline: Pipeline, request_id: str) -> dict[str, Any]:
    identity = await pipeline.authenticator.identify(request.headers)
    parameters = GraphQLRequest.of(await _parameters(request, pipeline.settings.max_body_bytes))
    async with pipeline.admitted(parameters, identity, request_id) as (call, session):
        if call.operation.node.operation is OperationType.MUTATION and request.method != "POST":
            raise RequestError("BAD_REQUEST", "Send mutations by POST.", 405, {"Allow": "POST"})
        return await execute(call, session)


def _negotiate(accept: str) -> str | None:
    offered = []
    for entry in accept.lower().replace(" ", "").split(",") if accept else ["*/*"]:
        name, *parameters = entry.split(";")
        quality = next((p[2:] for p in parameters if p.startswith("q=")), "1").rstrip("0.")
        if quality and name in (GRAPHQL_RESPONSE, JSON, "application/*", "*/*"):
            offered.append((quality, name == GRAPHQL_RESPONSE))
    if not offered:
        return None
    return GRAPHQL_RESPONSE if max(offered)[1] else JSON


async def _parameters(request: Request, limit: int) -> object:
    if request.method != "POST":
        parameters: dict[str, Any] = dict(request.query_params)
        for name in ("variables", "extensions"):
            parameters[name] = load_json(parameters.get(name) or "null", f"`{name}`")
        return parameters
    # Only JSON, which a form on another site cannot send.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != JSON:
        raise bad_request(f"Content-Type must be {JSON}.", 415)
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise _too_large(limit)
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise _too_large(limit)
    return load_json(body, "The body")


def _too_large(limit: int) -> RequestError:
    return over_limit("BODY_TOO_LARGE", "The body has too many bytes.", limit, 413)
