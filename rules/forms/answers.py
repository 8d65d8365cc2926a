"""What each type of field accepts, and the form in which it is stored."""

import re
from collections.abc import Sequence
from datetime import date

from db.tables.visits.forms import FormField, FormFieldType
from rules.core import text
from rules.core.refusals import Refusal


def cleaned(field: FormField, values: Sequence[str], country: str) -> list[str]:
    """Raises ValueError with what the answer must be."""
    if len(values) > 1 and field.type is not FormFieldType.MULTIPLE_CHOICE:
        raise ValueError("takes one value")
    return list(dict.fromkeys(_value(field, value, country) for value in values))


def is_missing(field: FormField, values: Sequence[str]) -> bool:
    is_unticked = field.type is FormFieldType.CHECKBOX and "true" not in values
    return field.is_required and (not values or is_unticked)


def _value(field: FormField, value: str, country: str) -> str:
    match field.type:
        case FormFieldType.TEXT if len(value) > 255:
            raise ValueError("can have at most 255 characters")
        case FormFieldType.NUMBER if not re.fullmatch(r"-?\d{1,15}(\.\d{1,15})?", value, re.ASCII):
            raise ValueError("must be a number such as 72.5")
        case FormFieldType.DATE:
            return _date(value)
        case FormFieldType.EMAIL:
            return text.email(value)
        case FormFieldType.PHONE:
            try:
                return text.phone(value, country) or value
            except Refusal:
                raise ValueError(f"must be a number in {country}, or begin with +") from None
        case FormFieldType.CHECKBOX if value not in ("true", "false"):
            raise ValueError("must be true or false")
        case _ if field.choices and value not in field.choices:
            raise ValueError("must be one of its choices")
    return value


def _date(value: str) -> str:
    try:
        return date.fromisoformat(value).isoformat()
    except ValueError:
        raise ValueError("must be a date such as 1980-03-31") from None
