"""Time that is kept for whoever has a secret."""

from datetime import timedelta

from tests.simulation.model import classes, places
from tests.simulation.model.catalog import HOLD_MINUTES, MOST_HOLDS, need


class Hold:
    def __init__(self, clinic, items, expires, held_by, holder=None):
        self.clinic, self.items, self.expires = clinic, items, expires
        self.held_by, self.holder = held_by, holder
        self.session = classes.session_for(clinic, items[0])
        clinic.holds.append(self)

    @property
    def takes_time(self):
        return self in self.clinic.holds and self.clinic.now < self.expires

    def release(self):
        if self in self.clinic.holds:
            self.clinic.holds.remove(self)


def hold(patient, start, items, by_staff):
    """The patient's own visits are no obstacle, since anyone may use it."""
    clinic, items = patient.clinic, places.in_a_row(start, items)
    holder = None if by_staff else patient.id
    need(by_staff or sum(e.takes_time and e.holder == holder for e in clinic.holds) < MOST_HOLDS)
    need(start >= clinic.now and all(places.room_for(clinic, item) for item in items))
    need(by_staff or not classes.is_called_off(clinic, items[0]))
    return Hold(clinic, items, clinic.now + timedelta(minutes=HOLD_MINUTES), patient, holder)
