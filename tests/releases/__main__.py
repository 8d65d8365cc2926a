"""`python -m tests.releases` writes this version's backup, with invented rows in every table."""

import asyncio
import sys
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway import storage
from gateway.backups import fingerprint
from gateway.settings import Settings
from migrations.backups.saving import back_up
from tests.releases.filling import SECRET, fill

with TemporaryDirectory() as folder:
    # Built without validation, which would read a developer's own CARNET_* settings.
    bare = Settings.model_construct(data_dir=Path(folder), rate_limit="off")
    with storage.opened(bare) as settings:
        asyncio.run(fill(settings))
        draft = Path(folder, "backup.zip")
        manifest = asyncio.run(back_up(settings.url, draft, fingerprint(SECRET), SECRET))
    if empty := [name for name, table in manifest.tables.items() if not table.rows]:
        sys.exit(f"Give these tables a row in tests/releases/filling.py: {', '.join(empty)}")
    path = Path(__file__).with_name(f"{version('carnet')}.zip")
    path.write_bytes(draft.read_bytes())
    print(f"Wrote {path.name}: {len(manifest.tables)} tables at revision {manifest.revision}.")
