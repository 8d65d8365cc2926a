"""What commands share."""

import signal
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from gateway.settings import Settings

DataDir = Annotated[
    Path | None,
    typer.Option(help="The folder of the embedded database and its secret. [default: .carnet]"),
]


def fail_when_stopped() -> None:
    """A server that is told to stop has succeeded. Half an import or a backup has not."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit("carnet: Stopped before the end."))


def group(help: str) -> typer.Typer:
    return typer.Typer(
        help=help,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


class UsageError(Exception):
    pass


def settings_for(data_dir: Path | None) -> Settings:
    return Settings(data_dir=data_dir) if data_dir else Settings()


def fail(message: object) -> NoReturn:
    sys.exit(f"carnet: {' '.join(str(message).split())}")
