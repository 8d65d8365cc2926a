"""What keeps Citus possible, as far as one plain server can tell."""

import re
from graphlib import TopologicalSorter

import pytest

from db import transaction
from db.changes import Changes
from db.citus.slugs import CLAIM_SLUG
from db.citus.writes import in_order
from db.tables.all_tables import metadata
from rules.checks.integrity import faults
from tests.support.citus import unrouted_tables
from tests.support.database import TENANT_TABLES, connection_to, new_database
from tests.support.gateway import running, uuid_of
from tests.support.programs.processes import carnet
from tests.support.world import populate


async def test_no_policy_holds_a_sub_select_and_no_table_has_a_trigger(superuser):
    policies = await superuser.fetch("SELECT coalesce(qual, with_check) FROM pg_policies")
    assert len(policies) >= len(TENANT_TABLES)
    assert [text for (text,) in policies if re.search(r"\bSELECT\b", text)] == []
    triggers = """SELECT tgname FROM pg_trigger
        WHERE NOT tgisinternal AND tgrelid = ANY ($1::text[]::regclass[])"""
    assert await superuser.fetch(triggers, TENANT_TABLES) == []


def test_every_table_is_a_tenants_and_no_two_refer_to_each_other():
    assert set(TENANT_TABLES) == set(metadata.tables)
    parents = {
        table: {key.referred_table for key in table.foreign_key_constraints} - {table}
        for table in metadata.tables.values()
    }
    assert len(list(TopologicalSorter(parents).static_order())) == len(TENANT_TABLES)


@pytest.mark.parametrize(
    ("sql", "unrouted"),
    [
        ("SELECT FROM bills WHERE bills.organization_id = $1::UUID", set()),
        ("SELECT FROM bills WHERE bills.id = $1", {"bills"}),
        ("SELECT FROM bills b JOIN payments p ON b.organization_id = $1", {"p"}),
        ("SELECT FROM bills, bills AS other WHERE bills.organization_id = $1", {"other"}),
        ("SELECT (SELECT FROM bills) FROM bills WHERE bills.organization_id = $1", {"bills"}),
    ],
)
def test_the_check_on_every_statement_finds_a_table_without_its_organization(sql, unrouted):
    assert unrouted_tables(sql) == unrouted


async def test_rows_can_be_written_one_at_a_time(settings, provider, monkeypatch):
    together = transaction.statements

    def one_at_a_time(changes, jobs):
        batches = (each for each in in_order(changes, 1) if each[0] is not CLAIM_SLUG)
        each_row = [(statement, row) for statement, rows in batches for row in rows]
        return each_row + together(Changes(), jobs)

    monkeypatch.setattr(transaction, "statements", one_at_a_time)
    async with running(settings, **provider.settings) as gateway:
        world = await populate(await gateway.clinic(), provider)
        assert await faults(gateway.runtime, uuid_of(world.clinic.id)) == []


async def test_distributing_without_citus_says_so_and_changes_nothing(settings):
    url = await new_database(settings.url)
    assert "CREATE EXTENSION citus" in carnet("distribute", database_url=url).stderr
    assert "CARNET_DATABASE_URL" in carnet("distribute").stderr
    async with connection_to(url) as connection:
        assert await connection.fetchval("SELECT to_regclass('organizations')") is None
