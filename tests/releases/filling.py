"""The world of the other tests, and the rows that it lacks."""

from threading import Thread

from db.tables.tenants.access import SignInCode
from rules.core.callers.secrets import sign_in_code
from rules.core.jobs import working
from tests.billing.test_link_refunds import paid_till
from tests.notifications.test_channels import Browser
from tests.support.clinic import at
from tests.support.database import connection_to
from tests.support.fakes.outside import WebServices
from tests.support.fakes.provider import identity_provider
from tests.support.fakes.texting import PUBLIC_URL
from tests.support.gateway import running, uuid_of
from tests.support.transferring import Files
from tests.support.world import populate

SECRET = "the-public-key-of-the-invented-release-data"
_EMAIL = "ana@example.com"
# Nothing is sent, because no worker runs.
_CHANNELS = {"print_mail": True, "push_contact": "mailto:operator@example.com"}
_TWILIO = {
    "public_url": PUBLIC_URL,
    "twilio_account_sid": "AC1",
    "twilio_token": "secret",
    "twilio_from": "+15550100",
}
# Carnet uses no schedules, and a worker writes the other two.
_QUEUE_ROWS = """
INSERT INTO pgqueuer_log (job_id, status, priority, entrypoint)
  VALUES (0, 'successful', 0, 'housekeeping');
INSERT INTO pgqueuer_statistics (count, status, priority, entrypoint)
  VALUES (1, 'successful', 0, 'housekeeping');
INSERT INTO pgqueuer_schedules (expression, entrypoint) VALUES ('0 0 1 1 *', 'unused')"""


async def fill(settings):
    with identity_provider() as provider:
        async with running(settings, secret_key=SECRET, **provider.settings) as gateway:
            await populate(await gateway.clinic(), provider)
    async with running(settings, secret_key=SECRET, **_CHANNELS) as gateway:
        await _the_rest(await gateway.clinic(), settings.data_dir)
    await _from_providers(settings)
    async with connection_to(settings.url) as connection:
        await connection.execute(_QUEUE_ROWS)


async def _the_rest(clinic, folder):
    desk, runtime = await clinic.desk(), clinic.gateway.runtime
    hold = {"startsAt": at("10:00"), "items": [{"calendarId": desk.calendar}]}
    await clinic.anonymous.do("holdCreate", "secret", input=hold)
    await clinic.subscribe(desk.patient, await clinic.tier(isBilled=True))
    await Files(clinic, folder).load("patients", "name,email\nIulia Țurcanu,iulia@example.com\n")
    awkward = "A tab\t, a line\n\\.\nand \\N, in Țară 🙂"
    await clinic.book(desk, at("11:00"), notes=awkward)
    await clinic.upload(desk.service, bytes(range(256)), type="application/octet-stream")

    await clinic.as_patient(desk.patient).do("dependantCreate", input={"name": "Ilinca"})
    await clinic.admin.do("patientMerge", keepId=desk.patient, mergeId=await clinic.patient())

    await clinic.anonymous.do("signInCodeRequest", "expiresAt", email=_EMAIL)
    async with working(runtime, uuid_of(clinic.id)) as tx:
        (code,) = await tx.having(SignInCode, "email", _EMAIL)
    digits = sign_in_code(runtime.keyring, code)
    tokens = await clinic.anonymous.do("signInCodeVerify", "accessToken", email=_EMAIL, code=digits)
    ana = clinic.gateway.client(tokens["accessToken"])
    await ana.do("patientOnboard", input={"name": "Ana"}, idempotencyKey="once")
    await ana.do("pushSubscribe", input=Browser("https://push.example/1").subscription)


async def _from_providers(settings):
    with WebServices() as web:
        Thread(target=web.serve_forever, args=[0.01], daemon=True).start()
        fakes = {"stripe_url": f"{web.url}/STRIPE", "twilio_url": f"{web.url}/twilio", **_TWILIO}
        async with running(settings, secret_key=SECRET, **_CHANNELS, **fakes) as gateway:
            till = await paid_till(gateway, web)
            await till.clinic.admin.do("paymentLinkRefund", id=till.id, amount=30)
            await web.twilio.reply(gateway, "+40721000111", "STOP")
        web.shutdown()
