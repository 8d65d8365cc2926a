"""`carnet distribute`, and the other commands on a database that it has distributed."""

import asyncio
from unittest.mock import patch
from uuid import uuid4

import asyncpg
import pytest
import sqlalchemy as sa

from bench import cluster
from chaos.verdict import digests
from db.database import DatabaseUnfit
from db.row_security import PLATFORM, RowSecurity, Scope, policy_statements
from db.rows import metadata
from migrations import runner
from migrations.backups.archive import verified
from migrations.backups.restoring import restore
from migrations.backups.saving import back_up
from tests.support import citus
from tests.support.clinic import Clinic, at
from tests.support.database import (
    TENANT_TABLES,
    connection_to,
    migrated_database,
    new_cluster_database,
    new_database,
    round_trips,
)
from tests.support.feed import Reader
from tests.support.gateway import running, uuid_of
from tests.support.programs.processes import ROOT, carnet
from worker.housekeeping import project_all

pytestmark = citus.needs_cluster

RELEASE = ROOT / "tests/releases/0.1.0.zip"
DISTRIBUTED = """SELECT logicalrelid::text FROM pg_dist_partition WHERE colocationid =
(SELECT colocationid FROM pg_dist_partition WHERE logicalrelid = 'organizations'::regclass)"""
GUARDS = """SELECT count(*) FILTER (WHERE contype = 'f'), count(*) FILTER (WHERE contype = 'x')
FROM pg_constraint WHERE connamespace = 'public'::regnamespace AND convalidated"""


async def command(url, *arguments):
    done = await asyncio.to_thread(carnet, *arguments, database_url=url)
    return (done.stderr + done.stdout).splitlines()[-1]


async def restored(url, path):
    with verified(path) as backup:
        await restore(url, backup)


async def rows_in(url):
    return await digests(citus.as_superuser(url))


async def test_a_database_in_use_is_distributed_whole(settings):
    url = await new_cluster_database()
    await restored(url, RELEASE)
    async with running(settings, database_url=url) as gateway:
        old = await gateway.clinic()
        desk = await old.desk()
        reader = await Reader.from_now(old.admin, types=["appointment.booked"])
        first = await old.book(desk, at("09:00"))
        assert "Stop the gateways" in await command(url, "distribute")
    before = await rows_in(url)
    async with connection_to(url) as superuser:
        guards = await superuser.fetchrow(GUARDS)
        for _ in range(2):
            said = await command(url, "distribute", "--shards", "3")
            assert said == "The database is distributed over 3 shards."
        assert "already has 3" in await command(url, "distribute", "--shards", "5")
        assert {name for (name,) in await superuser.fetch(DISTRIBUTED)} == set(TENANT_TABLES)
        assert await superuser.fetchrow(GUARDS) == guards
        assert await superuser.fetchval("SELECT pg_relation_size('patients')") == 0
    assert await rows_in(url) == before
    assert await command(url, "check") == "Everything adds up."

    async with running(settings, database_url=url) as gateway:
        reader.client = gateway.client(old.admin.token)
        clinic = Clinic(gateway, old.id, old.slug, old.zone, reader.client)
        assert at("09:00") not in await clinic.slots(desk.calendar)
        second = await clinic.book(desk, at("10:00"))
        assert [id for _, id in await reader.news()] == [first, second]


async def test_a_backup_goes_from_a_cluster_to_a_cluster_or_one_server(settings, tmp_path):
    source, path = await migrated_database(settings.url), tmp_path / "backup.zip"
    await restored(source, RELEASE)
    async with running(settings, database_url=source) as gateway:
        clinics = [await gateway.clinic() for _ in range(6)]
        for clinic in clinics:
            await clinic.book(await clinic.desk(), at("09:00"))
    before = await rows_in(source)
    with pytest.raises(DatabaseUnfit, match="already holds organizations"):
        await restored(source, RELEASE)

    targets = await migrated_database(source), await new_database(source)
    for reader, target in zip((source, citus.as_superuser(source)), targets, strict=True):
        await back_up(reader, path, "fingerprint", None)
        await restored(target, path)
        assert await rows_in(target) == before
        async with running(settings, database_url=target) as gateway:
            assert gateway.runtime.database.is_distributed == (target == targets[0])
            found = await gateway.client(slug=clinics[0].slug).query("{ organization { id } }")
            assert found == {"organization": {"id": clinics[0].id}}


async def test_a_later_migration_reaches_the_workers_and_its_table_is_distributed(settings):
    url, upgrade = await migrated_database(settings.url), runner.upgrade

    def later(connection):
        upgrade(connection)
        for sql in (
            "ALTER TABLE patients ADD nickname text",
            """CREATE TABLE notes (organization_id uuid, id uuid, patient_id uuid,
               PRIMARY KEY (organization_id, id),
               FOREIGN KEY (organization_id, patient_id) REFERENCES patients)""",
            *policy_statements("notes", RowSecurity.PATIENT),
        ):
            connection.exec_driver_sql(sql)

    notes = sa.Table("notes", metadata)
    try:
        with patch.object(runner, "upgrade", later):
            await runner.migrate(url)
    finally:
        metadata.remove(notes)
    async with connection_to(url) as superuser:
        assert "notes" in {name for (name,) in await superuser.fetch(DISTRIBUTED)}
        assert await superuser.fetchval("SELECT count(nickname) FROM patients") == 0
        with pytest.raises(asyncpg.ForeignKeyViolationError):
            await superuser.execute("INSERT INTO notes VALUES ($1, $1, $1)", uuid4())


async def test_row_security_holds_for_whoever_connects_to_a_worker(settings, clinic, superuser):
    patients = [await clinic.patient(), await clinic.patient()]
    organization = uuid_of(clinic.id)
    shard, host, port = await superuser.fetchrow(
        """SELECT shardid, nodename, nodeport FROM pg_dist_shard_placement
           WHERE shardid = get_shard_id_for_distribution_column('patients', $1::uuid)""",
        organization,
    )
    worker = await asyncpg.connect(cluster.changed(settings.url, address=f"{host}:{port}"))

    async def seen(scope):
        async with worker.transaction():
            await worker.execute(f"{scope.sql()} SELECT")
            return {id for (id,) in await worker.fetch(f"SELECT id FROM patients_{shard}")}

    try:
        assert await seen(Scope()) == await seen(Scope(uuid4(), all_patients=True)) == set()
        assert await seen(Scope(organization, all_patients=True)) == set(map(uuid_of, patients))
        assert await seen(Scope(organization, uuid_of(patients[0]))) == {uuid_of(patients[0])}
    finally:
        await worker.close()


async def test_a_server_that_is_not_yet_a_coordinator_is_told_what_is_missing(settings):
    url = await new_database(settings.url)
    await cluster.run(url, "CREATE EXTENSION citus")
    assert "citus_set_coordinator_host" in await command(url, "distribute")


async def test_a_new_patient_and_a_start_need_no_other_shard(gateway, clinic):
    with round_trips() as sent:
        await clinic.patient()
    assert not any(PLATFORM in arguments for _, arguments in sent)
    with round_trips() as sent:
        await project_all(gateway.runtime)
    assert not any(citus.unrouted_tables(sql) for sql, _ in sent)


async def test_a_superuser_neither_serves_nor_migrates(settings):
    for arguments in (["migrate"], ["check"]):
        said = await command(citus.as_superuser(settings.url), *arguments)
        assert "connect as the database's owner" in said
