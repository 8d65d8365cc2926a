"""Carnet's processes, started as a supervisor would start them."""

import asyncio
import os
import subprocess
import sys
from pathlib import Path

_CARNET = Path(sys.executable).with_name("carnet")

# Short waits and a small pool, so that every fault plays out in seconds.
SETTINGS = {
    "CARNET_POOL_SIZE": "4",
    "CARNET_POOL_TIMEOUT_SECONDS": "1",
    "CARNET_STATEMENT_TIMEOUT_SECONDS": "3",
    "CARNET_JOB_LEASE_SECONDS": "6",
    "CARNET_RATE_LIMIT": "off",
    "CARNET_PRINT_MAIL": "true",
}


def environment(url: str, secret: str) -> dict[str, str]:
    # A developer's own settings, above all their database and providers, must not get in.
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("CARNET_")}
    return inherited | SETTINGS | {"CARNET_DATABASE_URL": url, "CARNET_SECRET_KEY": secret}


async def carnet(environment: dict[str, str], *arguments: str | Path) -> str:
    process = await asyncio.create_subprocess_exec(
        _CARNET, *arguments, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    output = (await process.communicate())[0].decode().strip()
    if process.returncode:
        raise RuntimeError(f"carnet {arguments[0]} failed: {output}")
    return output


class Node:
    """A gateway if it has a port, and otherwise a worker."""

    def __init__(self, log: Path, environment: dict[str, str], port: int = 0) -> None:
        self.name, self.log, self.port, self._environment = log.stem, log, port, environment
        self.start()

    def start(self) -> None:
        command = ["serve", "--no-worker", "--port", str(self.port)] if self.port else ["worker"]
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [_CARNET, *command],
                env=self._environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
