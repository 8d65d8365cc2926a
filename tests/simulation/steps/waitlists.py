from datetime import timedelta

from hypothesis import strategies as st
from hypothesis.stateful import invariant, precondition, rule

from tests.simulation import clinic as real
from tests.simulation.desk import RECENT, UNDOES
from tests.simulation.model.waitlists import Entry
from tests.simulation.steps.visits import PAY_WITH, SPECIALIST, VisitSteps, has_open_visit
from tests.support.clinic import flat

ANYONE_OR_ONE = st.sampled_from([None, None, 0, 1])
LENGTH = st.sampled_from([0, 0, 2])


def offered(desk):
    return [entry for entry in desk.model.waitlist.entries if entry.offers]


def classes_ahead(desk):
    return [each for each in desk.model.classes if each.seats and each.start > desk.model.now]


class WaitlistSteps(VisitSteps):
    @invariant()
    def offers_are_made(self):
        self._compare_entries()
        waitlist = self.model.waitlist
        if self.is_working and (waitlist.live or waitlist.freed or waitlist.lapsed()):
            has_run = self.wait(real.run_offers(self.gateway, self.run.queue))
            before = sum(len(entry.offers) for entry in waitlist.entries)
            waitlist.work()
            if has_run or before != sum(len(entry.offers) for entry in waitlist.entries):
                self._compare_entries()

    def _compare_entries(self):
        if entries := self.model.waitlist.entries:
            expected = {entry.id: real.expected_entry(entry, self.ids.team) for entry in entries}
            self.require_same(self.wait(real.seen_entries(self.clinic)), expected)

    def _entry(self, entries, back):
        """Its patient is the one at the desk from now on."""
        entry = self.recent(entries, back)
        self.patient = entry.patient
        self.touch(entry)
        return entry

    @rule(
        days=st.sampled_from([-1, 0, 1, 1, 2]),
        length=LENGTH,
        service=st.sampled_from(["therapy", "therapy", "scan", "pilates"]),
        specialist=ANYONE_OR_ONE,
        by_staff=st.booleans(),
    )
    def join_the_line(self, days, length, service, specialist, by_staff):
        first = self.model.now.date() + timedelta(days)
        entry = Entry(self.patient, service, specialist, first, first + timedelta(length))
        input = {"patientId": self.patient.id, "calendarId": self.ids.calendars[service]}
        input |= {"firstDate": str(entry.first), "lastDate": str(entry.last)}
        input["specialistId"] = None if specialist is None else self.ids.team[specialist]
        join = self.model.waitlist.join
        self.do("waitlistJoin", lambda: join(entry), by_staff=by_staff, input=input)

    @has_open_visit
    @rule(back=RECENT, length=LENGTH, specialist=ANYONE_OR_ONE, is_cancelled=st.booleans())
    def everyone_waits_for_a_visit(self, back, length, specialist, is_cancelled):
        item = self._visit(back).items[0]
        for _ in self.model.patients:
            self.patient = self.other_patient
            self.join_the_line(self._when(item.start)[0], length, item.service, specialist, True)
        if is_cancelled:
            self.cancel(0, waive=True)

    @precondition(offered)
    @rule(back=RECENT, pay_with=PAY_WITH, by_staff=st.booleans())
    def accept(self, back, pay_with, by_staff):
        entry = self._entry([each for each in offered(self) if each.offer] or offered(self), back)
        self.do(
            "waitlistOfferAccept",
            lambda: entry.accept(pay_with, by_staff),
            "appointment { id }",
            by_staff,
            id=entry.id,
            payWith=pay_with,
        )

    @precondition(offered)
    @rule(back=RECENT, by_staff=st.booleans())
    def decline(self, back, by_staff):
        entry = self._entry([each for each in offered(self) if each.offer] or offered(self), back)
        self.do("waitlistOfferDecline", entry.decline, by_staff=by_staff, id=entry.id)

    @precondition(offered)
    @rule(
        back=RECENT,
        specialist=SPECIALIST,
        is_theirs=st.booleans(),
        moves=st.booleans(),
        by_staff=st.booleans(),
    )
    def take_an_offered_time(self, back, specialist, is_theirs, moves, by_staff):
        (item,) = self._entry(offered(self), back).offers[-1].items
        self.patient = self.patient if is_theirs else self.other_patient
        when = self._when(item.start)
        if moves and any(visit.is_open for visit in self.patient.visits):
            self.move(0, when, specialist, undoes=False)
        else:
            self.book(when, [item.service], specialist, False, None, by_staff)
        self.compare_slots(item)

    @precondition(lambda self: self.model.waitlist.entries)
    @rule(back=RECENT, by_staff=st.booleans(), undoes=UNDOES)
    def leave_or_reopen(self, back, by_staff, undoes):
        entry = self._entry(self.model.waitlist.entries, back)
        if entry.status not in ("BOOKED", "LEFT"):
            with self.leaving_no_trace() as outcome:
                has_left = self.do("waitlistLeave", entry.leave, by_staff=by_staff, id=entry.id)
                outcome["undone"] = has_left and undoes and self._reopen(entry)
        else:
            self._reopen(entry)

    def _reopen(self, entry):
        return self.do("waitlistReopen", entry.reopen, id=entry.id)

    @precondition(classes_ahead)
    @rule(seats=st.sampled_from([1, 1, 3, None, None]))
    def resize_a_class(self, seats):
        session = classes_ahead(self)[-1]
        seat = session.seats[0]
        (id,) = flat(
            self.wait(self.clinic.admin.read("Appointment", seat.id, "classSession { id }"))
        )
        self.do("classSessionUpdate", lambda: session.resize(seats), id=id, input={"seats": seats})
        self.compare_slots(seat.items[0])
