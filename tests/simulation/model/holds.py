"""Time that is kept for whoever has a secret."""

from datetime import timedelta

from tests.simulation.model import classes, places
from tests.simulation.model.catalog import HOLD_MINUTES, MOST_HOLDS, need


class Hold:
    is_withdrawn = False

    def __init__(self, clinic, items, expires, held_by, holder=None, given_up=None):
        self.clinic, self.items, self.expires = clinic, items, expires
        self.held_by, self.holder, self.given_up = held_by, holder, given_up
        # Those that have not been used, withdrawn or passed on.
        self.kept = list(items)
        self.session = classes.session_for(clinic, items[0])
        clinic.holds.append(self)

    @property
    def takes_time(self):
        return bool(self.kept) and self.clinic.now < self.expires

    def release(self, taken=(), by=None):
        """What of it is not `taken` passes on."""
        unused = [item for item in self.kept if item.place not in [each.place for each in taken]]
        self.clinic.waitlist.tell(unused, self.given_up, self.held_by or by)
        self.kept = []

    def lapse(self, item):
        self.clinic.waitlist.tell([item], self.given_up, self.held_by)
        self.kept.remove(item)

    def withdraw(self):
        self.is_withdrawn |= self.takes_time
        self.kept = []


def hold(patient, start, items, by_staff):
    """The patient's own visits are no obstacle, since anyone may use it."""
    clinic, items = patient.clinic, places.in_a_row(start, items)
    holder = None if by_staff else patient.id
    if not by_staff:
        need(sum(e.takes_time and e.holder == holder for e in clinic.holds) < MOST_HOLDS)
        clinic.waitlist.go_first(items)
        need(not classes.is_called_off(clinic, items[0]))
    need(start >= clinic.now and not any(map(clinic.is_away, items)))
    need(all(places.room_for(clinic, item) for item in items))
    return Hold(clinic, items, clinic.now + timedelta(minutes=HOLD_MINUTES), patient, holder)
