"""Drafts a revision against a scratch database: `make migration NAME="add rooms"`."""

import asyncio
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from db.embedded import embedded_server
from migrations.runner import draft_revision, in_transaction

with TemporaryDirectory() as scratch, embedded_server(Path(scratch)) as url:
    asyncio.run(in_transaction(url, lambda connection: draft_revision(connection, sys.argv[1])))
