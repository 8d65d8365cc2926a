"""Classes."""

from datetime import timedelta

from tests.simulation.model.catalog import SEATS, need


class Session:
    is_called_off, size = False, SEATS

    def __init__(self, clinic, item):
        self.clinic, self.start, self.teacher = clinic, item.start, item.specialist
        clinic.classes.append(self)

    @property
    def everyone(self):
        return [v for patient in self.clinic.patients for v in patient.visits if v.session is self]

    @property
    def seats(self):
        return [visit for visit in self.everyone if visit.takes_time]

    @property
    def holds(self):
        return [hold for hold in self.clinic.holds if hold.session is self]

    def is_taken(self, apart_from=()):
        return any(e.takes_time and e not in apart_from for e in (*self.everyone, *self.holds))

    def _end_holds(self):
        for hold in self.holds:
            hold.withdraw()

    def resize(self, seats):
        with self.clinic.waitlist.editing():
            self.size = seats or SEATS

    @property
    def has_begun(self):
        return any(v.status in ("IN_PROGRESS", "COMPLETED", "NO_SHOW") for v in self.everyone)

    def is_at(self, item):
        return (self.start, self.teacher) == (item.start, item.specialist)

    def move(self, start, teacher):
        seats = self.seats
        need(seats and all(seat.is_open for seat in seats))
        if (start, teacher) != (self.start, self.teacher):
            need(start == self.start or start >= self.clinic.now)
            whole = [*seats, *self.holds]
            placed = [seat.placed(start, seat.served_by(teacher), whole) for seat in seats]
            self._end_holds()
            self.start, self.teacher = start, teacher
            for seat, items in zip(seats, placed, strict=True):
                seat.put(items, self)
            first = min(seats, key=lambda seat: seat.id)
            self.clinic.waitlist.tell(first.items, first)

    def call_off(self):
        seats = self.seats
        need(not self.is_called_off and not self.has_begun)
        self._end_holds()
        for seat in seats:
            seat.is_called_off = True
            seat.cancel(waive=True)
        self.is_called_off, self.called_off_at = True, self.clinic.now
        self.clinic.waitlist.withdraw_stale_offers()

    def restore(self, pay_with=None):
        self.clinic.all_or_none(self, lambda it: it._restore(pay_with))

    def _restore(self, pay_with):
        seats = sorted((each for each in self.everyone if each.is_called_off), key=lambda it: it.id)
        first_of_each = {seat.patient: seat for seat in reversed(seats)}
        # They had their seats, even if it has fewer by now.
        size, self.size = self.size, len(seats) + len(self.seats) + len(self.holds)
        for seat in (each for each in seats if each in first_of_each.values()):
            seat.revert(pay_with)
        self.size = size
        for seat in seats:
            seat.is_called_off = False
        self.is_called_off = False


def session_for(clinic, item, visit=None):
    """The class that runs there, else its own, else the last that everyone left, else a new one."""
    if not item.is_seat:
        return None
    there = [each for each in clinic.classes[::-1] if each.is_at(item)]
    running = [each for each in there if each.is_taken(apart_from=[visit])]
    own = [each for each in there if visit and each is visit.session and not visit.takes_time]
    found = [*running, *own, *(each for each in there if not each.is_called_off)]
    return found[0] if found else Session(clinic, item)


def size_at(clinic, item):
    there = [each for each in clinic.classes[::-1] if each.is_at(item)]
    found = [e for e in there if e.is_taken()] + [e for e in there if not e.is_called_off]
    return found[0].size if found else SEATS


def is_called_off(clinic, item, apart_from=()):
    if not item.is_seat or any(e.is_at(item) and e.is_taken(apart_from) for e in clinic.classes):
        return False
    near = (each for each in clinic.classes if abs(each.start - item.start) < timedelta(hours=1))
    return any(each.is_called_off for each in near)
