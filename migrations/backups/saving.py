"""Writes every table from one snapshot, holding no lock that a request waits for."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any
from uuid import UUID
from zipfile import ZIP_DEFLATED, ZipFile

import orjson

from db.citus.scopes import entering
from db.citus.slugs import IS_DISTRIBUTED
from db.database import DatabaseUnfit, connect_once
from db.row_security import PLATFORM, Scope
from db.servers import Direct
from migrations.backups import archive, catalog
from migrations.backups.archive import Manifest, Table
from migrations.backups.catalog import quoted
from migrations.distributing import ONE_CONNECTION_EACH
from migrations.runner import BACKUP_LOCK

_SEQUENCES = """SELECT sequencename, last_value FROM pg_sequences
WHERE schemaname = current_schema() AND last_value IS NOT NULL"""
_ONE_FULL_SCAN = """SET LOCAL enable_indexscan = off; SET LOCAL enable_indexonlyscan = off;
SET LOCAL enable_bitmapscan = off; SET LOCAL max_parallel_workers_per_gather = 0;
SET LOCAL enable_seqscan = on; SET LOCAL jit = off;"""


@dataclass
class _Reader:
    connection: Direct
    is_distributed: bool
    scope: Scope = field(default_factory=Scope)

    async def enter(self, scope: Scope) -> None:
        since, self.scope = self.scope, scope
        if sql := entering(scope, since) if self.is_distributed else scope.sql(since):
            await self.connection.execute(sql)

    async def placements(self) -> int | None:
        """Each worker has a snapshot of its own, so a shard that moves would be read from two."""
        newest = "SELECT max(placementid) FROM pg_dist_placement"
        return await self.connection.fetchval(newest) if self.is_distributed else None


async def back_up(url: str, path: Path, key_fingerprint: str, secret_key: str | None) -> Manifest:
    connection = await connect_once(url)
    try:
        # Before the snapshot, which must not be older than a migration that it waited for.
        await connection.execute(f"SELECT pg_advisory_lock_shared({BACKUP_LOCK})")
        await connection.execute(
            f"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {catalog.COPY_SETTINGS}"
        )
        if not (revision := await catalog.revision(connection)):
            raise DatabaseUnfit("The database has no Carnet tables to back up.")
        reader = _Reader(connection, await connection.fetchval(IS_DISTRIBUTED))
        placements = await reader.placements()
        if reader.is_distributed:
            await connection.execute(ONE_CONNECTION_EACH)
        manifest = Manifest(
            format=archive.FORMAT,
            carnet=version("carnet"),
            revision=revision,
            created_at=datetime.now(UTC),
            key_fingerprint=key_fingerprint,
            tables={},
            sequences={row[0]: row[1] for row in await connection.fetch(_SEQUENCES)},
        )
        await reader.enter(Scope(platform=True))
        tenants = [row[0] for row in await connection.fetch("SELECT id FROM organizations")]
        with (
            archive.replacing(path) as file,
            ZipFile(file, "w", ZIP_DEFLATED, compresslevel=3) as zipped,
        ):
            for name, columns in (await catalog.tables(connection)).items():
                with zipped.open(archive.member(name), "w", force_zip64=True) as output:
                    table = await _copy(reader, name, columns, [PLATFORM, *tenants], output)
                manifest.tables[name] = table
            await connection.execute("COMMIT")
            if placements != await reader.placements():
                raise DatabaseUnfit("A shard was moved during the backup. Run it again.")
            if secret_key:
                zipped.writestr(archive.SECRET_KEY, f"{secret_key}\n")
            zipped.writestr(archive.MANIFEST, manifest.model_dump_json())
        return manifest
    finally:
        connection.terminate()


async def _copy(
    reader: _Reader, name: str, columns: list[str], tenants: list[UUID], output: IO[bytes]
) -> Table:
    connection, digest = reader.connection, hashlib.sha256()

    async def write(chunk: bytes) -> None:
        digest.update(chunk)
        output.write(chunk)

    async def copy(where: str = "") -> int:
        query = f"SELECT {quoted(*columns)} FROM {quoted(name)} {where}"
        return int((await connection.copy_from_query(query, output=write)).split()[1])

    if not await connection.fetchval("SELECT row_security_active($1::text)", quoted(name)):
        rows = await copy()
    else:
        # Lifting row security would lock the table, so this visits each tenant in turn.
        rows, expected = 0, await _true_count(reader, name)
        for tenant in tenants if expected and "organization_id" in columns else []:
            await reader.enter(Scope(tenant, all_patients=True))
            rows += await copy(f"WHERE organization_id = '{tenant}'")
        if rows != expected:
            raise DatabaseUnfit(
                f"Row security lets this role read {rows} of the {expected} rows of {name}. "
                "Back up as a superuser, or as a role with BYPASSRLS."
            )
    return Table(columns=columns, rows=rows, sha256=digest.hexdigest())


async def _true_count(reader: _Reader, name: str) -> int:
    """`count(*)` obeys row security, but the plan of a full scan tells how many rows that hid."""
    connection, settings = reader.connection, _ONE_FULL_SCAN
    await reader.enter(Scope(PLATFORM, all_patients=True))
    if reader.is_distributed:
        settings = f"DO $$ BEGIN {settings} SET LOCAL citus.explain_all_tasks = on; END $$"
    await connection.execute("SAVEPOINT counting")
    await connection.execute(settings)
    explained = await connection.fetchval(
        f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) SELECT FROM {quoted(name)}"
    )
    await connection.execute("ROLLBACK TO counting; RELEASE counting")
    scans = list(_full_scans(orjson.loads(explained)))
    if scans and all(scan["Actual Loops"] == 1 for scan in scans):
        return round(sum(s["Actual Rows"] + s.get("Rows Removed by Filter", 0) for s in scans))
    raise DatabaseUnfit(
        f"Row security hides {name} from this role. "
        "Back up as a superuser, or as a role with BYPASSRLS."
    )


def _full_scans(plan: object) -> Iterator[dict[str, Any]]:
    """Under Citus, one for each shard."""
    if isinstance(plan, dict) and plan.get("Node Type") == "Seq Scan":
        yield plan
    elif isinstance(plan, dict | list):
        for part in plan.values() if isinstance(plan, dict) else plan:
            yield from _full_scans(part)
