"""Runs the contests and prints their tables."""

import argparse
import os
import platform
from contextlib import AsyncExitStack
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import uvloop

from bench import booking, neighbours, reads, real_use, refusals, sharding, slots, watching
from bench.load import Result, Work, contest, run
from bench.stage import Server, Stage, staged
from db.embedded import embedded_server

CLIENTS = 8
_SMALL = "Carnet at scale 1"


@dataclass
class Bench:
    stage: Stage
    carnet: Server
    stock: Server
    peer: Server
    # With --scale, the same code on the base data runs alongside.
    small: tuple[Stage, Server] | None
    rounds: int

    async def agenda(self) -> None:
        ours, stock = (reads.Reader(server, reads.AGENDA) for server in (self.carnet, self.stock))
        peer = reads.Reader(self.peer, reads.PEER_AGENDA)
        await reads.require_same_data(ours, peer, stock)
        field: dict[str, tuple[Work, int]] = {
            "Carnet": (ours, 600),
            "PostGraphile": (peer, 600),
            "Carnet, stock executor": (stock, 64),
        }
        if self.small:
            field[_SMALL] = reads.Reader(self.small[1], reads.AGENDA), 600
        title = "100 appointments with patient, items, service and specialist"
        await contest(title, field, CLIENTS, self.rounds)

    async def one(self) -> None:
        ids = await self.stage.ids("appointments", 2000)
        for related in (False, True):
            ours = reads.by_id(self.carnet, ids, related=related)
            peer = reads.peer_by_id(self.peer, self.stage.organization_id, ids, related=related)
            await reads.require_same_data(ours, peer)
            field: dict[str, tuple[Work, int]] = {
                "Carnet": (ours, 2000),
                "PostGraphile": (peer, 2000),
            }
            if self.small:
                theirs = await self.small[0].ids("appointments", 2000)
                field[_SMALL] = reads.by_id(self.small[1], theirs, related=related), 2000
            title = "One appointment by id" + (", with the same relations" if related else "")
            await contest(title, field, CLIENTS, self.rounds)

    async def slots(self) -> None:
        ours, sql = slots.search(self.stage, self.carnet), slots.InSql(self.stage)
        await sql.connect()
        await sql.require_same_as(ours)
        field: dict[str, tuple[Work, int]] = {"Carnet": (ours, 100), "One SQL query": (sql, 20)}
        if self.small:
            field[_SMALL] = slots.search(*self.small), 100
        await contest("Slots: 20 specialists, 31 days, 60% booked", field, 1, self.rounds)

    async def booking(self) -> None:
        each, free = 400, await booking.free_slots(self.stage, self.carnet)
        field: dict[str, tuple[Work, int]] = {"Carnet": (booking.Booker(self.carnet, free), each)}
        for name, notifying in [("Bare replay", True), ("Bare replay without NOTIFY", False)]:
            recorded = await booking.record(self.stage, free, each * (self.rounds + 1))
            field[name] = booking.Replayer(self.stage, recorded, notifying=notifying), each
        if self.small:
            field[_SMALL] = (
                booking.Booker(self.small[1], await booking.free_slots(*self.small)),
                each,
            )
        title = f"Booking with a credit, {len(recorded[-1])} round trips"
        await contest(title, field, CLIENTS, self.rounds)

    async def refusal(self) -> None:
        await refusals.contest(self.stage, self.carnet, CLIENTS, self.rounds)

    async def neighbours(self) -> None:
        await neighbours.contest(self.stage, self.carnet, self.rounds)

    async def sockets(self) -> None:
        await watching.compare(self.stage, self.carnet, self.rounds)

    async def memory(self) -> None:
        one = reads.by_id(self.carnet, await self.stage.ids("appointments", 2000), related=True)
        book = booking.Booker(
            self.carnet, await booking.free_slots(self.stage, self.carnet, after_days=500)
        )
        mix: list[tuple[Work, int]] = [
            (one, 18_800),
            (reads.Reader(self.carnet, reads.AGENDA), 600),
            (book, 500),
            (slots.search(self.stage, self.carnet), 100),
        ]
        readings = []
        for _ in range(5):
            for work, count in mix:
                await run(work, count, CLIENTS, Result())
            readings.append(self.carnet.megabytes)
        print(f"\nCarnet's resident MB after each 20,000 mixed requests: {readings}")
        print(f"PostGraphile's resident MB: {self.peer.megabytes}")


CONTESTS = "agenda one slots booking refusal neighbours sockets memory clinics".split()  # noqa: SIM905


async def in_one_clinic(url: str, today: date, scale: int, rounds: int, names: list[str]) -> None:
    async with AsyncExitStack() as stack:
        stage = await stack.enter_async_context(staged(url, scale, today))
        base = await stack.enter_async_context(staged(url, 1, today)) if scale > 1 else None
        stock = stage.carnet(CARNET_PLANNED_EXECUTOR="false")
        small = (base, base.carnet()) if base else None
        bench = Bench(stage, stage.carnet(), stock, stage.postgraphile(), small, rounds)
        for name in names:
            await getattr(bench, name)()


async def main(url: str, scale: int, rounds: int, names: list[str], citus: str | None) -> None:
    today = datetime.now(UTC).date()
    machine = f"{os.cpu_count()} cores, Python {platform.python_version()}"
    print(f"Scale {scale}, {rounds} rounds, {machine}")
    if citus:
        await sharding.compare(url, citus, today, CLIENTS)
        return
    if others := [name for name in names if name != "clinics"]:
        await in_one_clinic(url, today, scale, rounds, others)
    if "clinics" in names:
        await real_use.contest(url, today, CLIENTS)


parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
parser.add_argument("--scale", type=int, default=1, choices=range(1, 21), metavar="1..20")
parser.add_argument("--rounds", type=int, default=7, choices=range(1, 21), metavar="1..20")
parser.add_argument("--only", action="append", choices=CONTESTS)
parser.add_argument("--data-dir", type=Path, help="Keeps the seeded data for the next run.")
parser.add_argument("--citus", metavar="URL", help="Measures a cluster on this machine instead.")
options = parser.parse_args()
with TemporaryDirectory() as scratch, embedded_server(options.data_dir or Path(scratch)) as server:
    uvloop.run(main(server, options.scale, options.rounds, options.only or CONTESTS, options.citus))
