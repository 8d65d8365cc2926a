"""The `carnet` command and its server, as real processes."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from types import SimpleNamespace

import httpx

ROOT = Path(__file__).parents[3]
CARNET = Path(sys.executable).with_name("carnet")


def environment(**settings):
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith("CARNET_")
    }
    return inherited | {f"CARNET_{name.upper()}": str(value) for name, value in settings.items()}


def carnet(*arguments, **settings):
    command = [CARNET, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**settings), capture_output=True, text=True, timeout=120
    )


@contextmanager
def serving(*arguments, **settings):
    command = [CARNET, "serve", "--port", "0", *map(str, arguments)]
    with (
        TemporaryFile("a+") as log,
        subprocess.Popen(
            command, env=environment(**settings), stdout=subprocess.PIPE, stderr=log, text=True
        ) as process,
    ):

        def read_log():
            log.seek(0)
            return log.read()

        try:
            address = re.search(r"http://\S+(?=/graphql)", process.stdout.readline())
            assert address, read_log()
            httpx.get(f"{address[0]}/health/ready", timeout=120).raise_for_status()
            yield SimpleNamespace(
                base=address[0], url=f"{address[0]}/graphql", process=process, log=read_log
            )
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(60)
