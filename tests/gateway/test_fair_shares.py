import asyncio
from collections import Counter
from random import Random

import pytest

from rules.core import turns
from rules.core.pacing import Pace, Party, paced, pause
from rules.core.shares import Lane, Shares
from tests.support.clinic import SLOTS, at
from tests.support.database import connection_to, lock_patient, round_trips, until_waiting, waiting
from tests.support.gateway import running

NAME = "{ organization { name } }"
PATIENTS = "{ patients(first: 50) { nodes { name } } }"


@pytest.fixture
def every_pause_gives_way(monkeypatch):
    monkeypatch.setattr(turns, "SLICE_SECONDS", -1)
    monkeypatch.setattr(turns, "_LONGEST_SLICE_SECONDS", -1)


async def test_a_desk_whose_requests_are_stuck_leaves_connections_to_others(
    settings, superuser, gateway, clinic
):
    other, patient = await gateway.clinic(), await clinic.patient()
    for known in (clinic.anonymous, other.admin):
        await known.query(NAME)
    async with connection_to(settings.url) as holder, holder.transaction():
        await lock_patient(holder, clinic, patient)
        stuck = asyncio.gather(
            *(clinic.admin.do("patientUpdate", id=patient, input={"name": "B"}) for _ in range(14))
        )
        await until_waiting(superuser, 8)
        for client in (other.admin, clinic.anonymous):
            assert await client.query(NAME) == {"organization": {"name": "Clinic"}}
        assert await waiting(superuser) == 8
    assert await stuck == [{"id": patient}] * 14


async def test_a_crowd_of_searches_holds_a_third_of_the_connections(
    settings, superuser, clinic, desk
):
    await clinic.anonymous.query(NAME)
    month = {"id": desk.calendar, "from": "2027-01-05", "to": "2027-02-03"}
    async with connection_to(settings.url) as holder, holder.transaction():
        await holder.execute("LOCK TABLE busy_times")
        crowd = asyncio.gather(*(clinic.anonymous.query(SLOTS, **month) for _ in range(12)))
        await until_waiting(superuser, 3)
        assert await clinic.anonymous.query(NAME) == {"organization": {"name": "Clinic"}}
        assert await waiting(superuser) == 3
    assert [len(each["calendar"]["slots"]) for each in await crowd] == [30 * 8] * 12


@pytest.mark.parametrize("seed", range(20))
async def test_shares_never_pass_the_pool_and_all_come_back(seed):
    random = Random(seed)
    size = random.randint(1, 12)
    shares, held, served = Shares(size, timeout=30), Counter(), []

    async def use(lane, turns_of_the_loop):
        await shares.take(lane)
        held[lane] += 1
        try:
            assert held.total() <= size
            for _ in range(turns_of_the_loop):
                await asyncio.sleep(0)
            served.append(lane)
        finally:
            held[lane] -= 1
            shares.give_back(lane)

    tasks = []
    for _ in range(200):
        lane = Lane(Party(random.choice("aaabc"), random.random() < 0.5), random.random() < 0.3)
        tasks.append(asyncio.create_task(use(lane, random.randrange(30))))
        if random.random() < 0.3:
            random.choice(tasks[-20:]).cancel()
        if random.random() < 0.5:
            await asyncio.sleep(0)
    ended = await asyncio.gather(*tasks, return_exceptions=True)
    assert [each for each in ended if isinstance(each, Exception)] == []
    assert len(served) == ended.count(None) > 100
    for organization in range(size):
        await shares.take(Lane(Party(organization)))


@pytest.mark.usefixtures("every_pause_gives_way")
async def test_a_clinic_with_much_long_work_gets_no_more_turns_than_one_with_little():
    slices = []

    def work(clinic):
        for _ in range(30):
            slices.append(clinic)
            pause()

    async def request(clinic):
        with Pace(Party(clinic)):
            await paced(work, clinic)

    await asyncio.gather(*map(request, ["busy"] * 10 + ["quiet"]))
    shared = slices[slices.index("quiet") : len(slices) - slices[::-1].index("quiet")]
    assert Counter(shared) == {"quiet": 30, "busy": 29}
    assert len(slices) == 330


@pytest.mark.usefixtures("every_pause_gives_way")
async def test_long_work_that_is_cancelled_ends_and_holds_nobody_up():
    ended, has_begun = [], asyncio.Event()

    def endless():
        try:
            while True:
                has_begun.set()
                pause()
        finally:
            ended.append(True)

    task = asyncio.create_task(paced(endless))
    await has_begun.wait()
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert ended == [True]
    assert await paced(lambda: pause() or "next") == "next"


async def test_answers_are_the_same_when_every_pause_gives_way(request, clinic):
    desk = await clinic.desk(team=3, slotIntervalMinutes=15)
    for time in ("09:00", "11:15", "14:00"):
        await clinic.book(desk, at(time))
    days = 'from: "2027-01-05", to: "2027-01-18"'
    text = f"""{{
      calendar(id: "{desk.calendar}") {{
        slots({days}) {{ startsAt specialists {{ name }} }} availableDates({days})
        nextSlot {{ startsAt }}
      }}
      schedule(locationId: "{desk.location}", from: "2027-01-05", to: "2027-01-06") {{
        specialists {{ blocks {{ kind startsAt }} }}
      }}
    }}"""
    expected = await clinic.admin.query(text)
    assert len(expected["calendar"]["slots"]) == 14 * 29
    request.getfixturevalue("every_pause_gives_way")
    together = await asyncio.gather(*(clinic.admin.query(f"{text} # {n}") for n in range(3)))
    assert together == [expected] * 3


async def test_the_rate_is_charged_by_cost(settings, clinic):
    other = await clinic.as_role("SUPPORT")
    async with running(settings, rate_limit="100/hour", cost_rate_limit="250/hour") as limited:
        admin = limited.client(clinic.admin.token)
        for _ in range(2):
            assert (await admin.execute(PATIENTS))["extensions"]["cost"] == 100
        with round_trips() as sent:
            refused = await admin.post(query=PATIENTS)
        (error,) = refused.json()["errors"]
        assert (refused.status_code, error["extensions"]["code"], sent) == (429, "RATE_LIMITED", [])
        assert "This one costs 100, and the limit is 250 per 1 hour" in error["message"]
        assert 3000 < int(refused.headers["Retry-After"]) <= 3600
        assert (await limited.client(other.token).post(query=PATIENTS)).status_code == 200


async def test_slots_beyond_the_estimate_are_charged_afterwards(settings, clinic):
    desk = await clinic.desk(slotIntervalMinutes=5)
    day = {"id": desk.calendar, "from": "2027-01-05", "to": "2027-01-05"}
    async with running(settings, rate_limit="100/hour", cost_rate_limit="80/hour") as limited:
        visitor = limited.client(slug=clinic.slug)
        first = await visitor.execute(SLOTS, **day)
        assert (first["extensions"]["cost"], len(first["data"]["calendar"]["slots"])) == (9, 85)
        assert (await visitor.error(SLOTS, **day))["extensions"]["code"] == "RATE_LIMITED"
