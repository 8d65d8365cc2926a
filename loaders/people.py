"""Lists of specialists and patients."""

from typing import Annotated

from db.tables.tenants.people import Patient, Specialist
from loaders.pages import (
    BY_NAME,
    Filter,
    Listing,
    NamePrefix,
    Where,
    archived,
    equals,
    name_prefix,
    starts_with,
)
from rules.core.inputs import Text

_FIRST_OR_LAST = starts_with(Patient.c.folded_name, "search") | starts_with(
    Patient.c.folded_last_word, "search"
)


def _international(number: str) -> str:
    if not number.startswith("+"):
        raise ValueError("must begin with + and the country code")
    return "+" + "".join(filter(str.isdecimal, number))


class SpecialistFilter(Filter):
    """Which specialists to list."""

    name_starts_with: Annotated[NamePrefix, name_prefix(Specialist)] = None
    """The start of the name, whatever its case and accents."""
    is_archived: Annotated[bool, archived(Specialist)] = False
    """Whether to list the archived ones instead."""


class PatientFilter(Filter):
    """Which patients to list."""

    name_starts_with: Annotated[NamePrefix, name_prefix(Patient)] = None
    """The start of the name, whatever its case and accents."""
    search: Annotated[NamePrefix, Where(_FIRST_OR_LAST)] = None
    """The start of the name or of its last word, whatever its case and accents."""
    email: Annotated[str | None, Text(254, str.lower), equals(Patient.c.email)] = None
    """Their whole email address, in any letter case."""
    phone: Annotated[str | None, Text(40, _international), equals(Patient.c.phone)] = None
    """Their whole phone number, beginning with + and the country code."""
    is_archived: Annotated[bool, archived(Patient)] = False
    """Whether to list the archived ones instead."""


SPECIALISTS = Listing(Specialist, BY_NAME, SpecialistFilter)
PATIENTS = Listing(Patient, BY_NAME, PatientFilter)
