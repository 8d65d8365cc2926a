"""The clinic goes on while an import is open."""

import asyncio
from contextlib import asynccontextmanager

from rules.transfer.importing import Watcher
from tests.support.clinic import at
from tests.support.database import waiting

HEADER = "Client,Service,Start\n"


@asynccontextmanager
async def paused(files, content):
    """An import that has written its rows, and commits when the block ends."""
    reached, may_end = asyncio.Event(), asyncio.Event()

    class Pause(Watcher):
        async def progress(self, done, total):
            if done == total:
                reached.set()
                await may_end.wait()

    importing = asyncio.create_task(files.load("appointments", content, watcher=Pause()))
    await asyncio.wait(
        [importing, asyncio.create_task(reached.wait())], return_when="FIRST_COMPLETED"
    )
    try:
        yield
    finally:
        may_end.set()
        await importing


async def test_the_same_patient_and_specialist_can_be_booked_and_the_catalog_edited(files, clinic):
    desk = await clinic.desk(assignment="ROUND_ROBIN", dailyCap=9)
    twin = await clinic.patient("Twin")
    async with paused(files, f"{HEADER}Patient,Therapy,2027-01-05 10:00"):
        await clinic.book(desk, at("12:00"))
        await clinic.admin.do("serviceUpdate", id=desk.service, input={"name": "Care"})
        merge = {"keepId": twin, "mergeId": desk.patient}
        assert await clinic.admin.codes("patientMerge", **merge) == ["INVALID_TRANSITION"]
    assert len(await files.listed("appointments", "id")) == 2


async def test_whoever_wants_an_imported_time_hears_that_it_is_taken(
    files, clinic, desk, superuser
):
    other = await clinic.patient("Other")
    async with paused(files, f"{HEADER}Patient,Therapy,2027-01-05 10:00"):
        booking = asyncio.create_task(clinic.obstacles(desk, at("10:00"), patientId=other))
        while not (booking.done() or await waiting(superuser, "transactionid")):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    assert await booking == ["SLOT_TAKEN"]


async def test_a_class_that_moves_meanwhile_leaves_no_seat_behind(files, clinic):
    desk, moved = await clinic.desk(seats=9), []
    seat = await clinic.booked(desk, at("10:00"), "classSession { id }")
    names = [f"P{n}" for n in range(20)]
    await files.load("patients", "\n".join(["name", *names]))

    class Move(Watcher):
        async def progress(self, done, total):
            if 0 < done < total and not moved:
                place = {"id": seat["classSession"]["id"], "startsAt": at("14:00")}
                moved.append(await clinic.admin.do("classSessionReschedule", **place))

    rows = [f"{name},Therapy,2027-01-{day:02} 10:00\n" for day, name in enumerate(names, 5)]
    content = HEADER + "".join(rows) + "P0,Therapy,2027-02-01 10:00"
    await files.load("appointments", content, watcher=Move())
    found = await files.listed("appointments", "startsAt classSession { startsAt }")
    assert moved and found[0] == ["2027-01-05T10:00:00Z"] * 2
