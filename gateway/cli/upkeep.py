"""`carnet migrate`, `carnet distribute` and `carnet check`."""

import sys
from typing import Annotated

import typer

from gateway import storage
from gateway.cli.admin import as_platform_admin
from gateway.cli.options import DataDir, fail, fail_when_stopped, settings_for
from rules.checks import integrity
from rules.core.session import Session

commands = typer.Typer()
_SHARDS = 32


@commands.command()
def migrate(data_dir: DataDir = None) -> None:
    """Bring the database's tables up to date."""
    with storage.opened(settings_for(data_dir), migrating=True):
        print("The database is up to date.")


@commands.command()
def distribute(
    shards: Annotated[
        int | None, typer.Option(min=1, max=4096, help=f"How many. [default: {_SHARDS}]")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Migrate the database, and spread its organizations over the workers of a Citus cluster."""
    settings = settings_for(data_dir)
    if not settings.database_url:
        fail("Set CARNET_DATABASE_URL to the coordinator of a Citus cluster.")
    fail_when_stopped()
    print("This can take minutes. If it is stopped, nothing has changed.", file=sys.stderr)
    count = storage.distribute(settings, shards or _SHARDS)
    if shards and count != shards:
        fail(f"The database already has {count} shards. Citus can split them.")
    print(f"The database is distributed over {count} shards.")


@commands.command()
def check(data_dir: DataDir = None) -> None:
    """Verify that credits, money and busy time add up. It changes nothing."""

    async def run(session: Session) -> list[str]:
        return [fault async for fault in integrity.all_faults(session.runtime)]

    if faults := as_platform_admin(settings_for(data_dir), None, run):
        print("\n".join(faults))
        fail(f"Records that do not add up: {len(faults)}")
    print("Everything adds up.")
