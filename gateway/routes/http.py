"""GraphQL over HTTP."""

from collections.abc import AsyncIterator, Mapping
from functools import lru_cache
from hashlib import sha256
from typing import Any

import orjson
from graphql import OperationType
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from gateway.errors import RequestError
from gateway.execution.limits import over_limit
from gateway.execution.pipeline import Pipeline
from gateway.execution.requests import GraphQLRequest, bad_request, load_json
from gateway.execution.running import execute
from gateway.execution.telemetry import Trace
from rules.core.callers.caller import CallerKind

JSON = "application/json"
GRAPHQL_RESPONSE = "application/graphql-response+json"
_VARY = "Accept, Authorization, X-Organization"


async def answer(request: Request, pipeline: Pipeline) -> Response:
    trace = Trace("http", (request.scope.get("client") or [""])[0])
    given = dict(request.headers.items())
    media_type = _negotiate(given.get("accept", ""))
    headers = {"Cache-Control": "no-store", "X-Request-Id": trace.id}
    status = 200
    try:
        if media_type is None:
            raise bad_request(f"Accept must allow {GRAPHQL_RESPONSE} or {JSON}.", 406)
        body = await _run(request, given, pipeline, trace)
    except Exception as failure:
        refusal = RequestError.from_failure(failure, trace.id)
        status = refusal.status or (400 if media_type == GRAPHQL_RESPONSE else 200)
        body = {"errors": refusal.errors}
        headers |= refusal.headers
    content = orjson.dumps(body)
    is_public = trace.caller is not None and trace.caller.kind is CallerKind.ANONYMOUS
    if is_public and request.method != "POST" and "errors" not in body:
        # Caches keep it but ask each time, because a slot can go at any moment.
        tag = f'"{sha256(content).hexdigest()[:32]}"'
        headers |= {"Cache-Control": "public, no-cache", "ETag": tag, "Vary": _VARY}
        if tag in given.get("if-none-match", ""):
            status, content = 304, b""
    trace.finish(body.get("errors", ()), status)
    return Response(content, status, headers, f"{media_type or JSON}; charset=utf-8")


async def _run(
    request: Request, headers: Mapping[str, str], pipeline: Pipeline, trace: Trace
) -> dict[str, Any]:
    identity = await pipeline.identify(headers, trace)
    parameters = GraphQLRequest.of(
        await _parameters(request, headers, pipeline.settings.max_body_bytes)
    )
    async with pipeline.admitted(parameters, identity, trace) as (call, session):
        if call.operation.type is OperationType.SUBSCRIPTION:
            raise bad_request("Subscriptions need a WebSocket with graphql-transport-ws.")
        if call.operation.type is OperationType.MUTATION and request.method != "POST":
            raise RequestError("BAD_REQUEST", "Send mutations by POST.", 405, {"Allow": "POST"})
        return await execute(call, session)


@lru_cache(maxsize=64)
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


async def _parameters(request: Request, headers: Mapping[str, str], limit: int) -> object:
    if request.method != "POST":
        parameters: dict[str, Any] = dict(request.query_params)
        for name in ("variables", "extensions"):
            parameters[name] = load_json(parameters.get(name) or "null", f"`{name}`")
        return parameters
    # Only JSON, which a form on another site cannot send.
    if headers.get("content-type", "").partition(";")[0].strip().lower() != JSON:
        raise bad_request(f"Content-Type must be {JSON}.", 415)
    return load_json(b"".join([c async for c in body_within(request, headers, limit)]), "The body")


async def body_within(
    request: Request, headers: Mapping[str, str], limit: int
) -> AsyncIterator[bytes]:
    declared, size = headers.get("content-length", ""), 0
    if declared.isdecimal() and int(declared) > limit:
        raise _too_large(limit)
    try:
        async for chunk in request.stream():
            if (size := size + len(chunk)) > limit:
                raise _too_large(limit)
            yield chunk
    except ClientDisconnect:
        raise bad_request("The body was cut off.") from None


def _too_large(limit: int) -> RequestError:
    return over_limit("BODY_TOO_LARGE", "The body has too many bytes.", limit, 413)
