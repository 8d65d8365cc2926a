import asyncio
import json
import random
from datetime import UTC, datetime
from hashlib import sha256
from types import SimpleNamespace
from zipfile import ZipFile

import asyncpg
import pytest
from pydantic import SecretStr
from standardwebhooks import Webhook

from chaos.verdict import digests
from db.database import DatabaseUnfit
from gateway.cli import backups
from migrations.backups import saving
from migrations.backups.archive import BadBackup, verified
from migrations.backups.restoring import restore
from migrations.backups.saving import back_up
from migrations.revisions import require_current
from migrations.runner import in_transaction, migrate, upgrade
from tests.support.clinic import Clinic, at
from tests.support.database import connection_to, new_database, until_waiting
from tests.support.fakes.outside import with_worker
from tests.support.gateway import running
from tests.support.programs.processes import ROOT, carnet
from tests.support.programs.servers import postgres_15
from tests.support.sockets import connected, listening

RELEASE = ROOT / "tests/releases/0.1.0.zip"
GUARDS = """
SELECT concat_ws(' ', conrelid::regclass, conname, convalidated, pg_get_constraintdef(oid))
  FROM pg_constraint WHERE connamespace = 'public'::regnamespace
UNION SELECT concat_ws(' ', relname, relrowsecurity, relforcerowsecurity, relacl) FROM pg_class
  WHERE relnamespace = 'public'::regnamespace
ORDER BY 1"""


async def restored(url, path):
    with verified(path) as backup:
        return await restore(url, backup)


def altered(folder, manifest=lambda _: None, **tables):
    """A copy of the release. A table that is replaced gets the right checksum."""
    with ZipFile(RELEASE) as original:
        members = {name: original.read(name) for name in original.namelist()}
    described = json.loads(members["manifest.json"])
    for name, rows in tables.items():
        members[f"tables/{name}.copy"] = rows
        described["tables"][name] |= {"sha256": sha256(rows).hexdigest(), "rows": rows.count(b"\n")}
    manifest(described)
    with ZipFile(folder / "altered.zip", "w") as copy:
        for name, content in (members | {"manifest.json": json.dumps(described)}).items():
            copy.writestr(name, content)
    return folder / "altered.zip"


@pytest.fixture(scope="module")
async def fifteen():
    """The release, which PostgreSQL 18 wrote, restored by an ordinary owner on 15."""
    with postgres_15() as server:
        url = await server.new_owner("carnet")
        await restored(url, RELEASE)
        yield SimpleNamespace(url=url, superuser=url.replace("//carnet", "//postgres"))


async def test_an_owner_backs_up_one_snapshot_which_works_in_another_cluster(
    settings, one_server, fifteen, web, tmp_path, monkeypatch
):
    path, target = tmp_path / "backup.zip", await new_database(settings.url)
    outbound = {"allowed_outbound_networks": "127.0.0.1", "stripe_url": f"{web.url}/STRIPE"}
    async with running(settings, database_url=fifteen.url, **outbound) as source:
        # The library refuses a signature that is not from about now.
        now = source.clock.fixed = datetime.now(UTC).replace(microsecond=0)
        clinic = await source.clinic()
        desk = await clinic.desk()
        day = f"{now.year + 1}-01-05"
        hook = {"url": web.url, "eventTypes": ["appointment.booked"]}
        made = await clinic.admin.attempt("webhookEndpointCreate", also="secret", input=hook)
        queued = await clinic.book(desk, at("09:00", day))
        async with connection_to(fifteen.superuser) as connection:
            # As in a cluster that is much older than the next.
            await connection.execute("UPDATE events SET transaction_id = 1e12")
        before, copy = await digests(fifteen.superuser), saving._copy

        async def booking_meanwhile(reader, name, *rest):
            if name == "bills":
                await clinic.book(desk, at("10:00", day))
            return await copy(reader, name, *rest)

        monkeypatch.setattr(saving, "_copy", booking_meanwhile)
        await back_up(fifteen.url, path, "fingerprint", None)
    assert await digests(fifteen.superuser) != before
    assert path.stat().st_mode & 0o777 == 0o600

    await restored(target, path)
    assert await digests(target) == before
    async with connection_to(target) as connection, connection_to(one_server) as migrated:
        assert await connection.fetch(GUARDS) == await migrated.fetch(GUARDS)
        # The release's own jobs would call hosts that do not exist.
        others = "DELETE FROM pgqueuer WHERE encode(payload, 'escape') !~ $1"
        await connection.execute(others, clinic.id[-12:])
        await connection.execute("DELETE FROM webhook_deliveries")
        await connection.execute("DELETE FROM webhook_endpoints WHERE url !~ '127.0.0.1'")
        await connection.execute("UPDATE payment_links SET next_poll_at = NULL")
        queue = SimpleNamespace(connection=connection)
        async with with_worker(settings, queue, database_url=target, **outbound) as gateway:
            gateway.clock.fixed = now
            admin = gateway.client(clinic.admin.token)
            async with listening(gateway), connected(gateway, admin) as socket:
                await socket.subscribe("subscription { appointmentChanged { appointment { id } } }")
                moved = Clinic(gateway, clinic.id, clinic.slug, "UTC", admin)
                new = await moved.book(desk, at("10:00", day))
                assert await socket.event() == {"appointment": {"id": new}}
            await gateway.work()
    events = [Webhook(made["secret"]).verify(r.body, dict(r.headers)) for r in web.accepted]
    assert sorted(event["data"]["id"] for event in events) == [queued, new]


async def test_a_database_with_organizations_is_left_alone(fifteen):
    before = await digests(fifteen.superuser)
    with pytest.raises(DatabaseUnfit, match="already holds organizations"):
        await restored(fifteen.url, RELEASE)
    assert await digests(fifteen.superuser) == before


async def test_rows_that_row_security_hides_fail_the_backup(fifteen, tmp_path):
    (path := tmp_path / "backup.zip").write_text("yesterday's")
    async with connection_to(fifteen.url) as owner:
        await owner.execute(
            "CREATE POLICY shy ON events AS RESTRICTIVE USING (id::text ~ '[0-7]$')"
        )
        try:
            with pytest.raises(DatabaseUnfit, match=r"read \d+ of the \d+ rows of events"):
                await back_up(fifteen.url, path, "fingerprint", None)
        finally:
            await owner.execute("DROP POLICY shy ON events")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["yesterday's"]


async def test_an_older_revision_is_migrated_and_a_failed_restore_changes_nothing(
    settings, tmp_path, monkeypatch
):
    url, path = await new_database(settings.url, owner="NOSUPERUSER"), tmp_path / "old.zip"
    as_superuser = f"postgresql://postgres@{url.partition('@')[2]}"
    await in_transaction(url, lambda connection: upgrade(connection, "0002"))
    async with connection_to(url) as owner:
        await owner.execute("CREATE TABLE notes AS SELECT 'the operator''s own' AS note")
    external = settings.model_copy(update={"database_url": SecretStr(url)})
    copy, migrations = saving._copy, []

    async def migrating_meanwhile(reader, *rest):
        if not migrations:
            migrations.append(asyncio.create_task(migrate(url)))
            await until_waiting(reader.connection, 1)
        return await copy(reader, *rest)

    monkeypatch.setattr(saving, "_copy", migrating_meanwhile)
    saved = await back_up(url, path, backups.fingerprint(settings.secret), None)
    await migrations[0]
    assert (saved.revision, saved.tables["tiers"].rows) == ("0002", 0)

    rekeyed = external.model_copy(update={"secret_key": SecretStr("another-secret-" * 3)})
    with pytest.raises(DatabaseUnfit, match="another secret key"):
        backups.load(rekeyed, path)
    _, foreign, key = await asyncio.to_thread(backups.load, rekeyed, path, new_secret_key=True)
    assert foreign.endswith("left in the file: notes.") and "payment accounts" in key
    await require_current(url)
    before = await digests(as_superuser)
    assert (before["tiers"][0], before["notes"][0]) == (6, 1)

    with pytest.raises(asyncpg.ForeignKeyViolationError):
        await restored(url, altered(tmp_path, patients=b""))
    assert await digests(as_superuser) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest: manifest.update(format=2, tables=None), "newer Carnet"),
        (lambda manifest: manifest.update(revision="9999"), "newer Carnet"),
        (lambda manifest: manifest.pop("tables"), "manifest.json is not valid"),
        (lambda manifest: manifest["tables"]["bills"].update(sha256="0"), "checksum of bills"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, change, message):
    with pytest.raises(BadBackup, match=message), verified(altered(tmp_path, change)):
        pass


def test_damage_is_refused_unless_it_changes_nothing(tmp_path):
    def read(path):
        with verified(path) as backup:
            rows = [backup.rows_of(name).read() for name in backup.manifest.tables]
            return backup.manifest, backup.secret_key, rows

    whole, expected, chance = RELEASE.read_bytes(), read(RELEASE), random.Random(1)
    places = [*chance.sample(range(len(whole)), 40), *range(len(whole) - 200, len(whole), 5)]
    flipped = [whole[:n] + bytes([whole[n] ^ 0xFF]) + whole[n + 1 :] for n in places]
    refused, path = 0, tmp_path / "damaged.zip"
    for content in (b"", b"text", whole[:-1], whole[: len(whole) // 2], *flipped):
        path.write_bytes(content)
        try:
            assert read(path) == expected
        except BadBackup:
            refused += 1
    assert refused > 40


def test_the_commands_carry_the_data_and_the_key_of_a_data_folder(tmp_path):
    data, path = ["--data-dir", tmp_path / "new"], tmp_path / "backup.zip"
    assert carnet("restore", RELEASE, *data).stdout.startswith("Restored")
    assert "holds the secret key" in carnet("backup", path, *data).stdout
    with verified(RELEASE) as first, verified(path) as second:
        assert second.secret_key == first.secret_key
        for name, table in first.manifest.tables.items():
            assert second.manifest.tables[name].rows == table.rows
