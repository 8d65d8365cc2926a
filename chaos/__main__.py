"""`make chaos`. docs/faults.md has the method and the figures."""

import asyncio
import secrets
import shutil
import signal
import sys
import tempfile
import time
from contextlib import AsyncExitStack
from pathlib import Path

import httpx

from chaos import verdict
from chaos.client import Client
from chaos.faults import Faults
from chaos.load import DESKS, Load
from chaos.nodes import Node, carnet, environment
from chaos.postgres import Postgres, free_port, postgres

_MOST_SECONDS = 300
_CALM_SECONDS = 3
_DRAINED = """SELECT NOT EXISTS (
  SELECT FROM pgqueuer WHERE status <> 'queued' OR execute_after < now() + interval '5 minutes')"""
_MESSAGES = """SELECT ARRAY[count(*) FILTER (WHERE status = 'SENT'),
  count(*) FILTER (WHERE status = 'FAILED' OR next_attempt_at < now())] FROM messages"""


def _as_superuser(url: str) -> str:
    return "postgresql://postgres:" + url.split(":", 2)[2]


async def _inflict(faults: Faults, load: Load) -> None:
    plan = [
        ("Gateway killed", faults.kill_gateway),
        ("Worker killed", faults.kill_worker),
        *[("PostgreSQL killed", faults.kill_postgres)] * 3,
        ("Pools exhausted", faults.exhaust_pools),
    ]
    async with asyncio.TaskGroup() as desks:
        for number in range(DESKS):
            desks.create_task(load.desk(number))
        for name, fault in plan:
            await asyncio.sleep(_CALM_SECONDS)
            before = faults.client.errors.copy()
            outcome = await fault()
            print(f"{name}: {outcome}. Errors: {dict(faults.client.errors - before)}", flush=True)
        await asyncio.sleep(_CALM_SECONDS)
        load.is_ending = True
    print(f"Answers: {dict(sorted(load.told.answers.items()))}")


async def _under_faults(server: Postgres, url: str, secret: str, logs: Path) -> list[str]:
    settings = environment(url, secret)
    await carnet(settings, "migrate")
    token = await carnet(settings, "token", "--platform-admin")
    async with AsyncExitStack() as stack:
        gateways = [Node(logs / f"gateway-{n}.log", settings, free_port()) for n in (1, 2)]
        workers = [Node(logs / f"worker-{n}.log", settings) for n in (1, 2)]
        for node in gateways + workers:
            stack.callback(node.kill)
        # A gateway closes an idle connection after 5 seconds, perhaps just as it is used.
        http = httpx.AsyncClient(
            timeout=30, limits=httpx.Limits(keepalive_expiry=2), trust_env=False
        )
        client = Client(await stack.enter_async_context(http), gateways, token)
        faults, load = Faults(server, _as_superuser(url), gateways, workers, client), Load(client)
        await load.set_up()
        while not all(client.served.values()):
            await client.query("{ __typename }")
        client.excused.clear()
        await _inflict(faults, load)

        ended = time.monotonic()
        await faults.until_sql("the jobs have drained", _DRAINED)
        sent, unsent = await faults.until_sql("the database answers", _MESSAGES)
        print(f"Jobs drained {time.monotonic() - ended:.1f} s after the load. Mails sent: {sent}")
        return [
            *client.faults,
            *(f"{node.name} has died." for node in gateways + workers if not node.is_running),
            *([f"Mails sent: {sent}. Failed or overdue: {unsent}."] if unsent or not sent else []),
            *([] if load.told.visits else ["Nothing was booked."]),
            *await verdict.broken_promises(faults.url, load.told),
        ]


async def _run(server: Postgres, folder: Path) -> list[str]:
    secret, backup = secrets.token_hex(), folder / "backup.zip"
    original, copy = await server.new_owner("original"), await server.new_owner("restored")
    found = await _under_faults(server, original, secret, folder)
    await carnet(environment(original, secret), "backup", backup)
    print((await carnet(environment(copy, secret), "restore", backup)).splitlines()[0])
    await asyncio.gather(*(carnet(environment(url, secret), "check") for url in (original, copy)))
    before, after = [await verdict.digests(_as_superuser(url)) for url in (original, copy)]
    differing = [name for name in before | after if before.get(name) != after.get(name)]
    return found + [f"The restored {name} differs." for name in differing]


def main() -> None:
    # Exit by unwinding, so that every process is stopped.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped."))
    folder = Path(tempfile.mkdtemp(prefix="carnet-chaos-"))
    print(f"Logs, kept if this fails: {folder}", flush=True)
    with postgres() as server:
        found = asyncio.run(asyncio.wait_for(_run(server, folder), _MOST_SECONDS))
    if found:
        sys.exit("\n".join([*found[:20], f"Faults: {len(found)}"]))
    shutil.rmtree(folder)
    print("Nothing was lost, doubled or left undone.")


main()
