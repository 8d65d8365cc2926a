"""The custom scalars. They check form; the rules check range."""

import re
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any, NewType

import orjson
import strawberry
from graphql import FloatValueNode, IntValueNode, StringValueNode, ValueNode
from strawberry.types.scalar import ScalarDefinition

from db.tables.tenants.organizations import LocalTime

JSON = NewType("JSON", object)

_DATE = r"\d{4}-\d\d-\d\d"
_DATE_TIME = re.compile(rf"{_DATE}[T ]\d\d:\d\d(:\d\d(\.\d{{1,9}})?)?(Z|[+-]\d\d:\d\d)", re.ASCII)
_LOCAL_TIME = re.compile(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)(:00)?", re.ASCII)
_DECIMAL = re.compile(r"[+-]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})([eE][+-]?\d\d?)?", re.ASCII)


def _matching(pattern: re.Pattern[str] | str, value: object, expected: str) -> re.Match[str]:
    if isinstance(value, str) and (match := re.fullmatch(pattern, value.strip().upper())):
        return match
    raise ValueError(f"It must be {expected}.")


def _date(value: object) -> date:
    return date.fromisoformat(_matching(_DATE, value, "a date such as 2027-03-31")[0])


def _date_time(value: object) -> datetime:
    expected = "a time with an offset, such as 2027-03-31T09:00:00+03:00 or 2027-03-31T06:00:00Z"
    return datetime.fromisoformat(_matching(_DATE_TIME, value, expected)[0])


def _local_time(value: object) -> int:
    match = _matching(_LOCAL_TIME, value, "a time of day from 00:00 to 24:00, in whole minutes")
    return 60 * int(match[1]) + int(match[2])


def _decimal(value: object) -> Decimal:
    text = repr(value) if isinstance(value, int | float) else value
    return Decimal(_matching(_DECIMAL, text, "a number such as 199.50")[0])


def _decimal_literal(node: ValueNode, _variables: Any = None) -> Decimal:
    # From the literal's own digits, never through a float.
    is_number = isinstance(node, IntValueNode | FloatValueNode | StringValueNode)
    return _decimal(getattr(node, "value") if is_number else None)  # noqa: B009


def _in_utc(value: datetime) -> str:
    # Several times faster than `isoformat`, and an agenda has hundreds.
    return orjson.dumps(value.astimezone(UTC), option=orjson.OPT_UTC_Z)[1:-1].decode()


SCALARS: dict[object, ScalarDefinition] = {
    date: strawberry.scalar(
        name="Date",
        description="A calendar date, such as `2027-03-31`, from 1970 to 2199.",
        serialize=date.isoformat,
        parse_value=_date,
    ),
    datetime: strawberry.scalar(
        name="DateTime",
        description="An RFC 3339 instant, 1970 to 2199. It needs an offset, and returns in UTC.",
        serialize=_in_utc,
        parse_value=_date_time,
    ),
    Decimal: strawberry.scalar(
        name="Decimal",
        description="An exact number. It goes out as a string, and comes in as that or a number.",
        serialize=lambda value: f"{value:f}",
        parse_value=_decimal,
        parse_literal=_decimal_literal,
    ),
    JSON: strawberry.scalar(name="JSON", description="Any JSON value."),
    LocalTime: strawberry.scalar(
        name="LocalTime",
        description="A wall-clock time as `HH:MM`. `24:00` ends a day.",
        serialize=lambda minutes: f"{minutes // 60:02}:{minutes % 60:02}",
        parse_value=_local_time,
    ),
}
