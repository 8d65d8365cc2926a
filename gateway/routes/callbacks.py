"""Payment providers' callbacks."""

from hmac import compare_digest

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from db.tables.sales.payment_links import PaymentAccount
from db.tables.tenants.organizations import Organization
from gateway.execution.pipeline import Pipeline
from gateway.execution.telemetry import Trace
from gateway.routes.handling import route
from gateway.routes.http import body_within
from providers.failures import ProviderFailure
from providers.payments import Forged
from rules.core import ids
from rules.core.refusals import Code, Refusal, not_found
from rules.payment_links import accounts, settlement


@route
async def payment(request: Request, pipeline: Pipeline, trace: Trace) -> Response:
    organization, account, secret = (
        request.path_params[n] for n in ("organization", "account", "secret")
    )
    expected = accounts.callback_path(pipeline.runtime, organization, account).rpartition("/")[2]
    if not compare_digest(secret.encode(), expected.encode()):
        raise not_found(PaymentAccount)
    chunks = body_within(request, request.headers, pipeline.settings.max_body_bytes)
    body = b"".join([chunk async for chunk in chunks])
    whose = ids.decode(Organization, organization), ids.decode(PaymentAccount, account)
    try:
        await settlement.hear_callback(pipeline.runtime, *whose, body, request.headers)
    except Forged:
        raise Refusal(Code.FORBIDDEN, "The signature is missing, wrong or too old.") from None
    except ProviderFailure as failure:
        raise Refusal(Code.PROVIDER_UNAVAILABLE, str(failure)) from None
    return JSONResponse({"received": True})
