"""A clinic's shard goes to another worker while the clinic works."""

import asyncio
import re
from collections import Counter
from datetime import timedelta
from itertools import count

import pytest

from bench import cluster
from db.database import DatabaseUnfit
from db.tables.tenants.people import Patient
from migrations.backups import saving
from rules.checks.integrity import faults
from rules.core.jobs import working
from tests.support import citus
from tests.support.clinic import at
from tests.support.database import connection_to, until, until_waiting
from tests.support.feed import Reader
from tests.support.gateway import START, running, uuid_of
from tests.support.programs.processes import ROOT
from tests.support.sockets import connected, listening

pytestmark = citus.needs_cluster

HOME = """SELECT shardid, nodeid, nodename, nodeport FROM pg_dist_placement JOIN pg_dist_node
USING (groupid) WHERE shardid = get_shard_id_for_distribution_column('organizations', $1::uuid)"""
ELSEWHERE = "SELECT min(nodeid) FROM pg_dist_node WHERE groupid <> 0 AND nodeid <> $1"
PATIENTS = "{ patients { totalCount } }"
CHANGES = "subscription { appointmentChanged { appointment { id } } }"


async def move(url, clinic, mode="block_writes"):
    async with connection_to(url) as operator:
        shard, node, *_ = await operator.fetchrow(HOME, uuid_of(clinic.id))
        other = await operator.fetchval(ELSEWHERE, node)
        moving = f"SELECT citus_move_shard_placement($1::bigint, $2::int, $3::int, '{mode}')"
        await operator.execute(moving, shard, node, other)
        assert (await operator.fetchrow(HOME, uuid_of(clinic.id)))["nodeid"] == other


async def move_online(url, clinic):
    """With the manual's own statement, which lets Citus's role for the move past row security."""
    manual = (ROOT / "docs/citus.md").read_text()
    (allowing,) = re.findall(
        r"^SELECT run_command_on_workers.*?\$on_each\$\);", manual, re.M | re.S
    )
    moving = asyncio.create_task(move(url, clinic, "force_logical"))
    async with connection_to(url) as operator:
        while not (await asyncio.wait([moving], timeout=1))[0]:
            await operator.execute(allowing)
    await moving


async def isolate(url, clinic):
    async with connection_to(url) as operator:
        splitting = (
            "isolate_tenant_to_new_shard('organizations', $1::uuid, 'CASCADE', 'block_writes')"
        )
        await operator.execute(f"SELECT {splitting}", uuid_of(clinic.id))


async def ahead_of_the_others(url, clinic):
    """So that the next worker gives out lower transaction ids than the clinic's events have."""
    async with connection_to(url) as operator:
        *_, host, port = await operator.fetchrow(HOME, uuid_of(clinic.id))
        each = "SELECT result::bigint FROM run_command_on_workers('SELECT pg_current_xact_id()')"
        highest = max(id for (id,) in await operator.fetch(each))
    async with connection_to(cluster.changed(url, address=f"{host}:{port}")) as worker:
        await worker.execute(f"""DO $$ BEGIN
          WHILE pg_current_xact_id() < '{highest + 5000}' LOOP COMMIT; END LOOP; END $$""")


@pytest.fixture(scope="module")
async def gateway(settings):
    """Its changes wait for as long as a move takes."""
    patient = {"statement_timeout_seconds": 120, "pool_timeout_seconds": 120}
    async with running(settings, **patient) as gateway:
        yield gateway


async def test_moves_under_load_lose_no_booking_no_credit_and_no_event(settings, gateway, clinic):
    desk, plan = await clinic.desk(), await clinic.plan(sessions=1000)
    enrollment = await clinic.enroll(desk.patient, plan)
    reader = await Reader.from_now(clinic.admin, types=["appointment.booked"], first=7)
    booked, read, days, has_moved = [], [], count(1), asyncio.Event()

    async def book():
        while not has_moved.is_set():
            day = (START + timedelta(days=next(days))).date()
            booked.append(await clinic.book(desk, at("10:00", day), payWith="CREDIT"))

    async def follow():
        while not has_moved.is_set():
            read.extend(id for _, id in await reader.news())

    async def operate():
        try:
            for step in (move, move_online, isolate, move):
                await ahead_of_the_others(settings.url, clinic)
                await step(settings.url, clinic)
                before = len(booked)
                await until(lambda: asyncio.sleep(0, len(booked) > before + 8))  # noqa: B023
        finally:
            has_moved.set()

    async with listening(gateway), connected(gateway, clinic.admin, max_queue=None) as socket:
        await socket.subscribe(CHANGES)
        await asyncio.gather(operate(), follow(), *(book() for _ in range(3)))
        heard = [(await socket.event())["appointment"]["id"] for _ in booked]
        await socket.send("ping")
        assert await socket.receive() == {"type": "pong"}
    read += [id for _, id in await reader.news()]

    assert Counter(heard) == Counter(read) == Counter(set(booked))
    stored = await clinic.admin.query("{ appointments { totalCount } }")
    assert stored["appointments"]["totalCount"] == len(booked)
    left = await clinic.admin.read("Enrollment", enrollment, "sessionsRemaining")
    assert left == {"sessionsRemaining": 1000 - len(booked)}
    assert await faults(gateway.runtime, uuid_of(clinic.id)) == []


async def test_a_move_waits_for_whoever_has_only_locked_a_patient(
    settings, gateway, clinic, superuser
):
    patient = await clinic.patient()
    async with working(gateway.runtime, uuid_of(clinic.id)) as tx:
        locked = await tx.lock(Patient, uuid_of(patient))
        moving = asyncio.create_task(move(settings.url, clinic))
        await until_waiting(superuser, 1)
        tx.update(locked, name="Renamed")
    await moving
    assert await clinic.admin.read("Patient", patient, "name") == {"name": "Renamed"}


async def test_changes_that_wait_for_a_move_leave_the_pool_to_others(settings, superuser):
    async with running(settings, pool_size=1, pool_timeout_seconds=2) as gateway:
        clinic = await gateway.clinic()
        shard, *_ = await superuser.fetchrow(HOME, uuid_of(clinic.id))
        async with connection_to(settings.url) as mover, mover.transaction():
            await mover.execute("SELECT lock_shard_metadata(7, ARRAY[$1::bigint])", shard)
            late = await clinic.admin.error(
                'mutation { patientCreate(input: {name: "L"}) { __typename } }'
            )
            assert late["extensions"]["code"] == "UNAVAILABLE"
            waiting = asyncio.create_task(clinic.patient())
            for _ in range(5):
                assert await clinic.admin.query(PATIENTS) == {"patients": {"totalCount": 0}}
        await waiting
        assert await clinic.admin.query(PATIENTS) == {"patients": {"totalCount": 1}}


async def test_a_backup_that_a_move_overtakes_is_refused(settings, clinic, tmp_path, monkeypatch):
    copy = saving._copy

    async def moving_meanwhile(reader, name, *rest):
        if name == "bills":
            await move(settings.url, clinic)
        return await copy(reader, name, *rest)

    monkeypatch.setattr(saving, "_copy", moving_meanwhile)
    with pytest.raises(DatabaseUnfit, match="moved during the backup"):
        await saving.back_up(settings.url, tmp_path / "b.zip", "fingerprint", None)
    assert not list(tmp_path.iterdir())
