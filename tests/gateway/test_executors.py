"""The planned executor and the stock one give the same data and the same errors."""

import json
import random
from collections import Counter

import pytest
from prometheus_client import REGISTRY

from db.tables.tenants.people import Specialist
from loaders.rows import Referenced
from tests.support.client import Client
from tests.support.clinic import at
from tests.support.database import round_trips
from tests.support.fakes.provider import identity_provider
from tests.support.gateway import running
from tests.support.queries import QueryMaker
from tests.support.world import populate


@pytest.fixture(scope="module")
async def gateways(settings):
    roomy = {"max_cost": 10**12, "max_aliases": 10_000}
    with identity_provider() as provider:
        async with (
            running(settings, **roomy, **provider.settings) as planned,
            running(settings, **roomy, **provider.settings, planned_executor=False) as stock,
        ):
            yield planned, stock, await populate(await planned.clinic(), provider)


def handed_over():
    return REGISTRY.get_sample_value("carnet_unplanned_operations_total")


async def answer(gateway, caller, query, variables):
    client = Client(gateway.http)
    client.headers = caller.headers
    body = await client.execute(query, **variables)
    for error in body.get("errors", ()):
        error["extensions"].pop("requestId", None)
    return body


def break_specialists(monkeypatch, fault):
    load = Referenced.__call__

    async def faulty(self, tx, keys):
        if self.row is Specialist and fault == "raises":
            raise RuntimeError
        return [None] * len(keys) if self.row is Specialist else await load(self, tx, keys)

    monkeypatch.setattr(Referenced, "__call__", faulty)


@pytest.mark.parametrize("seed", range(4))
async def test_generated_queries_get_the_same_answers(gateways, monkeypatch, seed):
    planned, stock, world = gateways
    rng, seen = random.Random(seed), Counter()
    names = ["admin"] * 5 + ["patient", "specialist", "manager", "support", "anonymous"]
    callers = [*(world.callers[name] for name in names), planned.client()]
    if seed == 3:
        break_specialists(monkeypatch, "raises")
    elif seed == 2:
        break_specialists(monkeypatch, "is null")
    for _ in range(80):
        maker, caller = QueryMaker(rng, world.ids), rng.choice(callers)
        query = maker.query()
        for variables in (maker.variables, maker.other_conditions()):
            before = handed_over()
            ours = await answer(planned, caller, query, variables)
            assert "data" in ours, ours
            # As text, because the order of fields is part of the answer.
            assert json.dumps(ours) == json.dumps(await answer(stock, caller, query, variables)), (
                query
            )
            seen[
                "errors" if "errors" in ours else "planned" if handed_over() == before else "other"
            ] += 1
    assert seen["planned"] > 60 and seen["errors"] > 15 and seen["other"] == 0, seen


@pytest.mark.parametrize("fault", ["raises", "is null"])
async def test_a_mutation_whose_payload_fails_runs_once(clinic, desk, monkeypatch, fault):
    break_specialists(monkeypatch, fault)
    input = {
        "patientId": desk.patient,
        "startsAt": at("10:00"),
        "items": [{"calendarId": desk.calendar}],
    }
    body = await clinic.admin.execute(
        """mutation ($input: AppointmentBookInput!) {
          appointmentBook(input: $input) {
            appointment { items { specialist { id } } }
            userErrors { code }
          }
        }""",
        input=input,
    )
    assert body["data"] == {"appointmentBook": {"appointment": None, "userErrors": []}}
    assert body["errors"][0]["path"] == ["appointmentBook", "appointment", "items", 0, "specialist"]
    assert await clinic.admin.query("{ appointments { totalCount } }") == {
        "appointments": {"totalCount": 1}
    }


async def test_the_stock_executor_batches_too(gateways):
    _, stock, world = gateways
    query = (
        "{ appointments { nodes { patient { id } items { service { id } specialist { id } } } } }"
    )
    with round_trips() as sent:
        await answer(stock, world.callers["admin"], query, {})
    assert len(sent) == 8


async def test_an_operation_keeps_few_plans(gateway):
    conditions = " ".join(f"a{n}: __typename @include(if: $v{n})" for n in range(5))
    query = f"query ({' '.join(f'$v{n}: Boolean!' for n in range(5))}) {{ {conditions} }}"
    for bits in range(32):
        data = await gateway.client().query(
            query, **{f"v{n}": bool(bits >> n & 1) for n in range(5)}
        )
        assert len(data) == bits.bit_count()
    assert len(gateway.pipeline.documents.operations(query)[0].plans) == 4
