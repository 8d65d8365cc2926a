"""The CPU that a request costs the gateway, the coordinator and a worker, beside one server's."""

import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import asyncpg
import psutil

from bench import booking, clinics, cluster, reads, real_use, slots
from bench.load import Result, Work, run
from bench.stage import Server, Stage, staged, staged_with
from db.tables.all_tables import metadata
from migrations.backups.archive import verified
from migrations.backups.restoring import restore
from migrations.backups.saving import back_up
from migrations.runner import migrate

_SHARDS = 32
_ONE, _MANY = "carnet_bench_plain", "carnet_bench_citus"
_HEAD = """
| Work | On | Per second | Gateway | Coordinator, or the one server | Workers |
|---|---|---|---|---|---|"""


@dataclass
class Meter:
    servers: list[psutil.Process]

    def read(self, gateway: Server) -> list[float]:
        """The time, and the CPU seconds of the gateway, the first server and the others."""
        first, *others = map(_cpu_seconds, self.servers)
        return [time.perf_counter(), gateway.cpu_seconds, first, sum(others)]

    def report(self, title: str, gateway: Server, before: list[float], requests: int) -> None:
        seconds, *cpu = (now - then for now, then in zip(self.read(gateway), before, strict=True))
        each = " | ".join(f"{1000 * used / requests:.2f}" for used in cpu)
        print(f"| {title} | {requests / seconds:,.0f} | {each} |", flush=True)


def _cpu_seconds(server: psutil.Process) -> float:
    # The third and fourth are those of children that have ended.
    total = sum(server.cpu_times()[:4])
    for child in server.children():
        with suppress(psutil.NoSuchProcess):
            total += sum(child.cpu_times()[:2])
    return total


async def _server_process(url: str) -> psutil.Process:
    connection = await asyncpg.connect(url)
    process = psutil.Process(psutil.Process(connection.get_server_pid()).ppid())
    await connection.close()
    return process


@asynccontextmanager
async def _copies(stage: Stage, coordinator: str) -> AsyncIterator[dict[str, str]]:
    """The stage's data on the coordinator alone, and distributed."""
    try:
        distributed = await cluster.new_database(coordinator, _MANY)
        await cluster.run(coordinator, f"CREATE DATABASE {_ONE} OWNER {cluster.OWNER}")
        urls = {"One server": cluster.changed(distributed, database=_ONE), "Citus": distributed}
        with TemporaryDirectory() as folder:
            await back_up(stage.settings.url, path := Path(folder) / "stage.zip", "", None)
            for url in urls.values():
                with verified(path) as backup:
                    await restore(url, backup)
        began = time.perf_counter()
        await migrate(distributed, _SHARDS)
        print(
            f"\nDistributing took {time.perf_counter() - began:.0f} s. CPU ms a request:\n{_HEAD}"
        )
        for url in urls.values():
            await cluster.run(url, f"VACUUM ANALYZE {', '.join(metadata.tables)}")
        yield urls
    finally:
        await stage.stack.aclose()
        for name in (_ONE, _MANY):
            await cluster.drop_database(coordinator, name)


async def compare(server_url: str, coordinator: str, today: date, clients: int) -> None:
    meter = Meter([await _server_process(node) for node in await cluster.nodes(coordinator)])
    async with staged(server_url, 1, today) as stage, _copies(stage, coordinator) as urls:
        ids, answers = await stage.ids("appointments", 2000), []
        for name, url in urls.items():
            gateway = stage.carnet(CARNET_DATABASE_URL=url)
            agenda = reads.Reader(gateway, reads.AGENDA)
            answers.append(await agenda.answers())
            field: dict[str, tuple[Work, int]] = {
                "One appointment by id": (reads.by_id(gateway, ids, related=False), 3000),
                "100 appointments": (agenda, 1000),
                "A month's slots": (slots.search(stage, gateway), 200),
                "A booking": (
                    booking.Booker(gateway, await booking.free_slots(stage, gateway)),
                    600,
                ),
            }
            for title, (work, count) in field.items():
                await run(work, count // 4, clients, Result())
                before = meter.read(gateway)
                await run(work, count, clients, Result())
                meter.report(f"{title} | {name}", gateway, before, count)
        if answers[0] != answers[1]:
            raise RuntimeError("The two databases give different answers.")

    async with (
        staged_with(server_url, "clinics", clinics.seed, "clinic-1", today) as stage,
        _copies(stage, coordinator) as urls,
    ):
        for name, url in urls.items():
            day = await real_use.Day.begun(stage, url, clients)
            before = meter.read(day.server)
            await day.go_on()
            meter.report(f"The app, with jobs | {name}", day.server, before, day.requests)
            await day.require_stored(cluster.changed(coordinator, database=url.rpartition("/")[2]))
            day.server.stop()
