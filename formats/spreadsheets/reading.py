"""Turns a CSV or xlsx file into numbered rows of cells, whatever program saved it."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import charset_normalizer
import openpyxl
from openpyxl.utils.escape import unescape

from formats.spreadsheets.faults import BadFile, TooLarge
from formats.spreadsheets.formulas import unguarded
from formats.spreadsheets.options import ReadingOptions

LARGEST_FILE = 50 * 2**20
LARGEST_UNPACKED = 200 * 2**20
# A workbook's shared text and styles are whole in memory. Only its sheets are streamed.
LARGEST_SHARED_PART = 40 * 2**20
MOST_ROWS = 250_000
MOST_COLUMNS = 200
HEADER_WITHIN = 30
LAST_SHEET_ROW = 2**20

# A workbook's numbers stay numbers, since they need no decimal mark to be worked out.
Cell = str | Decimal
Line = tuple[int, list[Cell]]
# How much a row looks like the header.
Score = Callable[[Sequence[Cell]], int]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>'
)
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u202a\u202c\u202d\x1a"


def _too_large(message: str) -> TooLarge:
    return TooLarge(f"{message} Split it into several files.")


def lines_of(path: Path, options: ReadingOptions, score: Score) -> Generator[Line, None, None]:
    """The rows that are not empty, numbered as a spreadsheet shows them."""
    with path.open("rb") as file:
        data = file.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise _too_large(f"The file is larger than {LARGEST_FILE >> 20} MB.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadFile("This is an old .xls file, or has a password. Save it as xlsx or CSV.")
    read = _workbook if data.startswith(b"PK\x03\x04") else _delimited
    with closing(read(data, options, score)) as rows:
        for count, line in enumerate(_filled(rows)):
            if count > MOST_ROWS + HEADER_WITHIN:
                raise too_many_rows()
            yield line


def too_many_rows() -> TooLarge:
    return _too_large(f"The file has more than {MOST_ROWS:,} rows.")


def _filled(rows: Iterable[Sequence[Any]]) -> Iterator[Line]:
    for number, row in enumerate(rows, 1):
        if any(row[MOST_COLUMNS:]):
            message = f"Row {number} has more than {MOST_COLUMNS} columns."
            raise TooLarge(message)
        cells = [_cell(value) for value in row[:MOST_COLUMNS]]
        while cells and cells[-1] == "":
            cells.pop()
        # A table that is pasted from a chat or a web page comes between code fences.
        if cells and not (len(cells) == 1 and re.fullmatch(r"```\w*", str(cells[0]))):
            yield number, cells


def _cell(value: Any) -> Cell:
    match value:
        case str():
            return value.strip().strip(_INVISIBLE).strip()
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case int():
            return Decimal(value)
        case float():
            # Spreadsheets keep 15 digits. Any further ones are the noise of binary fractions.
            return Decimal(f"{value:.15g}")
        case datetime() if value.time() == time():
            # A workbook cannot tell a bare date from midnight, and the time is not made up.
            return value.date().isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _best_score(rows: Iterable[Sequence[Any]], score: Score) -> int:
    best = 0
    with suppress(csv.Error, BadFile):
        for _, cells in islice(_filled(islice(rows, 1000)), HEADER_WITHIN):
            best = max(best, score(cells))
    return best


def _delimited(
    data: bytes, options: ReadingOptions, score: Score
) -> Generator[Sequence[str], None, None]:
    encoding = _encoding(data, options.encoding)

    def rows(delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        return csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict)

    delimiter = max(",;\t|", key=lambda each: _best_score(rows(each), score))
    # Strict, so that a quote that is never closed cannot swallow the rows after it. Spaces after a
    # closing quote are harmless, and only the lenient reader takes them.
    checked, number = rows(delimiter, strict=True), 0
    if re.search(rb'" +[,;\t|\r\n]', data) and data.count(b'"') % 2 == 0:
        checked = rows(delimiter)
    try:
        for row in checked:
            number += 1
            yield [unguarded(cell) for cell in row]
    except csv.Error as error:
        raise BadFile(f"Row {number + 1} is not valid CSV ({error}). Check its quotes.") from None


def _encoding(data: bytes, stated: str | None) -> str:
    """One in which all of the data can be read."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or stated or _unmarked(data[:2000])
    try:
        text, number = io.TextIOWrapper(io.BytesIO(data), encoding), 1
        while part := text.read(2**20):
            before, nul, _ = part.partition("\0")
            number += before.count("\n")
            if nul:
                raise BadFile(f"Line {number} holds a NUL character, which is not text.")
    except LookupError:
        raise BadFile(f"--encoding {stated} is not known. Try one such as cp1250.") from None
    except UnicodeError:
        if marked or stated:
            raise BadFile(f"The file is not valid {encoding} text.") from None
        raise BadFile(_advice_on_code_page(data)) from None
    return encoding


def _unmarked(start: bytes) -> str:
    """In UTF-16, every other byte of a digit, a delimiter or a Latin letter is zero."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) * 10 <= len(start):
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"


def _advice_on_code_page(data: bytes) -> str:
    lines = enumerate(io.BytesIO(data), 1)
    broken = list(
        islice(((n, b) for n, b in lines if b.decode(errors="ignore").encode() != b), 200)
    )
    number, line = broken[0] if broken else (1, b"")
    word = next(iter(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,20}", line)), b"")
    sample = b"".join(line[:1000] for _, line in broken)
    likely = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    names = dict.fromkeys(["cp1252", "cp1250", *([likely.encoding] if likely else [])])
    readings = ", ".join(f"--encoding {n} reads {word.decode(n, 'replace')!r}" for n in names)
    return (
        f"Line {number} is not UTF-8, and the file does not say which code page it is in. "
        f"Name its encoding: {readings}."
    )


def _workbook(
    data: bytes, options: ReadingOptions, score: Score
) -> Generator[Sequence[Any], None, None]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _require_modest(archive.infolist())
            _require_calculated(archive)
        with warnings.catch_warnings():
            # They are about styles and extensions, which are not read.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            with closing(book):
                yield from _sheet_rows(_chosen_sheet(book.worksheets, options.sheet, score))
    except BadFile:
        raise
    # A damaged workbook fails in the zip, the XML or the model, with errors of any type.
    except Exception as error:
        raise BadFile(f"The file is not a readable xlsx workbook ({error}).") from None


def _require_modest(parts: list[zipfile.ZipInfo]) -> None:
    """zipfile never unpacks more of a part than its entry declares."""
    shared = sum(p.file_size for p in parts if not re.search("/(worksheets|media)/", p.filename))
    if sum(part.file_size for part in parts) > LARGEST_UNPACKED or shared > LARGEST_SHARED_PART:
        raise _too_large(
            f"The workbook unpacks to more than {LARGEST_UNPACKED >> 20} MB, "
            f"or to more than {LARGEST_SHARED_PART >> 20} MB of text and styles."
        )


def _require_calculated(archive: zipfile.ZipFile) -> None:
    """A program can write a formula without its result, which openpyxl reads as an empty cell."""
    for name in (name for name in archive.namelist() if "/worksheets/" in name):
        with archive.open(name) as sheet:
            text = b""
            while part := sheet.read(2**20):
                text = text[-10_000:] + part
                if found := _UNCALCULATED.search(text):
                    raise BadFile(
                        f"The formula in {found[1].decode()} has no result. "
                        "Open the workbook in a spreadsheet, and save it again."
                    )


def _chosen_sheet(sheets: list[Any], wanted: str | None, score: Score) -> Any:
    if wanted:
        fitting = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
    else:
        fitting = [sheet for sheet in sheets if _best_score(_sheet_rows(sheet), score)] or sheets[
            :1
        ]
    if len(fitting) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in fitting or sheets)
        raise BadFile(f"Say with --sheet which of these sheets to read: {titles}.")
    return fitting[0]


def _sheet_rows(sheet: Any) -> Iterator[Sequence[Any]]:
    # The range that a sheet declares can be far larger or smaller than what it holds.
    sheet.reset_dimensions()
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if number > LAST_SHEET_ROW or cells > MOST_ROWS * MOST_COLUMNS:
            raise _too_large("The sheet spans too many cells, even if they are empty.")
        yield [unescape(value) if isinstance(value, str) else value for value in row]
