"""Serves iCalendar feeds. A calendar app can send no header, so the path holds the secret."""

from starlette.requests import Request
from starlette.responses import Response

from db.organizations import Organization
from gateway.pipeline import Pipeline
from gateway.routes import route
from gateway.telemetry import Trace
from rules import ids
from rules.appointments import feeds


@route
async def feed(request: Request, pipeline: Pipeline, trace: Trace) -> Response:
    await pipeline.identify({}, trace)
    organization_id = ids.decode(Organization, request.path_params["organization"])
    text = await feeds.read(pipeline.runtime, organization_id, request.path_params["secret"])
    return Response(text, headers={"X-Content-Type-Options": "nosniff"}, media_type="text/calendar")
