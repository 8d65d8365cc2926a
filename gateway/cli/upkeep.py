"""`carnet migrate` and `carnet check`."""

import typer

from gateway import storage
from gateway.cli.admin import as_platform_admin
from gateway.cli.options import DataDir, fail, settings_for
from rules.checks import integrity
from rules.core.session import Session

commands = typer.Typer()


@commands.command()
def migrate(data_dir: DataDir = None) -> None:
    """Bring the database's tables up to date."""
    with storage.opened(settings_for(data_dir), migrating=True):
        print("The database is up to date.")


@commands.command()
def check(data_dir: DataDir = None) -> None:
    """Verify that credits, money and busy time add up. It changes nothing."""

    async def run(session: Session) -> list[str]:
        return [fault async for fault in integrity.all_faults(session.runtime)]

    if faults := as_platform_admin(settings_for(data_dir), None, run):
        print("\n".join(faults))
        fail(f"Records that do not add up: {len(faults)}")
    print("Everything adds up.")
