"""What commands share."""

import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

DataDir = Annotated[
    Path | None,
    typer.Option(help="The folder of the embedded database and its secret. [default: .carnet]"),
]


def fail_when_stopped() -> None:
    """A server that is told to stop has succeeded. Half an import or a backup has not."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit("carnet: Stopped before the end."))
