"""Outside services on loopback, and a gateway with a running worker that reaches them."""

import asyncio
import email
import email.policy
import json
import socket
from contextlib import AsyncExitStack, asynccontextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from threading import Thread
from types import SimpleNamespace

import pytest
from aiosmtpd.smtp import SMTP

from gateway.working import running_jobs
from tests.support.database import connection_to, migrated_database
from tests.support.fakes.cashiers import FakePaperId, FakeStripe
from tests.support.fakes.texting import FakeMeta, FakeTwilio
from tests.support.gateway import running, uuid_of


class MailServer:
    """A real SMTP server, which can go down and come back on its port."""

    def __init__(self):
        self.received = []
        self.refusal = None
        self.has_a_caller, self.may_accept = asyncio.Event(), asyncio.Event()
        self.may_accept.set()
        self.may_quit = asyncio.Event()
        self.may_quit.set()
        self.takes_utf8 = False
        self.port = 0

    async def start(self):
        listener = socket.create_server(("127.0.0.1", self.port))
        self.port = listener.getsockname()[1]
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(
            lambda: SMTP(self, hostname="test", enable_SMTPUTF8=self.takes_utf8), sock=listener
        )

    def stop(self):
        self._server.close()

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        self.has_a_caller.set()
        await self.may_accept.wait()
        envelope.rcpt_tos.append(address)
        return self.refusal or "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        mail.recipients = envelope.rcpt_tos
        self.received.append(mail)
        return "250 OK"

    async def handle_QUIT(self, _server, _session, _envelope):
        await self.may_quit.wait()
        return "221 Bye"

    def take(self):
        taken, self.received = self.received, []
        return taken

    def subjects(self):
        return [mail["Subject"] for mail in self.take()]


class WebServices(ThreadingHTTPServer):
    """Twilio and Meta as their references describe them, and a receiver for everything else."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.accepted = []
        # Answers to give before behaving as usual.
        self.faults = []
        self.twilio, self.meta = FakeTwilio(), FakeMeta()
        self.cashiers = {"PAPER_ID": FakePaperId(), "STRIPE": FakeStripe()}

    def answer(self, request):
        if self.faults:
            return self.faults.pop(0)
        if cashier := self.cashiers.get(request.path.split("/")[1]):
            return cashier.answer(request)
        if request.path.startswith("/twilio"):
            return self.twilio.answer(request)
        return self.meta.answer(request) if request.path.startswith("/meta") else (201, {})


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = SimpleNamespace(
            method=self.command, path=self.path, headers=self.headers, body=body
        )
        status, answer = self.server.answer(request)
        if status is None:
            return
        if status < 300:
            self.server.accepted.append(request)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_GET = do_DELETE = do_POST

    def log_message(self, *_):
        pass


@pytest.fixture
async def smtp():
    server = MailServer()
    await server.start()
    yield server
    server.may_accept.set()
    server.may_quit.set()
    server.stop()


@pytest.fixture
def web():
    with WebServices() as server:
        Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
async def queue(settings, spare_pools):
    """A database apart, so that no worker runs the jobs that other tests leave."""
    url = await migrated_database(settings.url)
    spare_pools.urls.add(url)
    async with connection_to(url) as connection:
        yield SimpleNamespace(url=url, connection=connection)


@pytest.fixture
async def channels(queue, smtp, web):
    """Settings for every channel, with an empty queue."""
    await queue.connection.execute("DELETE FROM pgqueuer")
    # A worker would otherwise begin by tidying every earlier test's organization.
    await queue.connection.execute(
        """INSERT INTO pgqueuer (entrypoint, priority, status, dedupe_key, execute_after)
           VALUES ('housekeeping', 0, 'queued', 'housekeeping', now() + interval '1 hour')"""
    )
    # And a test of housekeeping would bring back what they left waiting.
    for table in ("messages", "webhook_deliveries"):
        await queue.connection.execute(f"DELETE FROM {table}")
    await queue.connection.execute("UPDATE payment_links SET next_poll_at = NULL")
    return {
        "database_url": queue.url,
        "smtp_url": f"smtp+plain://127.0.0.1:{smtp.port}",
        "mail_from": "clinic@example.com",
        "twilio_url": f"{web.url}/twilio",
        "twilio_account_sid": "AC1",
        "twilio_token": "secret",
        "twilio_from": "+15550100",
        "whatsapp_url": f"{web.url}/meta",
        "whatsapp_token": "secret",
        "whatsapp_phone_number_id": "42",
        "paper_id_url": f"{web.url}/PAPER_ID",
        "stripe_url": f"{web.url}/STRIPE",
        "push_contact": "mailto:operator@example.com",
        "allowed_outbound_networks": "127.0.0.1",
    }


async def drop_jobs_of_others(queue, clinic):
    """Those for every organization would also run for each earlier test's."""
    others = "DELETE FROM pgqueuer WHERE position($1 IN convert_from(payload, 'UTF8')) = 0"
    await queue.connection.execute(others, str(uuid_of(clinic.id)))


async def rouse_workers(connection):
    """pgqueuer announces no update, so a job that became due would wait for the next poll."""
    await connection.execute("DELETE FROM pgqueuer WHERE false")


async def until_idle(connection):
    """Wakes every job once, since the queue's clock is not the test's, and waits for them all."""
    waiting = "status = 'queued' AND entrypoint <> 'housekeeping'"
    await connection.execute(f"UPDATE pgqueuer SET execute_after = now() WHERE {waiting}")
    busy = "SELECT count(*) FROM pgqueuer WHERE status <> 'queued' OR execute_after <= now()"
    async with asyncio.timeout(60):
        for looks in count(1):
            if not await connection.fetchval(busy):
                return
            if not looks % 15:
                await rouse_workers(connection)
            await asyncio.sleep(0.02)


@asynccontextmanager
async def with_worker(settings, queue, **changed):
    """The gateway's `work` runs a worker until nothing is due, after moving the clock if told."""
    async with running(settings, **changed) as gateway:

        async def work(until=None, workers=1):
            if until:
                gateway.set_clock(until)
            async with AsyncExitStack() as stack:
                for _ in range(workers):
                    await stack.enter_async_context(running_jobs(gateway.runtime))
                await until_idle(queue.connection)

        gateway.work = work
        yield gateway


@pytest.fixture
async def connected_gateway(settings, queue, channels):
    async with with_worker(settings, queue, **channels) as gateway:
        yield gateway
