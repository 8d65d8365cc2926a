"""Amounts, counts and durations, with either decimal mark."""

import re
from decimal import Decimal
from typing import NamedTuple
from unicodedata import normalize

from babel.numbers import get_currency_symbol

from formats.spreadsheets.cells import Habits, squashed
from formats.spreadsheets.options import DecimalMark
from formats.spreadsheets.reading import Cell

_WITH_UNIT = re.compile(r"([^\d.,+\-(]*)([+-]?[.,]?\d[\d.,' \u2019]*(?:[eE][+-]?\d\d?)?)([^\d\-]*)")
_MARKS = {DecimalMark.POINT: (".", ","), DecimalMark.COMMA: (",", ".")}
_SPOKEN = {"RON": ("lei", "leu"), "IDR": ("rp",), "EUR": ("euro",)}
_MINUTES_IN = dict.fromkeys(["", "m", "min", "mins", "minute", "minutes"], 1)
_MINUTES_IN |= dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 60)


class Price(NamedTuple):
    amount: Decimal
    symbol: str

    def may_be_in(self, currency: str, locale: str) -> bool:
        symbols = [get_currency_symbol(currency, each) for each in ("en", locale.replace("-", "_"))]
        names = [currency, *symbols, *(each[-1] for each in symbols), *_SPOKEN.get(currency, ())]
        return not self.symbol or self.symbol.casefold().rstrip(".") in map(str.casefold, names)


def _split(cell: str) -> tuple[str, str]:
    """The number, and the unit before or after it."""
    match = _WITH_UNIT.fullmatch(" ".join(normalize("NFKC", cell[:50]).split()))
    if not match or len(cell) > 50:
        raise ValueError("is not a number")
    return match[2].strip(), (match[1] + match[3]).strip()


def _readings(number: str) -> dict[DecimalMark, Decimal]:
    found = {}
    for mark, (point, other) in _MARKS.items():
        group = f"[{other}' \u2019]"
        whole = rf"\d*|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}"
        if re.fullmatch(rf"[+-]?({whole})([{point}]\d+)?([eE][+-]?\d+)?", number):
            found[mark] = Decimal(re.sub(group, "", number).replace(point, "."))
    return found


def mark_proved_by(cell: Cell) -> set[DecimalMark]:
    try:
        readings = _readings(_split(cell)[0]) if isinstance(cell, str) else {}
    except ValueError:
        return set()
    return set(readings) if len(readings) == 1 else set()


def _number(cell: Cell, habits: Habits) -> tuple[Decimal, str]:
    if isinstance(cell, Decimal):
        return cell, ""
    number, unit = _split(cell)
    readings = _readings(number)
    if len(habits.decimal_marks) == 1:
        readings = {mark: each for mark, each in readings.items() if mark in habits.decimal_marks}
    if not readings:
        marks = "".join(f" with a decimal {mark}" for mark in list(habits.decimal_marks)[:1])
        raise ValueError(f"is not a number{marks}")
    if len(values := set(readings.values())) > 1:
        raise ValueError(
            f"is {readings[DecimalMark.POINT]} with --decimal point, "
            f"and {readings[DecimalMark.COMMA]} with --decimal comma. Give one of them"
        )
    return values.pop(), unit


def price(cell: Cell, habits: Habits) -> Price:
    found = Price(*_number(cell, habits))
    if not 0 <= found.amount <= 10**12:
        raise ValueError(f"must be between 0 and {10**12:,}")
    return found


def _whole(value: Decimal) -> int:
    if value != value.to_integral_value() or not 0 <= value <= 10**6:
        raise ValueError(f"must be a whole number between 0 and {10**6:,}")
    return int(value)


def count(cell: Cell, habits: Habits) -> int:
    value, unit = _number(cell, habits)
    if unit:
        raise ValueError("is not a number")
    return _whole(value)


def minutes(cell: Cell, habits: Habits) -> int:
    if match := re.fullmatch(r"(\d{1,2})(?::| ?h ?)([0-5]\d)(?::00| ?m| ?min)?", str(cell)):
        return 60 * int(match[1]) + int(match[2])
    value, unit = _number(cell, habits)
    if squashed(unit) not in _MINUTES_IN or (unit and not squashed(unit)):
        raise ValueError("must be minutes, such as 90, 90 min or 1:30")
    return _whole(value * _MINUTES_IN[squashed(unit)])


def written(amount: Decimal) -> str:
    """A fourth decimal keeps 1.234 from being read as a thousand."""
    return f"{amount:.4f}" if amount.as_tuple().exponent == -3 else f"{amount:f}"
