"""One import: one transaction that adds every new row of a file, or none."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, islice
from pathlib import Path
from tempfile import TemporaryFile

from db.reports.integrity import NO_TIME_LIMIT
from db.tables.visits.imports import PLAN_AFRESH, PREFER_INDEXES
from formats.spreadsheets.columns import Entry, Fault, Table
from rules.core import journal
from rules.core.actions import PLATFORM_ADMIN_INSIDE
from rules.core.refusals import Code, Problem, Refusal
from rules.core.session import Session
from rules.platform.limits import require_room
from rules.transfer.kind import Kind, Run, refusing_bad_files
from rules.transfer.kinds import KINDS
from rules.transfer.lookup import Keys, key_of
from rules.transfer.options import KindName, Options

MOST_FAULTS = 50
_BATCH = 500
_MOST_ROWS_OF_ONE_RECORD = 200

# Told the rows that are done, and how many there are.
Progress = Callable[[int, int], None]


@dataclass
class Outcome:
    added: int = 0
    existing: int = 0
    repeated: int = 0
    remarks: Counter[str] = field(default_factory=Counter)


class BadRows(Refusal):
    def __init__(self, faults: list[Fault]) -> None:
        self.faults = faults[:MOST_FAULTS]
        count = f"the first {MOST_FAULTS} are shown" if faults[MOST_FAULTS:] else len(faults)
        super().__init__(Code.INVALID, f"Nothing was imported. Errors: {count}.")


class _DryRun(Exception):
    """Rolls back."""


async def import_file(
    session: Session,
    name: KindName,
    path: Path,
    options: Options,
    progress: Progress = lambda done, total: None,
) -> Outcome:
    kind, outcome = KINDS[name], Outcome()
    reader = await session.reader()
    PLATFORM_ADMIN_INSIDE.check(reader.caller)
    with TemporaryFile() as spool, refusing_bad_files(), suppress(_DryRun):
        table = Table(kind.columns, options, spool)
        table.load(path, reader.organization.country, reader.organization.locale)
        for group in kind.required:
            if table.headers.keys().isdisjoint(group):
                raise Refusal(Code.INVALID, f"The file needs a column for {' or '.join(group)}.")
        async with session.writer() as tx:
            for setting in (NO_TIME_LIMIT, PREFER_INDEXES):
                await tx.fetch(setting)
            await kind.lock(tx)
            run = Run(tx, options, path.parent, table.headers, Keys(tx), remarks=outcome.remarks)
            await _Import(kind(run), table, outcome).add_all(progress)
            if options.dry_run:
                raise _DryRun
            if outcome.added:
                counts = {
                    each: getattr(outcome, each) for each in ("added", "existing", "repeated")
                }
                journal.record_bulk(tx, "import", session.request_id, path, kind=name, **counts)
    return outcome


class _Import:
    def __init__(self, kind: Kind, table: Table, outcome: Outcome) -> None:
        self._kind, self._table, self._outcome = kind, table, outcome
        self._run, self._tx = kind.run, kind.tx
        # For each key in the file, its first row and a hash of that record's values.
        self._seen: dict[int, tuple[int, int]] = {}

    async def add_all(self, progress: Progress) -> None:
        await self._run.keys.load()
        await self._kind.load()
        faults: list[Fault] = []
        done = 0
        for count, entries in enumerate(self._records(self._table), 1):
            misread = [fault for entry in entries for fault in entry.faults]
            faults += misread
            try:
                if not misread:
                    await self._add(entries)
            except Refusal as refusal:
                faults += [self._fault(entries, problem) for problem in refusal.problems]
            if len(faults) > MOST_FAULTS:
                break
            done += len(entries)
            progress(done, self._table.size)
            if count % _BATCH == 0:
                await self._send()
        if faults:
            raise BadRows(faults)
        await self._send()
        await self._require_room()

    def _records(self, entries: Iterable[Entry]) -> Iterator[list[Entry]]:
        def record_of(entry: Entry) -> object:
            return (self._kind.spans_rows and entry.values.get("id")) or entry.number

        for _, group in groupby(entries, record_of):
            while rows := list(islice(group, _MOST_ROWS_OF_ONE_RECORD)):
                yield rows

    async def _send(self) -> None:
        """No event or message is derived from the changes, so they need not be kept."""
        await self._tx.fetch(PLAN_AFRESH)
        self._tx.changes.clear()
        self._tx.events.clear()

    async def _add(self, entries: list[Entry]) -> None:
        kind, keys, outcome = self._kind, self._run.keys, self._outcome
        rows = [entries[0].values]
        for entry in entries[1:]:
            if entry.values == rows[-1]:
                outcome.repeated += 1
            else:
                rows.append(entry.values)
        id = rows[0].get("id")
        identity = ("id", id) if id else kind.identity(rows[0])
        key, this = key_of(kind.row, *identity), (entries[0].number, hash(repr(rows)))
        if (first := self._seen.setdefault(key.int, this)) is not this:
            if first[1] != this[1] or not (id or kind.merges_repeats):
                what = "has the same id" if id else "looks like the same record"
                message = f"Row {first[0]} {what}. Remove one, or give each an id of its own."
                raise Refusal(Code.ALREADY_EXISTS, message, *["id"] * bool(id))
            outcome.repeated += 1
        elif keys.get(key) or await (kind.has_id(id) if id else kind.has_like(rows[0], identity)):
            outcome.existing += 1
        else:
            keys.remember(key, await kind.add(rows))
            outcome.added += 1

    def _fault(self, entries: list[Entry], problem: Problem) -> Fault:
        """A field that begins with a position, alone or within `items`, is about that row."""
        path = problem.field[1:] if problem.field[:1] == ("items",) else problem.field
        position = path[0] if path and isinstance(path[0], int) else 0
        names = [part for part in path or problem.field if isinstance(part, str)]
        columns = [self._kind.column_of.get(name, name) for name in names]
        headers = [self._table.headers[each] for each in columns if each in self._table.headers]
        column = next(iter(headers or columns), None)
        return Fault(entries[min(position, len(entries) - 1)].number, column, problem.message)

    async def _require_room(self) -> None:
        """Once, at the end: the count then includes the file's rows, and holds until the commit."""
        limit, counted = self._kind.limit, self._run.counted
        if not (limit and counted):
            return
        try:
            await require_room(self._tx, limit, 0)
        except Refusal as refusal:
            if not (over := refusal.problems[0].over_limit):
                raise
            message = (
                f"Nothing was imported. The tier '{over.tier_code}' allows {over.cap:,} "
                f"{limit.lower()}; {over.usage - counted:,} are used, "
                f"and the file adds {counted:,}."
            )
            raise Refusal(Code.LIMIT_EXCEEDED, message) from None
