"""Points the suite at a Citus cluster, when `TEST_CITUS_URL` names a superuser on its coordinator.

Without one, it still holds each statement to the rule that keeps it on one shard.
"""

import os
import re
from contextlib import contextmanager
from functools import cache
from unittest.mock import patch
from urllib.parse import urlsplit

import pytest

from bench.cluster import changed
from db import transaction
from db.tables.all_tables import metadata
from db.transaction import TenantTransaction

COORDINATOR = os.environ.get("TEST_CITUS_URL")
SHARDS = 4

needs_cluster = pytest.mark.skipif(not COORDINATOR, reason="TEST_CITUS_URL is not set")
# For what measures a server of the suite's own.
needs_one_server = pytest.mark.skipif(bool(COORDINATOR), reason="TEST_CITUS_URL is set")

_TABLES = "|".join(metadata.tables)
_NAMED = re.compile(
    rf"(?:FROM|JOIN|UPDATE|,) ({_TABLES})(?:(?: AS)? ([a-z]\w*))?(?![\w.(=]|\s+WHERE false)"
)


def as_superuser(url):
    login = urlsplit(COORDINATOR).netloc.rpartition("@")[0] if COORDINATOR else "postgres"
    return changed(url, user=login)


@cache
def unrouted_tables(sql):
    """Those that a statement names more often than it gives their organization."""
    # A new row names its organization, and Citus gets a transaction's writes a row at a time.
    if sql.startswith("INSERT") or "jsonb_populate_recordset" in sql:
        return set()
    named = [alias or table for table, alias in _NAMED.findall(sql)]
    given = r"(?<!\w){}\.organization_id (= \$|IN \(\$|= ANY \(\$)"
    return {name for name in named if named.count(name) > len(re.findall(given.format(name), sql))}


def _is_a_tenants(scope):
    return bool(scope.organization_id) and not scope.platform


@contextmanager
def one_shard_each():
    """A tenant's statement fails if it could touch several. On a cluster, Citus is the judge."""
    send, entering = TenantTransaction._send, transaction.entering

    def checked(tx, method, statement, *arguments):
        if _is_a_tenants(tx.scope) and (tables := unrouted_tables(statement.sql)):
            print(failure := f"No organization is given for {tables}: {statement.sql!r}")
            raise AssertionError(failure)
        return send(tx, method, statement, *arguments)

    def strictly(scope, *rest, **options):
        level = "error" if _is_a_tenants(scope) else "off"
        strictness = f"SELECT set_config('citus.multi_task_query_log_level', '{level}', true);"
        return entering(scope, *rest, **options) + strictness

    with (
        patch.object(TenantTransaction, "_send", checked),
        patch.object(transaction, "entering", strictly),
    ):
        yield
