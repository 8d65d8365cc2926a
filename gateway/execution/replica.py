"""The replica that the settings name."""

from functools import partial

from db.replica import PATIENCE_SECONDS, Replica
from gateway.errors import log_failure
from gateway.settings import Settings
from gateway.storage import pool


def replica_of(settings: Settings) -> Replica | None:
    """It connects in the background, so one that is down delays nothing."""
    if not settings.database_replica_url:
        return None
    url = settings.database_replica_url.get_secret_value()
    return Replica(
        partial(pool, settings, url=url, is_replica=True, acquire_timeout=PATIENCE_SECONDS),
        partial(pool, settings, pool_size=1),
        settings.replica_max_lag_seconds,
        partial(log_failure, doing="using the replica"),
    )
