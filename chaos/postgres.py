"""A PostgreSQL on loopback that keeps its port through a restart. Tests use it too."""

import os
import secrets
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from db.database import connect_once
from db.embedded import ServerAccount

_PATIENCE_SECONDS = 60


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Postgres:
    def __init__(self, folder: Path, binaries: Path | None, password: str) -> None:
        self.folder, self.password, self.port = folder, password, free_port()
        self._account = ServerAccount()
        self.binaries = binaries or self._account.embedded_binaries(folder)
        self._data, self._log = folder / "data", folder / "log"
        self._process: subprocess.Popen[bytes] | None = None

    def url(self, role: str = "postgres", port: int | None = None) -> str:
        """Each role has a database of its own name."""
        return f"postgresql://{role}:{self.password}@127.0.0.1:{port or self.port}/{role}"

    async def new_owner(self, role: str) -> str:
        """The URL of an empty database, as the ordinary role that owns it."""
        connection = await connect_once(self.url())
        await connection.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{self.password}'")
        await connection.execute(f"CREATE DATABASE {role} OWNER {role}")
        await connection.close()
        return self.url(role)

    def spawn(self, *command: str | Path) -> subprocess.Popen[bytes]:
        self._account.hand_over(self.folder)
        with self._log.open("ab") as log:
            return subprocess.Popen(
                command,
                cwd=self.folder,
                env={"LC_ALL": "C", "PATH": os.defpath, "PGPASSWORD": self.password},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **self._account.identity,
            )

    def create(self, primary: "Postgres | None") -> None:
        if primary:
            source = f"postgresql://postgres@127.0.0.1:{primary.port}"
            command = ["pg_basebackup", "-d", source, "--write-recovery-conf", "--checkpoint=fast"]
        else:
            (self.folder / "password").write_text(self.password)
            command = ["initdb", "-Upostgres", "-Ascram-sha-256", "--pwfile=password", "-EUTF8"]
        if self.spawn(self.binaries / command[0], *command[1:], "-D", self._data, "-N").wait():
            raise RuntimeError(self._log.read_text())

    def start(self) -> None:
        """Returns once it takes connections."""
        options = ["-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-c", "jit=off"]
        process = self._process = self.spawn(self.binaries / "postgres", "-D", self._data, *options)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not self._is_ready(process.pid):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(self._log.read_text())
            time.sleep(0.02)

    def _is_ready(self, pid: int) -> bool:
        with suppress(FileNotFoundError):
            status = (self._data / "postmaster.pid").read_text().split()
            return status[:1] == [str(pid)] and status[-1] in ("ready", "standby")
        return False

    def signal_all(self, number: int) -> list[psutil.Process]:
        assert self._process
        postmaster = psutil.Process(self._process.pid)
        # Held still, so that it starts no child between the list and the signal.
        postmaster.suspend()
        children = postmaster.children(recursive=True)
        for process in (*children, postmaster):
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        return children

    def kill(self) -> None:
        assert self._process
        children = self.signal_all(signal.SIGKILL)
        self._process.wait()
        # A new server refuses to start while one of them still has the shared memory.
        for child in children:
            with suppress(psutil.NoSuchProcess):
                while child.status() != psutil.STATUS_ZOMBIE:
                    time.sleep(0.01)

    def stop(self) -> None:
        """At once, but unlike a kill it frees the shared memory."""
        if self._process and self._process.poll() is None:
            self.signal_all(signal.SIGCONT)
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()


@contextmanager
def postgres(binaries: Path | None = None, primary: Postgres | None = None) -> Iterator[Postgres]:
    """With the embedded binaries unless given others. With `primary`, a streaming replica of it."""
    with TemporaryDirectory(prefix="carnet-server-") as folder:
        password = primary.password if primary else secrets.token_hex()
        server = Postgres(Path(folder), binaries, password)
        try:
            server.create(primary)
            server.start()
            yield server
        finally:
            server.stop()
