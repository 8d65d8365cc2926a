"""Serves an in-process gateway on loopback, and speaks graphql-transport-ws to it."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager, nullcontext

import pytest
import uvicorn
from websockets import ConnectionClosed
from websockets.asyncio.client import connect


@asynccontextmanager
async def listening(gateway):
    """Gives the gateway a `socket_url`."""
    server = uvicorn.Server(uvicorn.Config(gateway.app, lifespan="off", log_config=None))
    server.capture_signals = nullcontext
    with socket.create_server(("127.0.0.1", 0)) as listener:
        gateway.socket_url = f"ws://127.0.0.1:{listener.getsockname()[1]}/graphql"
        serving = asyncio.create_task(server.serve([listener]))
        try:
            yield gateway
        finally:
            server.should_exit = True
            await serving


class Socket:
    def __init__(self, connection):
        self.connection = connection

    async def send(self, type, **message):
        await self.connection.send(json.dumps({"type": type, **message}))

    async def receive(self):
        async with asyncio.timeout(30):
            return json.loads(await self.connection.recv())

    async def subscribe(self, query, name="1", **variables):
        """Returns once the subscription is live."""
        await self.send("subscribe", id=name, payload={"query": query, "variables": variables})
        await self.send("ping")
        assert await self.receive() == {"type": "pong"}

    async def event(self):
        message = await self.receive()
        assert message["type"] == "next" and "errors" not in message["payload"], message
        return next(iter(message["payload"]["data"].values()))

    async def refusal(self, id="refused", **payload):
        await self.send("subscribe", id=id, payload=payload)
        message = await self.receive()
        assert message["type"] == "error", message
        return message["payload"][0]["extensions"]["code"]

    async def close_code(self):
        """The code with which the server closes, before it sends anything else."""
        with pytest.raises(ConnectionClosed) as closed:
            await self.receive()
        return closed.value.rcvd.code


@asynccontextmanager
async def opened(url, protocol="graphql-transport-ws", **options):
    async with connect(url, subprotocols=[protocol], proxy=None, **options) as connection:
        yield Socket(connection)


@asynccontextmanager
async def connected(gateway, client, **options):
    async with opened(gateway.socket_url, **options) as socket:
        await socket.send("connection_init", payload=client.headers)
        assert await socket.receive() == {"type": "connection_ack"}
        yield socket
