"""Debian's PostgreSQL 15, and PgBouncer in front of it."""

import socket
import time
from contextlib import contextmanager
from pathlib import Path

from chaos.postgres import free_port, postgres
from tests.support.programs.tools import tool


def postgres_15(primary=None):
    return postgres(Path(tool("/usr/lib/postgresql/15/bin/postgres")).parent, primary)


@contextmanager
def pgbouncer(server, role, connections):
    """Yields its URL. It is in transaction mode, and takes its server connections in turn."""
    program, port = tool("pgbouncer", "/usr/sbin/pgbouncer"), free_port()
    (server.folder / "users").write_text(f'"{role}" "{server.password}"\n')
    (server.folder / "pgbouncer.ini").write_text(
        f"""[databases]
{role} = host=127.0.0.1 port={server.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
pool_mode = transaction
default_pool_size = {connections}
server_round_robin = 1
server_login_retry = 1
"""
    )
    with server.spawn(program, "pgbouncer.ini") as process:
        try:
            while not _is_listening(port):
                assert process.poll() is None, (server.folder / "log").read_text()
                time.sleep(0.01)
            yield server.url(role, port)
        finally:
            process.kill()


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
