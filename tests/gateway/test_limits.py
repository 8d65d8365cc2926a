import asyncio
import subprocess
import sys

import pytest

from gateway.settings import Settings
from tests.support.clinic import hours
from tests.support.database import round_trips
from tests.support.gateway import running
from tests.support.programs.tools import tool

PAGES = (
    "query ($n: Int) { patients(first: $n) { nodes { appointments(last: $n) { nodes { %s } } } } }"
)


def nested(depth):
    fields = (["appointments(first: 1)", "nodes", "patient"] * depth)[: depth - 1]
    return "".join(f"{{ {field} " for field in fields) + "{ __typename" + " }" * depth


def aliases(count):
    return "{" + " ".join(f"a{n}: __typename" for n in range(count)) + "}"


def mutations(count):
    each = 'patientCreate(input: {name: "A"}) { __typename }'
    return (
        "mutation { ...F } fragment F on Mutation {"
        + " ".join(f"a{n}: {each}" for n in range(count))
        + "}"
    )


def doubling(levels, leaf="organization { id }"):
    spreads = "".join(
        f"fragment F{n} on Query {{ ...F{n + 1} ...F{n + 1} }}" for n in range(levels)
    )
    return f"{{ ...F0 }} {spreads} fragment F{levels} on Query {{ {leaf} }}"


PAST_A_LIMIT = {
    "body": ("BODY_TOO_LARGE", "{ __typename }" + " " * 1024 * 1024),
    "tokens": ("TOO_MANY_TOKENS", "{" + " __typename" * 15_000 + "}"),
    "comments": ("TOO_MANY_TOKENS", "#\n" * 20_000 + "{ __typename }"),
    "depth": ("TOO_DEEP", nested(13)),
    "depth beyond the parser": ("TOO_DEEP", nested(1200)),
    "a chain of fragments": ("TOO_DEEP", doubling(1000)),
    "aliases": ("TOO_MANY_ALIASES", aliases(101)),
    "aliases through fragments": ("TOO_MANY_ALIASES", doubling(7, "a: __typename")),
    "mutations": ("TOO_MANY_MUTATIONS", mutations(11)),
    "cost by variables": ("TOO_COSTLY", PAGES % "patient { bills(first: $n) { nodes { id } } }"),
    "cost through fragments": ("TOO_COSTLY", doubling(60)),
    "repeats": ("TOO_REPETITIVE", "{" + " __typename" * 1000 + "}"),
    "introspection": (
        "TOO_COSTLY",
        aliases(30).replace(
            "__typename", "__schema { types { fields { args { type { name } } } } }"
        ),
    ),
    "a cycle": ("GRAPHQL_VALIDATION_FAILED", "{ ...A } fragment A on Query { ...A }"),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
async def test_input_past_a_limit_is_refused_before_any_sql(clinic, case):
    code, query = PAST_A_LIMIT[case]
    with round_trips() as sent:
        body = await clinic.admin.execute(query, n=100)
    assert (body["errors"][0]["extensions"]["code"], sent) == (code, [])
    assert "data" not in body


async def test_input_at_a_limit_runs(clinic):
    for query in (nested(12), aliases(100), mutations(10)):
        assert await clinic.admin.query(query)


async def test_a_body_without_a_length_is_not_read_past_the_limit(gateway):
    chunks = 0

    async def endless():
        nonlocal chunks
        while chunks < 1000:
            chunks += 1
            yield b" " * 65_536

    response = await gateway.http.post(
        "/graphql", content=endless(), headers={"Content-Type": "application/json"}
    )
    assert (response.status_code, chunks) == (413, 17)


async def test_nested_fragments_cost_linear_work(gateway):
    def calls(levels):
        count = 0

        def profile(*_):
            nonlocal count
            count += 1

        sys.setprofile(profile)
        try:
            gateway.pipeline.documents.prepare(doubling(levels, "__typename"), None, {})
        finally:
            sys.setprofile(None)
        return count

    assert calls(40) < 3 * calls(20)


async def test_the_cost_follows_the_variables(clinic):
    costs = [
        (await clinic.admin.execute(PAGES % "id", n=n))["extensions"]["cost"]
        for n in (1, 10, 1, None)
    ]
    assert costs == [4, 220, 4, 840]


async def test_slots_count_as_many_as_they_turn_out_to_be(clinic):
    desk = await clinic.desk(weekly=hours("00:00", "24:00"), slotIntervalMinutes=1)

    async def code(last, copies):
        slots = f'slots(from: "2027-02-01", to: "{last}") {{ __typename }}'
        searches = " ".join(f"a{n}: {slots}" for n in range(copies))
        query = f'{{ calendar(id: "{desk.calendar}") {{ {searches} }} }}'
        return (await clinic.anonymous.error(query))["extensions"]["code"]

    assert await code("2027-04-30", 1) == "LIMIT_EXCEEDED"
    assert await code("2027-03-10", 2) == "TOO_COSTLY"


async def statuses(client, count):
    return [(await client.post(query="{ __typename }")).status_code for _ in range(count)]


async def test_each_caller_has_a_rate_of_their_own(settings, clinic):
    other, key = await clinic.as_role("SUPPORT"), (await clinic.partner()).token
    async with running(settings, rate_limit="3/hour") as limited:
        admin = limited.client(clinic.admin.token)
        assert await statuses(admin, 4) == [200, 200, 200, 429]
        with round_trips() as sent:
            refused = await admin.post(query="{ __typename }")
        assert refused.json()["errors"][0]["extensions"]["code"] == "RATE_LIMITED" and sent == []
        assert 3000 < int(refused.headers["Retry-After"]) <= 3600
        assert await statuses(limited.client(other.token), 1) == [200]
        assert await statuses(limited.client(slug=clinic.slug), 2) == [200, 200]
        assert await statuses(limited.client("nonsense"), 2) == [401, 429]
        assert await statuses(limited.client(key), 1) == [200]
        made_up = [limited.client(f"carnet_{'0' * 32}_{str(n) * 48}") for n in range(4)]
        assert [(await statuses(client, 1))[0] for client in made_up] == [401, 401, 401, 429]
        assert await statuses(limited.client(key), 1) == [200]


@pytest.mark.parametrize("setting", ["rate_limit", "cost_rate_limit"])
async def test_each_of_several_rates_holds(settings, clinic, setting):
    rates = {"rate_limit": "100/hour", setting: "50/minute; 2/hour"}
    async with running(settings, **rates) as limited:
        admin = limited.client(clinic.admin.token)
        answers = [await admin.post(query="{ organization { name } }") for _ in range(3)]
    assert [answer.status_code for answer in answers] == [200, 200, 429]
    assert "2 per 1 hour" in answers[-1].json()["errors"][0]["message"]


@pytest.mark.parametrize("setting", ["rate_limit", "cost_rate_limit"])
@pytest.mark.parametrize("rate", ["", "5000", "5,000/second", "100/10s", "0/second", "false"])
def test_a_bad_rate_is_refused_with_an_example(setting, rate):
    with pytest.raises(ValueError, match="above 0, such as `1000/10 seconds`, or `off`"):
        Settings(**{setting: rate})


@pytest.fixture
def redis(tmp_path_factory):
    path = tmp_path_factory.mktemp("r") / "s"
    command = [tool("redis-server"), "--port", "0", "--unixsocket", path, "--save", ""]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        next(line for line in server.stdout if "ready to accept" in line.lower())
        yield server, f"unix://{path}"
        server.terminate()


async def test_redis_shares_the_rate_and_is_not_needed_to_serve(settings, clinic, redis):
    server, url = redis
    shared = {"rate_limit": "3/hour", "redis_url": url}
    async with running(settings, **shared) as first, running(settings, **shared) as second:
        one, other = (gateway.client(clinic.admin.token) for gateway in (first, second))
        assert await statuses(one, 2) + await statuses(other, 2) == [200, 200, 200, 429]
        server.terminate()
        await asyncio.to_thread(server.wait)
        assert await statuses(one, 4) == [200, 200, 200, 429]


async def test_redis_shares_the_cost_rate(settings, clinic, redis):
    shared = {"rate_limit": "100/hour", "cost_rate_limit": "250/hour", "redis_url": redis[1]}
    page, colleague = "{ patients(first: 50) { nodes { id } } }", await clinic.as_role("SUPPORT")
    async with running(settings, **shared) as first, running(settings, **shared) as second:
        one, other = (gateway.client(clinic.admin.token) for gateway in (first, second))
        for client in (one, other):
            assert (await client.execute(page))["extensions"]["cost"] == 100
        # Counting alone, each would have room for one more.
        for client in (one, other):
            error = await client.error(page)
            assert "This one costs 100, and the limit is 250 per 1 hour" in error["message"]
        assert await second.client(colleague.token).query(page) == {"patients": {"nodes": []}}
