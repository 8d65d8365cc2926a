"""Gives events transaction ids that go on rising when their shard moves to another server.

Each server counts its own transactions. But each move gives the shard a higher placement id, and
waits for every transaction that can write to it, so the placement goes in front.
"""

import sqlalchemy as sa

from db.citus.scopes import FIRST_TABLE
from db.statements import ORGANIZATION_ID, param, scalars

PER_PLACEMENT = 2**40

_PLACEMENTS = sa.table("pg_dist_placement", sa.column("shardid"), sa.column("placementid"))
_SHARD = sa.func.get_shard_id_for_distribution_column(
    sa.literal_column(f"'{FIRST_TABLE}'"), ORGANIZATION_ID
)
PLACEMENT = scalars(sa.select(_PLACEMENTS.c.placementid).where(_PLACEMENTS.c.shardid == _SHARD))

_EVENTS = sa.table("events", sa.column("organization_id"), sa.column("id"))
# The column's default would be worked out on the coordinator. A count of no events is 0, and takes
# the statement to their server.
TRANSACTION_ID = scalars(
    sa.select(
        sa.func.count()
        + param("placement", sa.BigInteger) * sa.literal_column(str(PER_PLACEMENT))
        + sa.literal_column("pg_current_xact_id()::text::bigint")
    ).where(_EVENTS.c.organization_id == ORGANIZATION_ID, _EVENTS.c.id.is_(None))
)
