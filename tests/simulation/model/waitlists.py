"""Who waits, and what they are offered. Unlike the rest of the model, offers need the worker."""

from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta

from tests.simulation.model import places
from tests.simulation.model.catalog import MOST_ENTRIES, OFFER_MINUTES, need
from tests.simulation.model.holds import Hold
from tests.simulation.model.visits import Item, Visit


@dataclass(eq=False)
class Freed:
    start: datetime
    end: datetime
    specialists: set
    given_up: object
    held_by: object
    # It fits only those who have another offer to answer first.
    is_tried: bool = False


@dataclass(eq=False)
class Entry:
    patient: object
    service: str
    specialist: int | None
    first: date
    last: date
    offers: list = field(default_factory=list)
    has_left: bool = False
    visit: object = None

    @property
    def offer(self):
        return next((each for each in self.offers if each.takes_time), None)

    @property
    def status(self):
        if self.visit or self.has_left:
            return "BOOKED" if self.visit else "LEFT"
        if self.offer:
            return "OFFERED"
        return "WAITING" if self.patient.now.date() <= self.last else "EXPIRED"

    @property
    def is_live(self):
        return self.status in ("WAITING", "OFFERED")

    def fits(self, item):
        is_within = self.first <= item.start.date() <= self.last
        return (
            is_within
            and item.service == self.service
            and self.specialist in (None, item.specialist)
        )

    def overlaps(self, other):
        is_same = (self.patient, self.service) == (other.patient, other.service)
        return is_same and self.first <= other.last and other.first <= self.last

    def was_offered(self, time):
        return any(places.overlap(e.items[0], time) for e in self.offers if not e.is_withdrawn)

    def is_fulfilled(self, old, new):
        """By a visit whose items were `old`. Another specialist alone does not do it."""
        ahead = [item for item in new if self.fits(item) and item.start >= self.patient.now]
        changed = [item for item in ahead if item.place not in [each.place for each in old]]
        if self.offer and any(item.start == self.offer.items[0].start for item in changed):
            return True
        times = [(item.service, item.start) for item in old]
        is_new = any((item.service, item.start) not in times for item in changed)
        return is_new and not any(map(self.fits, old))

    def slots(self):
        days = (self.first + timedelta(n) for n in range((self.last - self.first).days + 1))
        found = [
            slot
            for day in days
            for specialist in (0, 1)
            for like in [Item(self.service, specialist, start=datetime.combine(day, time(), UTC))]
            for slot in places.slots(self.patient.clinic, like)
        ]
        return sorted(filter(self.fits, found), key=lambda slot: slot.start)

    def try_offering(self, slot, given_up=None, held_by=None):
        clinic = self.patient.clinic
        theirs = [e.offer for e in clinic.waitlist.of(self.patient) if e.offer]
        if (
            self.status != "WAITING"
            or slot.start <= clinic.now
            or self.was_offered(slot)
            or any(places.overlap(each.items[0], slot) for each in theirs)
            or not places.room_for(clinic, slot, self.patient)
        ):
            return False
        expires = min(clinic.now + timedelta(minutes=OFFER_MINUTES), slot.start)
        self.offers.append(Hold(clinic, [slot], expires, held_by, given_up=given_up))
        return True

    def accept(self, pay_with, by_staff):
        need(self.offer)
        (item,) = self.offer.items
        return Visit(self.patient, item.start, [item], pay_with, by_staff, hold=self.offer)

    def decline(self):
        need(self.offer)
        self.pass_on()

    def leave(self):
        need(self.is_live)
        self.pass_on()
        self.has_left = True

    def reopen(self):
        need(self.status in ("BOOKED", "LEFT") and self.patient.now.date() <= self.last)
        self.patient.clinic.waitlist.require_room(self)
        self.visit, self.has_left = None, False

    def pass_on(self):
        for offer in self.offers[-1:]:
            offer.release(by=self.patient)


class Waitlist:
    def __init__(self, clinic):
        self.clinic, self.entries, self.freed = clinic, [], []

    @property
    def live(self):
        return [entry for entry in self.entries if entry.is_live]

    def of(self, patient):
        return [entry for entry in self.live if entry.patient is patient]

    def answered_by(self, visit, items):
        """The entries whose offers are no obstacle to their patient's taking that time."""
        return [e for e in self.of(visit.patient) if e.offer and e.is_fulfilled(visit.items, items)]

    def require_room(self, entry):
        theirs = self.of(entry.patient)
        need(len(theirs) < MOST_ENTRIES and not any(map(entry.overlaps, theirs)))

    def join(self, entry):
        need(entry.is_live)
        self.require_room(entry)
        self.entries.append(entry)
        return entry

    def tell(self, items, given_up=None, held_by=None):
        if items := [item for item in items if item.end > self.clinic.now]:
            team = {item.specialist for item in items}
            self.freed.append(Freed(items[0].start, items[-1].end, team, given_up, held_by))

    def lapsed(self):
        return [
            (hold, item) for hold in self.clinic.holds if not hold.takes_time for item in hold.kept
        ]

    def work(self):
        for hold, item in self.lapsed():
            hold.lapse(item)
        for freed in list(self.freed):
            self._offer(freed)

    def go_first(self, items, own_hold=None):
        """A patient wants that time, and the worker has not got to it."""
        wanted = Freed(items[0].start, items[-1].end, set(), None, None)
        for hold, item in self.lapsed():
            if hold is not own_hold and places.overlap(item, wanted):
                hold.lapse(item)
        for freed in [e for e in self.freed if not e.is_tried and places.overlap(e, wanted)]:
            self._offer(freed)

    def _offer(self, freed):
        def fitting(entry):
            is_own = entry.patient in (freed.held_by, freed.given_up and freed.given_up.patient)
            slots = [] if is_own or entry.was_offered(freed) else entry.slots()
            found = [
                e for e in slots if places.overlap(e, freed) and e.specialist in freed.specialists
            ]
            return sorted(found, key=lambda slot: abs(slot.start - freed.start))

        for entry in self.live:
            any(entry.try_offering(slot, freed.given_up, freed.held_by) for slot in fitting(entry))
        freed.is_tried = True
        if not any(entry.offer and fitting(entry) for entry in self.live):
            self.freed.remove(freed)

    def withdraw_stale_offers(self):
        """The last in line is the first to lose one."""
        for offer in [entry.offer for entry in self.live if entry.offer][::-1]:
            if not places.is_slot(self.clinic, offer.items[0], apart_from=[offer]):
                offer.withdraw()

    @contextmanager
    def editing(self):
        """What an edit opens is offered at once."""
        before = {slot.place for entry in self.live for slot in entry.slots()}
        yield
        self.withdraw_stale_offers()
        for entry in self.live:
            any(entry.try_offering(slot) for slot in entry.slots() if slot.place not in before)

    @contextmanager
    def closing_what_is_fulfilled(self):
        before = {v: list(v.items) for patient in self.clinic.patients for v in patient.visits}
        yield
        for entry in self.live:
            for visit in entry.patient.visits:
                if entry.is_live and entry.is_fulfilled(before.get(visit, []), visit.items):
                    entry.pass_on()
                    entry.visit = visit

    def unite(self, left, closed):
        """One person has one place in a line: the earlier, for the dates of both."""
        for each in (*self.clinic.holds, *self.freed):
            each.held_by = left if each.held_by is closed else each.held_by
        for entry in self.entries:
            entry.patient = left if entry.patient is closed else entry.patient
        for entry in self.of(left):
            first = next(each for each in self.of(left) if each.overlaps(entry))
            if first is not entry:
                entry.leave()
                first.first, first.last = min(first.first, entry.first), max(first.last, entry.last)
                first.specialist = (
                    first.specialist if first.specialist == entry.specialist else None
                )
