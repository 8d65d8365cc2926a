"""One page of the events after a cursor."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from db.reports.feed import between, latest_mark
from db.tables.tenants.journal import Event
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.feed import cursors
from rules.feed.cursors import Place
from rules.feed.selecting import seen, types_matching

# A page looks at this many events at most, however few of them the caller may see.
_BATCH, _MOST_BATCHES = 500, 10


class Edge(NamedTuple):
    event: Event
    place: Place
    cipher: AESSIV

    @property
    def cursor(self) -> str:
        return cursors.encode(self.cipher, replace(self.place, position=self.event.id))


@dataclass(frozen=True)
class EventPage:
    edges: list[Edge]
    has_next_page: bool
    has_previous_page: bool
    end_cursor: str
    latest_cursor: str

    @property
    def start_cursor(self) -> str | None:
        return self.edges[0].cursor if self.edges else None


async def read(
    tx: Transaction, first: int, after: str | None, patterns: Collection[str]
) -> EventPage:
    if not tx.scope.all_patients:
        raise Refusal(Code.FORBIDDEN, "This is only for staff and partners.")
    cipher, types = cursors.cipher_of(tx), sorted(types_matching(patterns))
    place = await cursors.decode(tx, after) if after else Place(None, None)
    latest, edges = Place(await latest_mark(tx), tx.now), list[Edge]()
    for _ in range(_MOST_BATCHES):
        if place.start == latest.start and not place.end:
            place = latest
            break
        place = place.until(latest.start, tx.now)
        batch = await _following(tx, place, types)
        found, room = await seen(tx, batch), first - len(edges)
        edges += (Edge(event, place, cipher) for event in found[:room])
        if len(found) > room:
            place = replace(place, position=found[room - 1].id) if room else place
            break
        place = replace(place, position=batch[-1].id) if len(batch) == _BATCH else place.finished()
    end, now = (cursors.encode(cipher, each) for each in (place, latest))
    return EventPage(edges, place != latest, after is not None, end, now)


async def _following(tx: Transaction, place: Place, types: list[str]) -> list[Event]:
    if place.end is None:
        return []
    start, end, position = place.start, place.end, place.position
    return await between(tx, start, end, position=position, types=types, limit=_BATCH)
