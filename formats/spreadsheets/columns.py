"""Finds a file's header, and reads its rows by the columns that a kind of record declares."""

import pickle
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from openpyxl.utils import get_column_letter

from formats.spreadsheets import cells, dates, numbers, reading
from formats.spreadsheets.cells import Habits, Parser, squashed
from formats.spreadsheets.faults import BadFile
from formats.spreadsheets.options import ReadingOptions
from formats.spreadsheets.reading import Cell

CUSTOM = "custom:"
_TEXT = {cells.text, cells.line, cells.identifier, cells.phone, cells.truth}
_TOTAL = re.compile(r"(grand |sub-?)?totals?( general)?:?", re.IGNORECASE)
_FAILED_FORMULA = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!|#{3,})")


@dataclass(frozen=True)
class Column:
    name: str
    parse: Parser = cells.line
    # Other headers that mean the same, with commas between them.
    synonyms: str = ""
    is_exported: bool = True


@dataclass(frozen=True, slots=True)
class Fault:
    row: int
    column: str | None
    message: str

    def __str__(self) -> str:
        return f"Row {self.row}{f', column {self.column}' if self.column else ''}: {self.message}"


@dataclass(slots=True)
class Entry:
    """One row: the values of the cells that are not empty, by their columns' names."""

    number: int
    values: dict[str, Any]
    faults: list[Fault]


def shown(cell: Cell) -> str:
    text = cells.text(cell)
    return repr(text if len(text) <= 60 else f"{text[:60]}...")


class Table:
    """It reads the file once, into `spool`, since a column's last cell can explain its first."""

    def __init__(
        self, columns: Sequence[Column], options: ReadingOptions, spool: IO[bytes]
    ) -> None:
        self._columns, self._options, self._spool = columns, options, spool
        self._known = {
            squashed(name): column
            for column in columns
            for name in filter(None, [column.name, *column.synonyms.split(",")])
        }
        self._ignored = {squashed(header) or header for header in options.ignored}
        self._renamed: dict[str, Column] = {}
        for each in options.renamed:
            header, _, name = each.rpartition("=")
            if not header or not (column := self._column(name)):
                raise BadFile(f"--column {each!r} must be HEADER=COLUMN. {self._offer()}")
            self._renamed[squashed(header)] = column
        self._read: dict[int, tuple[Column, Habits]] = {}
        self._passed_over: set[int] = set()
        self.headers: dict[str, str] = {}
        self.size = 0

    def _offer(self) -> str:
        names = (f"{CUSTOM}KEY" if each.name == CUSTOM else each.name for each in self._columns)
        return f"The columns are {', '.join(names)}."

    def _column(self, header: str) -> Column | None:
        if squashed(header) in self._renamed:
            return self._renamed[squashed(header)]
        if header.lower().startswith(CUSTOM) and squashed(CUSTOM) in self._known:
            return Column(CUSTOM + header[len(CUSTOM) :].strip(), cells.text)
        column = self._known.get(squashed(header))
        return column if column and column.name != CUSTOM else None

    def _score(self, row: Sequence[Cell]) -> int:
        return len({column.name for cell in row if (column := self._column(cells.line(cell)))})

    def load(self, path: Path, country: str, locale: str) -> None:
        with closing(reading.lines_of(path, self._options, self._score)) as lines:
            self._load(lines, country, locale)

    def _load(self, lines: Iterator[reading.Line], country: str, locale: str) -> None:
        top = list(islice(lines, reading.HEADER_WITHIN))
        if not top:
            raise BadFile("The file is empty.")
        at = max(range(len(top)), key=lambda position: self._score(top[position][1]))
        number, header = top[at]
        if not self._score(header):
            raise BadFile(
                f"No header was found: the file begins with {shown(header[0])}. {self._offer()} "
                "Name yours with --column HEADER=COLUMN."
            )
        self._take_header(number, list(map(cells.line, header)), country, locale)
        for line in chain(top[at + 1 :], lines):
            # Printed reports and joined files repeat it.
            if line[1] != header:
                self._survey(line[1])
                pickle.dump(line, self._spool)
                self.size += 1
        if self.size > reading.MOST_ROWS:
            raise reading.too_many_rows()

    def _take_header(self, number: int, headers: list[str], country: str, locale: str) -> None:
        options, unknown = self._options, []
        self._passed_over = {
            position
            for position in range(reading.MOST_COLUMNS)
            for header in headers[position : position + 1] or [""]
            if (squashed(header) or header or squashed(get_column_letter(position + 1)))
            in self._ignored
        }
        for position, header in enumerate(headers):
            if not header or position in self._passed_over:
                continue
            if not (column := self._column(header)):
                unknown.append(shown(header))
                continue
            if column.name in self.headers:
                both = f"{self.headers[column.name]!r} and {header!r}"
                advice = "Rename one with --column, or give --ignore-column."
                raise BadFile(f"Row {number}: {both} both mean {column.name}. {advice}")
            habits = Habits(country, locale)
            habits.date_orders.update(filter(None, [options.date_order]))
            habits.decimal_marks.update(filter(None, [options.decimal]))
            self._read[position], self.headers[column.name] = (column, habits), header
        if unknown:
            raise BadFile(
                f"Row {number} has unknown columns: {', '.join(unknown[:20])}. Name each with "
                f"--column HEADER=COLUMN, or leave it out with --ignore-column HEADER. "
                f"{self._offer()}"
            )

    def _survey(self, row: list[Cell]) -> None:
        for position, (column, habits) in self._read.items():
            if position >= len(row):
                break
            if column.parse in _TEXT:
                continue
            if not self._options.date_order:
                habits.date_orders |= dates.order_proved_by(row[position])
            if not self._options.decimal:
                habits.decimal_marks |= numbers.mark_proved_by(row[position])

    def __iter__(self) -> Iterator[Entry]:
        self._spool.seek(0)
        for _ in range(self.size):
            yield self._entry(*pickle.load(self._spool))

    def _entry(self, number: int, row: list[Cell]) -> Entry:
        entry = Entry(number, {}, [])
        if _TOTAL.fullmatch(next(str(cell) for cell in row if cell != "")):
            entry.faults.append(Fault(number, None, "This is a row of totals. Remove it."))
            return entry
        for position, cell in enumerate(row):
            if cell == "" or position in self._passed_over:
                continue
            if position not in self._read:
                letter = get_column_letter(position + 1)
                message = (
                    f"{shown(cell)} has no header. Quote a value that holds the delimiter, "
                    f"or give --ignore-column {letter}."
                )
                entry.faults.append(Fault(number, letter, message))
                continue
            column, habits = self._read[position]
            try:
                if _FAILED_FORMULA.fullmatch(str(cell)):
                    raise ValueError("is a spreadsheet's error, not a value")
                entry.values[column.name] = column.parse(cell, habits)
            except ValueError as error:
                header = self.headers[column.name]
                entry.faults.append(Fault(number, header, f"{shown(cell)} {error}."))
        return entry
