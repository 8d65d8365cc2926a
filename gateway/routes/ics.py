"""Serves iCalendar feeds. A calendar app can send no header, so the path holds the secret."""

from starlette.requests import Request
from starlette.responses import Response

from db.tables.tenants.organizations import Organization
from gateway.execution.pipeline import Pipeline
from gateway.execution.telemetry import Trace
from gateway.routes.handling import route
from rules.appointments import calendar_feeds
from rules.core import ids


@route
async def feed(request: Request, pipeline: Pipeline, trace: Trace) -> Response:
    await pipeline.identify({}, trace)
    organization_id = ids.decode(Organization, request.path_params["organization"])
    text = await calendar_feeds.read(
        pipeline.runtime, organization_id, request.path_params["secret"]
    )
    return Response(text, headers={"X-Content-Type-Options": "nosniff"}, media_type="text/calendar")
