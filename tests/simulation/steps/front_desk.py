"""Taking a status back, recording the past, and changing many visits at once."""

from datetime import UTC, datetime

from dateutil.relativedelta import relativedelta
from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from tests.simulation.desk import RECENT, UNDOES
from tests.simulation.model.visits import Item, Visit
from tests.simulation.steps.visits import SPECIALIST, WHEN, VisitSteps, has_open_visit
from tests.support.clinic import flat

_NOTICES = (
    "messages(first: 1) { totalCount } reminders: messages(filter: {kind: REMINDER}) { totalCount }"
)


def seats(desk):
    return [visit for visit in desk.patient.visits if visit.session and visit.is_open]


class FrontDeskSteps(VisitSteps):
    def _read(self, visit, selection):
        return flat(self.wait(self.clinic.admin.read("Appointment", visit.id, selection)))[0]

    def _revert(self, visit, pay_with=None):
        arguments = {"id": visit.id, "reason": "A mistake", "payWith": pay_with}
        return self.do("appointmentRevert", lambda: visit.revert(pay_with), **arguments)

    @precondition(lambda self: any(visit.reverts_to for visit in self.patient.visits))
    @rule(back=RECENT, pay_with=st.sampled_from([None, "BILL", "CREDIT_IF_AVAILABLE"]))
    def revert(self, back, pay_with):
        visit = self.recent([each for each in self.patient.visits if each.reverts_to], back)
        self.touch(visit, visit.bill)
        assert not self.is_working or self._read(visit, "revertsTo") == visit.reverts_to
        self._revert(visit, pay_with)

    @has_open_visit
    @rule(
        back=RECENT, verb=st.sampled_from(["Confirm", "Start", "Complete", "Cancel", "MarkNoShow"])
    )
    def a_status_is_set_by_mistake(self, back, verb):
        visit = self._visit(back)
        change = {
            "Confirm": visit.confirm,
            "Start": visit.begin,
            "Complete": visit.complete,
            "Cancel": lambda: visit.cancel(waive=False),
            "MarkNoShow": lambda: visit.miss(waive=False),
        }[verb]
        more = {"reason": "R"} if verb == "Cancel" else {}
        with self.leaving_no_trace() as outcome:
            if self.do(f"appointment{verb}", change, "bill { lines { id } }", id=visit.id, **more):
                if verb in ("Cancel", "MarkNoShow"):
                    self._note_fee(visit)
                outcome["undone"] = self._revert(visit)

    @has_open_visit
    @rule(back=RECENT)
    def arrive_or_start(self, back):
        visit = self._visit(back)
        if visit.has_arrived and visit.status == "CONFIRMED" and back:
            self.do("appointmentStart", visit.begin, id=visit.id)
        else:
            name = "appointmentUnarrive" if visit.has_arrived else "appointmentArrive"
            self.do(name, lambda: setattr(visit, "has_arrived", not visit.has_arrived), id=visit.id)

    @rule(when=WHEN, specialist=SPECIALIST)
    def a_past_visit_is_recorded(self, when, specialist):
        start, item = self._instant((-when[0], when[1])), Item("therapy", specialist)
        # The model does not keep what a subscription's credits were once good for.
        pay_with = "BILL" if any(p.is_grant for p in self.patient.pools) else "CREDIT_IF_AVAILABLE"
        input = {"patientId": self.patient.id, "startsAt": start.isoformat(), "payWith": pay_with}
        input |= {"items": [self._input(item)], "isPast": True}
        self.do(
            "appointmentBook",
            lambda: Visit(self.patient, start, [item], pay_with, True, True),
            input=input,
        )

    @has_open_visit
    @rule(back=RECENT, undoes=UNDOES)
    def reassign(self, back, undoes):
        visit = self._visit(back)

        def swap():
            old = visit.items[0].specialist
            team = {"specialistId": self.ids.team[1 - old], "fromSpecialistId": self.ids.team[old]}
            return self.do(
                "appointmentReassign",
                lambda: visit.hand_over(old, visit.is_past),
                id=visit.id,
                **team,
            )

        with self.leaving_no_trace() as outcome:
            undoes &= len({item.specialist for item in visit.items}) == 1
            outcome["undone"] = swap() and undoes and swap()

    @precondition(lambda self: any(each.seats for each in self.model.classes))
    @rule(pay_with=st.sampled_from([None, "CREDIT_IF_AVAILABLE"]), by_staff=st.booleans())
    def join_a_class(self, pay_with, by_staff):
        session = [each for each in self.model.classes if each.seats][-1]
        self.book(
            self._when(session.start), ["pilates"], session.teacher, False, pay_with, by_staff
        )

    def _notices(self, patient):
        total, reminders = flat(self.wait(self.clinic.admin.read("Patient", patient.id, _NOTICES)))
        return total - reminders

    def _for_class(self, name, seat, change, **arguments):
        """Each patient is compared, and hears of it once at most."""
        involved = {
            v.patient
            for v in seat.session.everyone
            if v.takes_time or (v.is_called_off and "Restore" in name)
        }
        before = {patient: self._notices(patient) for patient in involved}
        done = self.do(
            f"classSession{name}", change, id=self._read(seat, "classSession { id }"), **arguments
        )
        for patient in involved if done else ():
            self.compare(patient)
            assert not self.is_working or self._notices(patient) - before[patient] <= 1
        return done

    @precondition(seats)
    @rule(back=RECENT, when=WHEN, teacher=SPECIALIST, undoes=UNDOES)
    def move_a_class(self, back, when, teacher, undoes):
        seat = self.recent(seats(self), back)
        session = seat.session

        def to(start, teacher):
            place = {"startsAt": start.isoformat(), "specialistId": self.ids.team[teacher]}
            return self._for_class(
                "Reschedule", seat, lambda: session.move(start, teacher), **place
            )

        with self.leaving_no_trace() as outcome:
            before, undoes = (session.start, session.teacher), undoes and not seat.has_arrived
            outcome["undone"] = to(self._instant(when), teacher) and undoes and to(*before)

    @precondition(seats)
    @rule(back=RECENT)
    def a_class_gets_a_stand_in(self, back):
        seat = self.recent(seats(self), back)
        session, teacher = seat.session, 1 - seat.session.teacher
        self._for_class(
            "Reassign",
            seat,
            lambda: session.move(session.start, teacher),
            specialistId=self.ids.team[teacher],
        )

    @precondition(seats)
    @rule(back=RECENT, undoes=UNDOES)
    def call_a_class_off(self, back, undoes):
        seat = self.recent(seats(self), back)
        with self.leaving_no_trace() as outcome:
            is_off = self._for_class("Cancel", seat, seat.session.call_off, reason="R")
            outcome["undone"] = is_off and undoes and self._restore(seat)

    def _restore(self, seat):
        return self._for_class("Restore", seat, seat.session.restore, reason="R")

    @precondition(lambda self: any(visit.is_called_off for visit in self.patient.visits))
    @rule(back=RECENT)
    def restore_a_class(self, back):
        self._restore(self.recent([v for v in self.patient.visits if v.is_called_off], back))

    @rule(day=st.sampled_from([28, 31]), to=st.sampled_from([3, 30]), cancels=st.booleans())
    def a_monthly_series_is_booked_and_moved(self, day, to, cancels):
        """At hours of its own, where only another series can be in its way."""
        march = datetime(self.model.now.year + 1, 3, 1, 19, tzinfo=UTC)
        old, new = ([march + relativedelta(months=n, day=d) for n in (0, 2)] for d in (day, to))
        if any(item.start.hour >= 19 and item.start >= march for _, item in self.model.taken()):
            return
        item, visits, before = Item("therapy", 0), [], self._notices(self.patient)
        input = {"patientId": self.patient.id, "startsAt": old[0].isoformat(), "payWith": "BILL"}
        input |= {"items": [self._input(item)], "rule": "FREQ=MONTHLY;INTERVAL=2;COUNT=2"}

        def book():
            for start, id in zip(old, flat(self.answer), strict=True):
                visits.append(Visit(self.patient, start, [item], "BILL", True))
                visits[-1].id = id

        self.do("appointmentSeriesBook", book, "appointments { nodes { id } }", input=input)
        first = {"id": visits[0].id}
        self.do(
            "appointmentRescheduleFollowing",
            lambda: any(map(Visit.move, visits, new)),
            startsAt=new[0].isoformat(),
            **first,
        )
        if cancels:
            self.do(
                "appointmentCancelFollowing",
                lambda: any(v.cancel(False) for v in visits),
                reason="R",
                **first,
            )
        assert not self.is_working or self._notices(self.patient) - before == 2 + cancels
