"""Parsers of single cells. Each returns the value, or raises ValueError with what is wrong."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from typing import Any, TypeVar

import phonenumbers

from formats.folding import fold
from formats.spreadsheets.options import DateOrder, DecimalMark
from formats.spreadsheets.reading import Cell

C = TypeVar("C", bound=StrEnum)


@dataclass
class Habits:
    """How one column is written: what the flags say, or else what its own cells prove."""

    country: str
    locale: str
    date_orders: set[DateOrder] = field(default_factory=set)
    decimal_marks: set[DecimalMark] = field(default_factory=set)


Parser = Callable[[Cell, Habits], Any]

LIST_SEPARATORS = re.compile(r"[|;\r\n]")
_TRUTHS = dict.fromkeys(["yes", "y", "true", "t", "1", "x", "da", "adevarat", "ya"], True)
_TRUTHS |= dict.fromkeys(["no", "n", "false", "f", "0", "nu", "fals", "tidak"], False)


def squashed(text: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", fold(text))


def text(cell: Cell, _: Habits | None = None) -> str:
    return f"{cell:f}" if isinstance(cell, Decimal) else cell.replace("\r\n", "\n")


def line(cell: Cell, _: Habits | None = None) -> str:
    return " ".join(text(cell).split())


def identifier(cell: Cell, _: Habits | None = None) -> str:
    """An id or a phone number, which a spreadsheet may have taken for a number."""
    given = re.sub(r'^="(.*)"$|^\'', r"\1", line(cell))
    if isinstance(cell, Decimal) and cell.adjusted() >= 15:
        raise ValueError("has lost digits: a spreadsheet keeps 15. Format the column as text")
    if match := re.fullmatch(r"(\d)(?:[.,](\d+))?[eE]\+(\d{1,2})", given):
        digits = match[1] + (match[2] or "")
        if len(digits) != int(match[3]) + 1:
            raise ValueError(
                "has lost digits: a spreadsheet wrote it in scientific notation. "
                "Format the column as text in the original, and save it again"
            )
        return digits
    return re.sub(r"^(\d+)[.,]00?$", r"\1", given)


def phone(cell: Cell, habits: Habits) -> str:
    """Gives back the zero or the plus that a spreadsheet drops from a number."""
    given = identifier(cell)
    if not re.fullmatch(r"[1-9]\d{4,14}", given):
        return given
    local = _valid(given, habits.country) or _valid(f"0{given}", habits.country)
    abroad = _valid(f"+{given}", habits.country)
    if local and abroad and _is_mobile(abroad) and not _is_mobile(local):
        raise ValueError(f"may be {_e164(local)} or {_e164(abroad)}. Write it with + and its code")
    number = local or abroad
    return _e164(number) if number else given


def _valid(digits: str, country: str) -> phonenumbers.PhoneNumber | None:
    try:
        number = phonenumbers.parse(digits, country)
    except phonenumbers.NumberParseException:
        return None
    return number if phonenumbers.is_valid_number(number) else None


def _is_mobile(number: phonenumbers.PhoneNumber) -> bool:
    kinds = phonenumbers.PhoneNumberType
    return phonenumbers.number_type(number) in (kinds.MOBILE, kinds.FIXED_LINE_OR_MOBILE)


def _e164(number: phonenumbers.PhoneNumber) -> str:
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)


def truth(cell: Cell, _: Habits) -> bool:
    if (found := _TRUTHS.get(fold(identifier(cell)))) is None:
        raise ValueError("must be yes or no")
    return found


def choice(choices: type[C], others: Mapping[str, C] | None = None) -> Callable[[Cell, Habits], C]:
    known = {
        squashed(name): each for name, each in {**choices.__members__, **(others or {})}.items()
    }

    def parse(cell: Cell, _: Habits) -> C:
        if (found := known.get(squashed(text(cell)))) is None:
            raise ValueError(f"must be one of {', '.join(choices).lower()}")
        return found

    return parse


def list_of(item: Parser) -> Parser:
    def parse(cell: Cell, habits: Habits) -> list[Any]:
        given = text(cell)
        parts = _json(given) if re.match(r'\[\s*["\d\]]', given) else LIST_SEPARATORS.split(given)
        return [item(str(part).strip(), habits) for part in parts if str(part).strip()]

    return parse


def json_object(cell: Cell, _: Habits) -> dict[str, Any]:
    if not isinstance(found := _json(text(cell)), dict):
        raise ValueError("must be a JSON object")
    return found


def _json(given: str) -> Any:
    try:
        return json.loads(given, parse_float=str)
    except (ValueError, RecursionError):
        raise ValueError("is not valid JSON") from None
