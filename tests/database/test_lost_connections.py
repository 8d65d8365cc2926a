"""Wherever in a transaction its connection dies, the client is told to retry, and a retry works."""

import asyncio
from contextlib import contextmanager, suppress
from itertools import count
from unittest.mock import patch

import asyncpg
import pytest

from db.transaction import TenantTransaction
from tests.support.client import mutation_document


@contextmanager
def dying(step, number, superuser):
    """Ends the connection just before a transaction's step is taken for that time."""
    original, calls, killed = getattr(TenantTransaction, step), count(), []

    async def after_dying(tx, *arguments):
        if tx._connection and next(calls) == number:
            pid = tx._connection.get_server_pid()
            killed.append(await superuser.fetchval("SELECT pg_terminate_backend($1::int)", pid))
            with suppress(asyncpg.InterfaceError):
                while not tx._connection.is_closed():  # noqa: ASYNC110
                    await asyncio.sleep(0.002)
        return await original(tx, *arguments)

    with patch.object(TenantTransaction, step, after_dying):
        yield killed


@pytest.mark.parametrize("step", ["_set", "_run", "_end"])
async def test_a_lost_connection_is_retryable_at_every_step(clinic, superuser, step):
    errors = set()
    for number in count():
        given = {"input": {"name": "Room", "timeZone": "UTC"}, "idempotencyKey": str(number)}
        document = mutation_document("locationCreate", given, "calendars { totalCount }")
        with dying(step, number, superuser) as killed:
            answer = await clinic.platform.execute(document, **given)
        errors |= {error["extensions"]["code"] for error in answer.get("errors", ())}
        await clinic.platform.query(document, **given)
        if not killed:
            break
    assert errors == {"UNAVAILABLE"}
    made = await clinic.admin.query("{ locations { totalCount } }")
    assert made["locations"]["totalCount"] == number + 1
