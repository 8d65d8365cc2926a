"""`carnet backup` and `carnet restore`, and what becomes of the secret key."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from db.database import DatabaseUnfit
from gateway import storage
from gateway.cli.options import DataDir, fail_when_stopped, settings_for
from gateway.settings import Settings
from migrations.backups import archive, restoring, saving
from migrations.backups.archive import Archive
from rules.core.callers.keyring import Keyring

_LOSSES = (
    "Tokens and sessions end, webhook secrets and the push key change, "
    "and payment accounts must be set again."
)


commands = typer.Typer()


@commands.command()
def backup(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="The zip file to write.")],
    data_dir: DataDir = None,
) -> None:
    """Write the whole database to a file, while the server runs."""
    fail_when_stopped()
    print(*save(settings_for(data_dir), file), sep="\n")


@commands.command()
def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A backup.")],
    new_secret_key: Annotated[
        bool, typer.Option("--new-secret-key", help=f"Go on without its key. {_LOSSES}")
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """Load a backup into a database that holds no organizations, and migrate it."""
    fail_when_stopped()
    print(*load(settings_for(data_dir), file, new_secret_key=new_secret_key), sep="\n")


def fingerprint(secret: str) -> str:
    return Keyring(secret).derive("backup").hex()


def save(settings: Settings, file: Path) -> list[str]:
    if not (settings.database_url or (settings.data_dir / "postgres").exists()):
        raise DatabaseUnfit(f"There is no database in {settings.data_dir}.")
    secret = storage.with_secret(settings).secret
    # A key that Carnet made exists nowhere but in the folder that the backup must outlive.
    enclosed = None if settings.secret_key else secret
    with storage.located(settings) as ready:
        manifest = asyncio.run(saving.back_up(ready.url, file, fingerprint(secret), enclosed))
    rows = sum(table.rows for table in manifest.tables.values())
    return [
        f"Backed up {rows} rows of {len(manifest.tables)} tables.",
        "The file holds the secret key. Whoever reads it can sign in as anyone."
        if enclosed
        else "The file does not hold CARNET_SECRET_KEY, and a restore needs it. Keep it too.",
    ]


def load(settings: Settings, file: Path, *, new_secret_key: bool = False) -> list[str]:
    with archive.verified(file) as backup:
        adopted = None if settings.secret_key or settings.database_url else backup.secret_key
        adopted = None if new_secret_key else adopted
        key = adopted or storage.with_secret(settings).secret
        is_same_key = fingerprint(key) == backup.manifest.key_fingerprint
        if not (is_same_key or new_secret_key):
            raise _other_key(backup)

        def keep_key() -> None:
            if adopted:
                with archive.replacing(storage.secret_file(settings.data_dir)) as secret_file:
                    secret_file.write(f"{adopted}\n".encode())

        with storage.located(settings) as ready:
            loaded = asyncio.run(restoring.restore(ready.url, backup, keep_key))
    tables = backup.manifest.tables
    rows = sum(tables[name].rows for name in loaded)
    lines = [f"Restored {rows} rows of {len(loaded)} tables."]
    if foreign := sorted(tables.keys() - loaded):
        lines.append(f"Not Carnet's, and left in the file: {', '.join(foreign)}.")
    return lines if is_same_key else [*lines, f"The secret key is a new one. {_LOSSES}"]


def _other_key(backup: Archive) -> DatabaseUnfit:
    where = f"the file `{archive.SECRET_KEY}` in the zip" if backup.secret_key else "that key"
    return DatabaseUnfit(
        f"The backup was made under another secret key. Set CARNET_SECRET_KEY to {where}, "
        "or give --new-secret-key."
    )
