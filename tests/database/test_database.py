"""The guarantees that rest on PostgreSQL's own catalog and policies."""

import asyncio
import re
from pathlib import Path

import asyncpg
import pytest
from alembic.script import ScriptDirectory

import migrations
from db import embedded
from db.database import DatabaseUnfit
from db.jobs import is_queue_table
from db.row_security import RowSecurity, Scope, policy_statements
from db.tables.all_tables import metadata
from db.tables.tenants.people import Patient
from db.transaction import TransactionClosed
from migrations.revisions import require_current, revisions
from migrations.runner import in_transaction, migrate
from rules.core.callers.credentials import PlatformAdmin
from rules.core.session import Session
from tests.support.database import (
    TENANT_TABLES,
    confine,
    connection_to,
    is_distributed,
    new_database,
)
from tests.support.gateway import running, uuid_of
from tests.support.programs.processes import CARNET, environment

SHARED_TABLES = {"alembic_version"}
_OURS = "relnamespace = 'public'::regnamespace"
DEFINITIONS = f"""
SELECT concat_ws(' ', relname, attname, format_type(atttypid, atttypmod), attnotnull, attcollation)
  FROM pg_attribute JOIN pg_class ON oid = attrelid
  WHERE {_OURS} AND relkind = 'r' AND attnum > 0 AND NOT attisdropped
UNION SELECT concat_ws(' ', conname, pg_get_constraintdef(oid)) FROM pg_constraint
  WHERE connamespace = 'public'::regnamespace
UNION SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
UNION SELECT pg_policies::text FROM pg_policies
"""


async def test_row_security_is_forced_on_every_tenant_table(superuser):
    unprotected = await superuser.fetch(
        f"""SELECT relname FROM pg_class WHERE {_OURS} AND relkind IN ('r', 'p') AND NOT (
              relrowsecurity AND relforcerowsecurity
              AND EXISTS (SELECT FROM pg_policy WHERE polrelid = pg_class.oid))"""
    )
    assert {name for (name,) in unprotected if not is_queue_table(name)} == SHARED_TABLES


def test_every_table_that_names_a_patient_confines_them():
    naming = [table for table in metadata.tables.values() if "patient_id" in table.c]
    confining = {"patient", "patient_ledger", "guardianship", "staff"}
    assert {table.info["security"] for table in naming} == confining


async def test_keys_and_indexes_start_with_the_organization(superuser):
    others = await superuser.fetch(
        """SELECT name FROM (
             SELECT conname, conrelid, conkey[1] FROM pg_constraint WHERE contype = 'f'
             UNION SELECT indexrelid::regclass::name, indrelid, indkey[0] FROM pg_index
           ) keys (name, relation, first)
           JOIN pg_attribute ON (attrelid, attnum) = (relation, first)
           WHERE relation::regclass::text = ANY ($1) AND attname <> 'organization_id'""",
        TENANT_TABLES,
    )
    spanning = set() if await is_distributed(superuser) else {"organizations_slug_key"}
    assert {row["name"] for row in others} == spanning


async def test_migrations_match_the_tables(settings, one_server):
    def create(connection):
        connection.exec_driver_sql("CREATE EXTENSION btree_gist")
        metadata.create_all(connection)
        for name in TENANT_TABLES:
            for sql in policy_statements(name, RowSecurity(metadata.tables[name].info["security"])):
                connection.exec_driver_sql(sql)

    url = await new_database(settings.url)
    await in_transaction(url, create)
    async with connection_to(url) as connection:
        declared = {row[0] for row in await connection.fetch(DEFINITIONS)}
    async with connection_to(one_server) as connection:
        found = await connection.fetch(DEFINITIONS)
    migrated = {row[0] for row in found if not re.search("alembic|pgqueuer", row[0])}
    assert migrated == declared


async def test_an_ordinary_owner_can_migrate_from_several_nodes_and_serve(settings):
    url = await new_database(settings.url, owner="NOSUPERUSER")
    with pytest.raises(DatabaseUnfit, match="carnet migrate"):
        await require_current(url)
    nodes = [
        asyncio.create_subprocess_exec(CARNET, "migrate", env=environment(database_url=url))
        for _ in range(2)
    ]
    assert [await process.wait() for process in await asyncio.gather(*nodes)] == [0, 0]
    async with running(settings, database_url=url) as gateway:
        clinic = await gateway.clinic()
        assert await clinic.book(await clinic.desk(), "2027-01-05T10:00:00Z")
    async with connection_to(url) as owner:
        assert await owner.fetchval("SELECT count(*) FROM appointments") == 0


async def test_a_role_that_bypasses_row_security_cannot_serve(settings):
    url = await new_database(settings.url, owner="BYPASSRLS")
    await migrate(url)
    with pytest.raises(DatabaseUnfit, match="bypass row security"):
        async with running(settings, database_url=url):
            pass


async def test_a_released_transaction_refuses_late_work(gateway, clinic):
    async with Session(gateway.runtime, PlatformAdmin(clinic.slug), "test") as session:
        tx = await session.reader()
    with pytest.raises(TransactionClosed):
        await tx.having(Patient, "name", "Patient")
    with pytest.raises(TransactionClosed):
        await session.reader()


async def test_nothing_runs_after_a_change_of_scope_was_cut_short(gateway, clinic):
    await clinic.patient("Private")
    async with Session(gateway.runtime, PlatformAdmin(clinic.slug), "test") as session:
        tx = await session.reader()
        reading = asyncio.create_task(tx.having(Patient, "name", "Private"))
        narrowing = asyncio.create_task(tx.enter(Scope(uuid_of(clinic.id))))
        await asyncio.sleep(0)
        narrowing.cancel()
        assert len(await reading) == 1
        with pytest.raises(TransactionClosed):
            await tx.having(Patient, "name", "Private")


async def test_a_query_reads_one_snapshot(gateway, clinic):
    async with Session(gateway.runtime, PlatformAdmin(clinic.slug), "test") as session:
        tx = await session.reader()
        await clinic.patient("Late")
        assert await tx.having(Patient, "name", "Late") == []


async def test_ledgers_are_append_only(clinic, desk, superuser):
    await clinic.enroll(desk.patient, await clinic.plan())
    async with superuser.transaction():
        scope = Scope(uuid_of(clinic.id), all_patients=True)
        await confine(superuser, scope)
        for table in ("credit_entries", "payments", "bill_lines", "audit_entries"):
            assert await superuser.fetchval(f"SELECT count(*) FROM {table}")
            assert await superuser.execute(f"UPDATE {table} SET id = id") == "UPDATE 0"
            assert await superuser.execute(f"DELETE FROM {table}") == "DELETE 0"


async def test_a_row_cannot_point_into_another_tenant(gateway, clinic, desk, superuser):
    foreign = await (await gateway.clinic()).location()
    with pytest.raises(asyncpg.ForeignKeyViolationError):
        sql = "UPDATE calendars SET location_id = $1 WHERE organization_id = $2"
        await superuser.execute(sql, uuid_of(foreign), uuid_of(clinic.id))


def test_a_signal_while_the_embedded_server_starts_stops_it(tmp_path, monkeypatch):
    start, started = embedded._Cluster._start, []

    def interrupted(cluster):
        start(cluster)
        started.append(cluster.process)
        raise SystemExit

    monkeypatch.setattr(embedded._Cluster, "_start", interrupted)
    with pytest.raises(SystemExit), embedded.embedded_server(tmp_path):
        pass
    assert started[0].poll() is not None


def test_the_names_of_migrations_give_the_order_that_alembic_finds():
    found = ScriptDirectory(Path(migrations.__file__).parent).walk_revisions()
    assert revisions() == [script.revision for script in found]
