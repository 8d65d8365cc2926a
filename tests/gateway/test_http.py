import asyncio
import json
import signal

import httpx
import pytest

from loaders.pages import Pages
from tests.support.client import Client
from tests.support.clinic import at
from tests.support.database import SESSIONS, connection_to, round_trips, until_waiting
from tests.support.gateway import running
from tests.support.programs.processes import serving

SERVICES = "{ services { nodes { name } } }"


async def get(client, headers=None, **parameters):
    return await client.http.get(
        "/graphql", params=parameters, headers=client.headers | (headers or {})
    )


async def test_an_anonymous_get_has_an_etag_that_follows_the_data(clinic, desk):
    first = await get(clinic.anonymous, query=SERVICES)
    assert first.headers["Cache-Control"] == "public, no-cache"
    assert {"Authorization", "X-Organization"} <= set(first.headers["Vary"].split(", "))
    known = {"If-None-Match": f"W/{first.headers['ETag']}"}
    unchanged = await get(clinic.anonymous, known, query=SERVICES)
    assert (unchanged.status_code, unchanged.content) == (304, b"")
    await clinic.service()
    assert (await get(clinic.anonymous, known, query=SERVICES)).status_code == 200


async def test_everything_else_is_not_stored(clinic):
    for response in (
        await get(clinic.admin, query=SERVICES),
        await get(clinic.anonymous, query="{ services(first: 101) { totalCount } }"),
        await clinic.anonymous.post(query=SERVICES),
    ):
        assert response.headers["Cache-Control"] == "no-store" and "ETag" not in response.headers


async def test_a_mutation_by_get_does_not_run(clinic):
    response = await get(
        clinic.admin, query='mutation { patientCreate(input: {name: "A"}) { __typename } }'
    )
    assert (response.status_code, response.headers["Allow"]) == (405, "POST")
    assert await clinic.admin.query("{ patients { totalCount } }") == {
        "patients": {"totalCount": 0}
    }


async def test_cors_is_by_allow_list(settings, gateway):
    async def allowed(gateway, origin):
        asked = {
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "x-organization",
        }
        response = await gateway.http.options("/graphql", headers={"Origin": origin, **asked})
        return response.headers.get("Access-Control-Allow-Origin")

    assert await allowed(gateway, "https://app.example") is None
    async with running(settings, cors_origins="https://a.example, https://app.example/") as open:
        assert await allowed(open, "https://app.example") == "https://app.example"
        assert await allowed(open, "https://other.example") is None


async def test_an_unforeseen_failure_is_masked(clinic, desk, monkeypatch):
    async def fail(*_):
        raise RuntimeError("private detail")

    await clinic.book(desk, at("10:00"))
    monkeypatch.setattr(Pages, "__call__", fail)
    response = await clinic.admin.post(
        query="{ appointments { nodes { patient { id } location { id } } } }"
    )
    (error,) = response.json()["errors"]
    assert error["extensions"] == {
        "code": "INTERNAL",
        "requestId": response.headers["X-Request-Id"],
    }
    assert "private" not in response.text


async def test_a_slow_statement_and_a_full_pool_are_clear_and_pass(settings):
    tight = {"pool_size": 1, "pool_timeout_seconds": 0.05, "statement_timeout_seconds": 2}
    async with running(settings, **tight) as gateway:
        clinic = await gateway.clinic()
        async with connection_to(settings.url) as blocker, blocker.transaction():
            await blocker.execute("LOCK TABLE services")
            slow = asyncio.create_task(clinic.admin.error(SERVICES))
            await until_waiting(blocker, 1)
            busy = await clinic.admin.post(query=SERVICES)
            assert (busy.status_code, busy.json()["errors"][0]["extensions"]["code"]) == (
                503,
                "UNAVAILABLE",
            )
            assert (await slow)["extensions"]["code"] == "STATEMENT_TIMEOUT"
        await clinic.admin.query(SERVICES)


async def test_dropped_connections_are_replaced(clinic, superuser):
    ours = f"{SESSIONS} AND application_name = 'carnet'"
    for _ in range(6):
        await asyncio.gather(*(clinic.admin.query(SERVICES) for _ in range(6)))
        assert await superuser.fetchval(f"SELECT count(pg_terminate_backend(pid)) {ours}")
        answers = await asyncio.gather(*(clinic.admin.execute(SERVICES) for _ in range(6)))
        # One that dies in the middle of a request can only say so.
        assert {e["extensions"]["code"] for a in answers for e in a.get("errors", ())} <= {
            "UNAVAILABLE"
        }
        await asyncio.sleep(0.05)


async def test_an_abandoned_request_gives_its_connection_back(settings):
    async with running(settings, pool_size=1) as gateway:
        clinic = await gateway.clinic()
        async with connection_to(settings.url) as blocker, blocker.transaction():
            await blocker.execute("LOCK TABLE services")
            abandoned = asyncio.create_task(clinic.service())
            await until_waiting(blocker, 1)
            abandoned.cancel()
        assert await clinic.admin.query(SERVICES) == {"services": {"nodes": []}}


async def test_logs_metrics_and_a_drained_shutdown(settings, gateway, clinic):
    external = {"database_url": settings.url, "secret_key": settings.secret}
    create = (
        "mutation Add($name: String!) { patientCreate(input: {name: $name}) { patient { name } } }"
    )
    with serving("--workers", 2, "--no-worker", metrics_token="scrape", **external) as server:
        async with httpx.AsyncClient(base_url=server.base, timeout=60) as http:
            admin = Client(http, clinic.admin.token)
            for _ in range(3):
                await admin.post(query="{ PrivateName }")
            assert (await http.get("/metrics", headers=admin.headers)).status_code == 401
            metrics = await http.get("/metrics", headers={"Authorization": "Bearer scrape"})
            assert (
                'carnet_request_errors_total{code="GRAPHQL_VALIDATION_FAILED"} 3.0' in metrics.text
            )
            async with connection_to(settings.url) as blocker, blocker.transaction():
                await blocker.execute("LOCK TABLE patients")
                pending = asyncio.create_task(admin.query(create, name="PrivateName"))
                await until_waiting(blocker, 1)
                server.process.send_signal(signal.SIGTERM)
                await asyncio.sleep(1.5)
            assert (await pending)["patientCreate"]["patient"] == {"name": "PrivateName"}
        assert server.process.wait(60) == 0
        log = server.log()
    last = [line for line in map(json.loads, log.splitlines()) if line["event"] == "request"][-1]
    assert (last["operation"], last["organization"], last["caller"]) == (
        "Add",
        clinic.slug,
        "STAFF",
    )
    assert len(last["request_id"]) == 32
    assert "PrivateName" not in log and clinic.admin.token not in log
    assert (await gateway.http.get("/metrics")).status_code == 404


@pytest.mark.parametrize("body", [b"[]", b'{"query": "\\ud800"}', b"\xff", b"[" * 5000])
async def test_a_body_that_is_no_request_is_refused(clinic, body):
    headers = {**clinic.admin.headers, "Content-Type": "application/json"}
    with round_trips() as sent:
        response = await clinic.admin.http.post("/graphql", content=body, headers=headers)
    assert (response.status_code, sent) == (400, [])
