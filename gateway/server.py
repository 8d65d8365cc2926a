"""Runs the application under uvicorn."""

import asyncio
import os
import socket
from datetime import timedelta
from functools import partial

import uvicorn
from starlette.applications import Starlette
from uvicorn.supervisors import Multiprocess

from gateway import logs, storage, tokens
from gateway.app import create_app
from gateway.demo import loading
from gateway.settings import Settings

_DRAIN_SECONDS = 25
_DEMO_TOKEN_LIFE = timedelta(days=30)


def serve(settings: Settings, host: str, port: int, workers: int, *, demo: bool) -> None:
    # The port comes first: there is no use in starting a database when it is taken.
    with _listening(host, port) as listener, storage.opened(storage.with_secret(settings)) as ready:
        demo_token = asyncio.run(_prepare(ready, demo=demo))
        config = uvicorn.Config(
            partial(_worker_app, ready, demo_token),
            factory=True,
            workers=workers,
            lifespan="on",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        address = f"[{host}]" if ":" in host else host
        signed_in = " (signed in as the admin of the demo clinic)" if demo else ""
        print(
            f"GraphiQL: http://{address}:{listener.getsockname()[1]}/graphql{signed_in}", flush=True
        )
        if workers == 1:
            uvicorn.Server(config).run([listener])
        else:
            Multiprocess(config, [listener]).run()


def _listening(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise OSError(f"Cannot listen on {host}:{port}: {reason}.") from None


async def _prepare(settings: Settings, *, demo: bool) -> str | None:
    """Connecting once here turns an unfit database into one line, not a crash in each worker."""
    async with storage.connected(settings) as runtime:
        if not demo:
            return None
        admin = await loading.load(runtime)
        return tokens.issue(settings.secret, admin, runtime.clock.now(), _DEMO_TOKEN_LIFE)


def _worker_app(settings: Settings, demo_token: str | None) -> Starlette:
    logs.configure()
    return create_app(settings, demo_token=demo_token)
