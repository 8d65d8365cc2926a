"""One export: one snapshot, streamed to a file that appears whole or not at all."""

import csv
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xlsxwriter

from db.integrity import NO_TIME_LIMIT
from rules import journal
from rules.actions import PLATFORM_ADMIN_INSIDE
from rules.refusals import Code, Refusal
from rules.session import Session
from rules.tiers.standing import require_entitlement
from rules.transfer import numbers
from rules.transfer.cells import LIST_SEPARATORS
from rules.transfer.formulas import guarded
from rules.transfer.kinds import KINDS
from rules.transfer.options import KindName

Written = str | int | Decimal
WriteRow = Callable[[Sequence[Written]], object]


async def export_file(session: Session, name: KindName, path: Path) -> int:
    """Returns the number of rows."""
    writer = {".csv": _csv, ".xlsx": _workbook}.get(path.suffix.lower())
    if writer is None:
        raise Refusal(Code.INVALID, "The file's name must end in .csv or .xlsx.")
    if not path.parent.is_dir():
        raise Refusal(Code.INVALID, f"There is no folder {path.parent}.")
    tx = await session.reader()
    PLATFORM_ADMIN_INSIDE.check(tx.caller)
    await require_entitlement(tx, "bulk_export")
    await tx.fetch(NO_TIME_LIMIT)
    columns, rows = [each.name for each in KINDS[name].columns if each.is_exported], 0
    # Beside the target, since only a rename within one file system is atomic.
    with TemporaryDirectory(prefix=".carnet-export-", dir=path.parent) as scratch:
        draft, files = Path(scratch, path.name), Path(scratch, f"{path.stem}-files")
        with writer(draft) as write:
            write(columns)
            async for values in KINDS[name].exported(tx, files):
                write([_written(values.get(column)) for column in columns])
                rows += 1
        async with session.writer() as tx:
            journal.record_bulk(tx, "export", session.request_id, path, kind=name, rows=rows)
        _publish(draft, files, path)
    return rows


def _publish(draft: Path, files: Path, path: Path) -> None:
    # It holds personal data.
    draft.chmod(0o600)
    for file in list(files.glob("*/*")):
        target = path.parent / file.relative_to(files.parent)
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)
    draft.replace(path)


def _written(value: Any) -> Written:
    match value:
        case bool():
            return "yes" if value else "no"
        case int() | Decimal():
            return value
        case _ if not value:
            return ""
        case list() if not any(LIST_SEPARATORS.search(str(e)) or str(e)[0] == "[" for e in value):
            return "|".join(map(str, value))
        case list() | dict():
            return json.dumps(value, ensure_ascii=False)
    return str(value)


@contextmanager
def _csv(path: Path) -> Iterator[WriteRow]:
    def text(cell: Written) -> str:
        return numbers.written(cell) if isinstance(cell, Decimal) else guarded(str(cell))

    # Without the byte order mark, Excel reads the file in the machine's code page. Without quotes
    # around everything, one that splits at semicolons would find a formula inside a cell.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        yield lambda row: writer.writerow(map(text, row))


@contextmanager
def _workbook(path: Path) -> Iterator[WriteRow]:
    settings = {"constant_memory": True, "tmpdir": path.parent}
    with path.open("wb") as file, xlsxwriter.Workbook(file, settings) as book:
        sheet, row_numbers = book.add_worksheet(), count()
        as_text = book.add_format({"num_format": "@"})

        def write(row: Sequence[Written]) -> None:
            number = next(row_numbers)
            for position, cell in enumerate(row):
                if not isinstance(cell, str):
                    failed = sheet.write_number(number, position, cell)
                elif cell.startswith("<r>") and cell.endswith("</r>"):
                    # XlsxWriter would take it for markup. Reading trims the space again.
                    failed = sheet.write_string(number, position, f"{cell} ", as_text)
                else:
                    failed = cell and sheet.write_string(number, position, cell, as_text)
                if failed:
                    message = f"Row {number + 1} is more than a sheet can hold. Export to CSV."
                    raise Refusal(Code.LIMIT_EXCEEDED, message)

        yield write
