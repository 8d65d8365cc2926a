import asyncio
import signal
import subprocess
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest

from gateway.working import running_jobs
from rules.core.jobs import JobKind
from tests.support.clinic import at
from tests.support.database import SESSIONS
from tests.support.fakes.outside import drop_jobs_of_others, rouse_workers, until_idle
from tests.support.gateway import uuid_of
from tests.support.programs.processes import CARNET, environment
from worker import housekeeping, runner


@pytest.fixture
def gateway(connected_gateway):
    return connected_gateway


async def write(clinic, count=1):
    patient = await clinic.patient(email="ana@example.com")
    for number in range(count):
        input = {"patientId": patient, "subject": str(number), "body": "Hello"}
        await clinic.admin.do("messageSend", input=input)


async def test_several_workers_and_repeated_jobs_send_each_message_once(
    gateway, clinic, smtp, queue, monkeypatch
):
    # On a busy machine, a job that had waited for its turn would be put off.
    monkeypatch.setattr("worker.shares._PATIENCE_SECONDS", 60)
    await write(clinic, 30)
    await queue.connection.execute(
        """INSERT INTO pgqueuer (entrypoint, payload, priority, status)
           SELECT entrypoint, payload, priority, status FROM pgqueuer"""
    )
    await gateway.work(workers=3)
    assert sorted(map(int, smtp.subjects())) == list(range(30))


async def test_booking_does_not_wait_for_a_mail_server_that_hangs(
    gateway, clinic, desk, smtp, queue
):
    desk.patient = await clinic.patient(email="ana@example.com")
    smtp.may_accept.clear()
    async with running_jobs(gateway.runtime):
        first = await clinic.book(desk, at("10:00"))
        await smtp.has_a_caller.wait()
        await clinic.book(desk, at("11:00"))
        await clinic.admin.do("appointmentReschedule", id=first, startsAt=at("12:00"))
        assert smtp.received == []
        smtp.may_accept.set()
        await until_idle(queue.connection)
    assert len(smtp.take()) == 3


@asynccontextmanager
async def worker_process(settings, channels):
    given = environment(secret_key=settings.secret, job_lease_seconds=2, **channels)
    process = await asyncio.create_subprocess_exec(
        CARNET, "worker", env=given, stdout=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()


async def test_a_worker_killed_in_the_middle_of_a_job_loses_nothing(
    settings, channels, gateway, clinic, smtp, queue
):
    gateway.clock.fixed = datetime.now(UTC)
    await write(clinic)
    smtp.may_accept.clear()
    async with asyncio.timeout(90):
        async with worker_process(settings, channels) as doomed:
            await smtp.has_a_caller.wait()
            doomed.send_signal(signal.SIGKILL)
            await doomed.wait()
        smtp.may_accept.set()
        assert smtp.received == []
        async with worker_process(settings, channels) as successor:
            while await queue.connection.fetchval("SELECT status <> 'SENT' FROM messages"):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
    assert (smtp.subjects(), successor.returncode) == (["0"], 0)


async def test_a_worker_outlives_its_connection(gateway, clinic, smtp, queue):
    async with running_jobs(gateway.runtime):
        await write(clinic)
        await until_idle(queue.connection)
        ours = f"{SESSIONS} AND application_name = 'carnet worker'"
        assert await queue.connection.fetchval(f"SELECT count(pg_terminate_backend(pid)) {ours}")
        await write(clinic)
        await until_idle(queue.connection)
    assert len(smtp.take()) == 2


async def test_a_job_that_keeps_failing_is_held_without_its_text(
    gateway, clinic, queue, monkeypatch
):
    async def fail(*_):
        raise RuntimeError("Private Name")

    monkeypatch.setitem(runner.HANDLERS, JobKind.SEND_MESSAGE, fail)
    monkeypatch.setattr(runner, "_MOST_RETRIES", 1)
    await write(clinic)
    ask = queue.connection.fetchval
    await until_held(gateway, queue)
    assert await ask("SELECT count(*) FROM pgqueuer_log WHERE traceback IS NOT NULL") >= 2
    assert not await ask("SELECT count(*) FROM pgqueuer_log l WHERE l::text ~ 'Private'")


async def test_only_failures_in_a_row_count_against_a_job(gateway, clinic, queue, monkeypatch):
    script = list("...!!.!!!")

    async def poll(*_):
        if script.pop(0) == "!":
            raise RuntimeError
        return gateway.clock.now()

    monkeypatch.setitem(runner.HANDLERS, JobKind.SEND_MESSAGE, poll)
    monkeypatch.setattr(runner, "_MOST_RETRIES", 2)
    await write(clinic)
    await until_held(gateway, queue)
    assert script == []


async def test_waiting_for_a_turn_does_not_count_against_a_job(gateway, clinic, queue, monkeypatch):
    turns, runs = [False, False, True, False, True, True], []

    @asynccontextmanager
    async def place(*_):
        yield turns.pop(0)

    async def fail(*_):
        runs.append(len(turns))
        raise RuntimeError

    monkeypatch.setattr(runner.Shares, "place", place)
    monkeypatch.setitem(runner.HANDLERS, JobKind.SEND_MESSAGE, fail)
    monkeypatch.setattr(runner, "_MOST_RETRIES", 2)
    await write(clinic)
    await queue.connection.execute(
        "DELETE FROM pgqueuer WHERE entrypoint NOT IN ('housekeeping', 'send_message')"
    )
    await until_held(gateway, queue)
    assert runs == [3, 1, 0]


async def until_held(gateway, queue):
    ours = "entrypoint = 'send_message' AND status"
    async with running_jobs(gateway.runtime), asyncio.timeout(60):
        while not await queue.connection.fetchval(
            f"SELECT 1 FROM pgqueuer WHERE {ours} = 'failed'"
        ):
            await queue.connection.execute(
                f"UPDATE pgqueuer SET execute_after = now() WHERE {ours} = 'queued'"
            )
            await rouse_workers(queue.connection)
            await asyncio.sleep(0.05)


async def test_housekeeping_clears_what_has_expired_and_finds_lost_jobs(
    gateway, clinic, smtp, queue
):
    await clinic.admin.do("patientCreate", input={"name": "A"}, idempotencyKey="k")
    await write(clinic)
    await queue.connection.execute("DELETE FROM pgqueuer WHERE entrypoint <> 'housekeeping'")

    async def left_after(period):
        gateway.clock.fixed += period
        await housekeeping.tidy_all(gateway.runtime)
        await drop_jobs_of_others(queue, clinic)
        await gateway.work()
        count = "SELECT count(*) > 0 FROM {} WHERE organization_id = $1"
        tables = ["idempotency_records", "events", "audit_entries"]
        return [
            t
            for t in tables
            if await queue.connection.fetchval(count.format(t), uuid_of(clinic.id))
        ]

    assert await left_after(timedelta(hours=2)) == [
        "idempotency_records",
        "events",
        "audit_entries",
    ]
    assert len(smtp.take()) == 1
    assert await left_after(timedelta(days=1)) == ["events", "audit_entries"]
    assert await left_after(timedelta(days=29, hours=1)) == ["audit_entries"]
