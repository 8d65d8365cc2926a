"""The application in the test's own process, on real PostgreSQL."""

from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from types import SimpleNamespace
from uuid import UUID, uuid4

import httpx

from db.tables.tenants.people import Patient
from gateway.routes.app import create_app
from rules.access import members, tokens
from rules.core.actions import perform
from rules.core.callers.credentials import PlatformAdmin
from rules.core.session import Session
from rules.core.time.clock import Clock
from tests.support.client import Client
from tests.support.clinic import Clinic

# A Monday.
START = datetime.fromisoformat("2027-01-04T06:00:00Z")
_LONG = timedelta(days=20 * 365)


def uuid_of(id):
    return UUID(id.partition("_")[2])


class Gateway:
    def __init__(self, settings, app, http, clock):
        self.settings, self.app, self.http, self.clock = settings, app, http, clock
        self.pipeline = app.state.pipeline
        self.runtime = self.pipeline.runtime
        self.platform = self.client(self.token(None))

    def set_clock(self, instant):
        self.clock.fixed = datetime.fromisoformat(instant)

    def token(self, person, life=_LONG):
        return tokens.issue(self.settings.secret, person, START, life)

    def client(self, token=None, slug=None):
        return Client(self.http, token, slug)

    async def member(self, slug, role, **reach):
        async with Session(self.runtime, PlatformAdmin(slug), "test") as session:
            return await perform(session, "tokenIssue", members.stand_in, {"role": role, **reach})

    def patient(self, organization_id, patient_id):
        ids = {"organization_id": uuid_of(organization_id), "id": uuid_of(patient_id)}
        return SimpleNamespace(prefix=Patient.prefix, **ids)

    async def clinic(self, zone="UTC", currency="RON", country="RO", tier="dedicated"):
        """A new organization. Tests share a database, and never see each other's rows."""
        slug = f"clinic-{uuid4().hex[:12]}"
        details = {"name": "Clinic", "slug": slug, "currency": currency, "country": country}
        organization = await self.platform.do(
            "organizationCreate", input={**details, "timeZone": zone, "tierCode": tier}
        )
        admin = self.client(self.token(await self.member(slug, "ADMIN")))
        return Clinic(self, organization["id"], slug, zone, admin)


@asynccontextmanager
async def running(settings, **changed):
    settings, clock = settings.model_validate(dict(settings) | changed), Clock(START)
    app = create_app(settings, clock=clock)
    transport = httpx.ASGITransport(app)
    async with (
        app.router.lifespan_context(app),
        httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as http,
    ):
        yield Gateway(settings, app, http, clock)
