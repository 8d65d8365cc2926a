"""`python -m tests.releases` records this version's schema, public names and stored data."""

import asyncio
import sys
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway import storage
from gateway.cli.backups import fingerprint
from gateway.settings import Settings
from migrations.backups.saving import back_up
from tests.releases.filling import SECRET, fill
from tests.support.interface import public_names
from tests.support.programs.processes import ROOT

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
    path.with_suffix(".graphql").write_text((ROOT / "schema" / "schema.graphql").read_text())
    path.with_suffix(".txt").write_text("".join(f"{name}\n" for name in public_names()))
    print(f"Recorded {path.stem}: {len(manifest.tables)} tables at revision {manifest.revision}.")
