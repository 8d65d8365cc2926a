"""A database as a release left it, migrated by an ordinary owner whom row security binds."""

from contextlib import asynccontextmanager
from unittest.mock import patch

from migrations.backups import restoring
from migrations.backups.archive import verified
from migrations.runner import migrate, upgrade
from tests.support import citus
from tests.support.database import connection_to, new_database
from tests.support.gateway import running


@asynccontextmanager
async def upgraded(settings, path, sql=""):
    """A gateway on the backup at `path`. `sql` changes its rows before they are migrated."""
    url = await new_database(settings.url, owner="NOSUPERUSER")
    as_superuser = citus.as_superuser(url)
    with verified(path) as backup:
        released = backup.manifest.revision
        with patch.object(restoring, "upgrade", lambda to, *_: upgrade(to, released)):
            await restoring.restore(url, backup)
    async with connection_to(as_superuser) as superuser:
        await superuser.execute(sql or "SELECT")
        await migrate(url)
        async with running(settings, database_url=url, secret_key=backup.secret_key) as gateway:
            gateway.superuser = superuser
            yield gateway
