"""Carries a transaction's scope to the workers, and keeps its shard from moving meanwhile."""

from uuid import UUID

from db.row_security import Scope

# It is distributed first. A move locks the shards in that order, so it waits here before it holds
# anything that the transaction needs.
FIRST_TABLE = "organizations"

# Citus sends a worker the whole text that holds a SET. In a block, that is only the SET itself.
_PROPAGATION = "SET LOCAL citus.propagate_set_commands = '{}';"
KEEP_SETTINGS_HERE = _PROPAGATION.format("none")

# A move waits only for transactions that have written. One that had merely locked a patient would
# lose that lock with the old shard. A split gives the tenant another shard, hence the loop.
_PIN = """
LOOP
  shard := get_shard_id_for_distribution_column('{table}', '{id}');
  PERFORM lock_shard_metadata(5, ARRAY[shard]);
  EXIT WHEN shard = get_shard_id_for_distribution_column('{table}', '{id}');
END LOOP;
"""


# A setting that is made in this way stays on the coordinator.
_LOCK_TIMEOUT = "PERFORM set_config('lock_timeout', {}, true);"


def entering(
    scope: Scope, since: Scope, pinned_id: UUID | None = None, *, waits: bool = True
) -> str:
    """Unless it `waits`, a shard that is moving raises LockNotAvailableError."""
    pin = _PIN.format(table=FIRST_TABLE, id=pinned_id) if pinned_id else ""
    if pin and not waits:
        pin = _LOCK_TIMEOUT.format("'1ms'") + pin + _LOCK_TIMEOUT.format("usual")
    variables = "shard bigint; usual text := current_setting('lock_timeout');"
    settings = _PROPAGATION.format("local") + scope.sql(since)
    return f"DO $$ DECLARE {variables} BEGIN {pin}{settings} END $$;"
