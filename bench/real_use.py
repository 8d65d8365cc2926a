"""Many clinics at once, with the job worker on and their mail going out."""

import asyncio
import shutil
import subprocess
import time
from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import orjson
from aiosmtpd.smtp import SMTP

from bench import clinics
from bench.journeys import Journeys, Record
from bench.seeding import PRICE
from bench.stage import Server, Stage, staged_with
from db.database import connect_once
from gateway.built_app import MANIFEST, PAGE

_APP = Path(__file__).parents[1] / "examples/booking-app"
_WARM_UP_SECONDS, _SECONDS = 10, 45


def _app_folder(stage: Stage) -> Path:
    """The example app's operations, without its pages."""
    subprocess.run(["npm", "run", "--silent", "generate"], cwd=_APP, check=True)
    folder = Path(stage.stack.enter_context(TemporaryDirectory()))
    shutil.copy(_APP / "src/generated" / MANIFEST, folder)
    (folder / PAGE).write_text("<head></head>")
    return folder


class _Mailbox:
    received = 0

    async def handle_DATA(self, *_: object) -> str:
        self.received += 1
        return "250 OK"


async def _serve(stage: Stage, database_url: str, app: Path, mailbox: _Mailbox) -> Server:
    mail = await asyncio.get_running_loop().create_server(
        lambda: SMTP(mailbox, hostname="localhost"), "127.0.0.1", 0
    )
    stage.stack.callback(mail.close)
    url = f"smtp+plain://127.0.0.1:{mail.sockets[0].getsockname()[1]}"
    return stage.carnet(
        ["--app", str(app)],
        CARNET_DATABASE_URL=database_url,
        CARNET_SMTP_URL=url,
        CARNET_MAIL_FROM="clinic@example.com",
        CARNET_PUBLIC_URL="https://carnet.example.com",
    )


async def _keep_busy(journeys: Journeys, clients: int, seconds: float) -> float:
    began = time.perf_counter()

    async def client(number: int) -> None:
        while time.perf_counter() < began + seconds:
            await journeys(number)

    async with asyncio.timeout(seconds + 60):
        await asyncio.gather(*map(client, range(clients)))
    return time.perf_counter() - began


async def _require_stored(url: str, record: Record) -> None:
    """No more and no less than was acknowledged. The seeded visits have no bills."""
    connection = await connect_once(url)
    visits = await connection.fetch(
        """SELECT a.id, starts_at, b.total, received FROM appointments a
        JOIN bills b ON (b.organization_id, b.id) = (a.organization_id, a.bill_id)"""
    )
    payments = await connection.fetch("SELECT id, amount FROM payments")
    await connection.close()
    paid = Counter(record.paid.values())
    expected = {
        id[-32:]: [datetime.fromisoformat(start), PRICE, PRICE * paid[id]]
        for id, start in record.booked.items()
    }
    if not record.paid or expected != {id.hex: rest for id, *rest in visits}:
        raise RuntimeError("The stored visits and bills are not those that were acknowledged.")
    if {id[-32:]: PRICE for id in record.paid} != {id.hex: amount for id, amount in payments}:
        raise RuntimeError("The stored payments are not those that were acknowledged.")


async def _bytes_stored(stage: Stage) -> int:
    connection = await connect_once(stage.settings.url)
    size: int = await connection.fetchval("SELECT pg_database_size(current_database())")
    await connection.close()
    return size


@dataclass
class Day:
    server: Server
    journeys: Journeys
    mailbox: _Mailbox
    clients: int
    megabytes_at_start: int

    @classmethod
    async def begun(cls, stage: Stage, database_url: str, clients: int) -> Self:
        app, mailbox = _app_folder(stage), _Mailbox()
        server = await _serve(stage, database_url, app, mailbox)
        manifest = orjson.loads((app / MANIFEST).read_bytes())
        journeys = Journeys(server, manifest, await clinics.load(stage.settings), stage.today)
        day = cls(server, journeys, mailbox, clients, server.megabytes)
        await _keep_busy(journeys, clients, _WARM_UP_SECONDS)
        journeys.record.timings.clear()
        return day

    async def go_on(self) -> float:
        return await _keep_busy(self.journeys, self.clients, _SECONDS)

    @property
    def requests(self) -> int:
        return sum(len(each.latencies) for each in self.journeys.record.timings.values())

    async def require_stored(self, superuser_url: str) -> None:
        await _require_stored(superuser_url, self.journeys.record)
        if not self.mailbox.received:
            raise RuntimeError("No mail arrived.")


async def contest(server_url: str, today: date, clients: int) -> None:
    async with staged_with(server_url, "clinics", clinics.seed, "clinic-1", today) as stage:
        day = await Day.begun(stage, stage.settings.url, clients)
        server, record, used = day.server, day.journeys.record, day.server.cpu_seconds
        size, booked = await _bytes_stored(stage), len(record.booked)
        seconds = await day.go_on()
        growth = (await _bytes_stored(stage) - size) / (len(record.booked) - booked)
        used, requests = server.cpu_seconds - used, day.requests
        await day.require_stored(stage.settings.url)
        print(f"\nThe example app in {clinics.CLINICS} clinics, with jobs ({clients} at once)\n")
        print("| Operation | Requests | Median ms | p99 ms |\n|---|---|---|---|")
        for name, result in sorted(record.timings.items()):
            median, p99 = result.milliseconds(50), result.milliseconds(99)
            print(f"| {name} | {len(result.latencies):,} | {median:.1f} | {p99:.1f} |")
        print(
            f"\n{requests / seconds:,.0f} requests a second, "
            f"at {1000 * used / requests:.2f} ms of the server's CPU each. "
            f"Resident MB: {day.megabytes_at_start} before, {server.megabytes} after.\n"
            f"Stored as acknowledged: {len(record.booked):,} bookings and {len(record.paid):,} "
            f"payments. {record.lost_races} more were refused a time at the hold or the quote. "
            f"{day.mailbox.received:,} emails arrived. "
            f"The database grew by {growth / 1000:.0f} KB a booking.",
            flush=True,
        )
