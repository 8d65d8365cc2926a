"""Who did something."""

from typing import Any, NamedTuple

from db.access import Member
from db.people import Patient
from rules import ids
from rules.access.callers import CallerKind
from rules.transaction import Transaction

_PEOPLE: dict[Any, CallerKind] = {Member: CallerKind.STAFF, Patient: CallerKind.PATIENT}


class Actor(NamedTuple):
    kind: CallerKind
    id: str | None = None
    name: str | None = None


async def actors(tx: Transaction, keys: list[str]) -> list[Actor]:
    known = {"platform": Actor(CallerKind.PLATFORM_ADMIN)}
    for row, kind in _PEOPLE.items():
        wanted = {ids.decode(row, key) for key in keys} - {ids.UNKNOWN}
        for person in await tx.having(row, "id", *wanted):
            known[ids.of(person)] = Actor(kind, ids.of(person), person.name)
    return [known.get(key, Actor(CallerKind.ANONYMOUS)) for key in keys]
