from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from tests.simulation.desk import RECENT, UNDOES, Desk
from tests.simulation.model.catalog import need
from tests.simulation.model.visits import Item, Visit
from tests.support.clinic import flat

WHEN = st.tuples(st.sampled_from([0, 1, 1, 2, 3, 12, 35]), st.sampled_from([9, 10, 12, 14, 16]))
SPECIALIST = st.sampled_from([0, 1])
SERVICES = st.sampled_from([["therapy"], ["therapy"], ["scan"], ["therapy", "scan"], ["pilates"]])
PAY_WITH = st.sampled_from([None, None, "BILL", "CREDIT_IF_AVAILABLE", "CREDIT_IF_AVAILABLE"])
has_open_visit = precondition(lambda self: any(visit.is_open for visit in self.patient.visits))
_PREVIEW = (
    "cancellationPreview { fee { amount } refundDue { amount } creditsReturned creditsForfeited }"
)
_ALIKE = "status endsAt payBy items { specialist { id } price { amount } covered { amount } }"
_QUOTE = f"""query ($input: AppointmentBookInput!) {{
  bookingQuote(input: $input) {{
    userErrors {{ code message field }} {_ALIKE}
    price {{ amount }} amountDue {{ amount }} deposit {{ amount }}
  }}
}}"""
_AS_QUOTED = f"""id {_ALIKE} price: total {{ amount }}
  bill {{ amountDue: total {{ amount }} deposit {{ amount }} }}"""


class VisitSteps(Desk):
    def _instant(self, when):
        days, hour = when
        return datetime.combine(self.model.now.date() + timedelta(days), time(hour), UTC)

    def _when(self, instant):
        return (instant.date() - self.model.now.date()).days, instant.hour

    def _input(self, item):
        options = [{"category": "Tool", "variant": "Laser"}] * item.has_option
        return {
            "calendarId": self.ids.calendars[item.service],
            "specialistId": self.ids.team[item.specialist],
            "options": options,
        }

    def _visit(self, back):
        visit = self.recent([each for each in self.patient.visits if each.is_open], back)
        self.touch(visit, visit.bill)
        return visit

    @rule(
        when=WHEN,
        services=SERVICES,
        specialist=SPECIALIST,
        has_option=UNDOES,
        pay_with=PAY_WITH,
        by_staff=st.sampled_from([True, True, False]),
    )
    def book(self, when, services, specialist, has_option, pay_with, by_staff, hold=None):
        start, items = (
            self._instant(when),
            [Item(each, specialist, has_option) for each in services],
        )
        input = {"patientId": self.patient.id, "startsAt": start.isoformat(), "payWith": pay_with}
        input |= {"items": list(map(self._input, items)), "hold": hold and hold.id}
        quote = self.wait(self.client(by_staff).query(_QUOTE, input=input))["bookingQuote"]
        self.do(
            "appointmentBook",
            lambda: Visit(self.patient, start, items, pay_with, by_staff, hold=hold),
            _AS_QUOTED,
            by_staff=by_staff,
            input=input,
        )
        assert quote.pop("userErrors") == self.refusals
        if visit := self.answer:
            bill = visit["bill"] or {"amountDue": {"amount": "0.00"}, "deposit": None}
            assert quote == {name: (visit | bill)[name] for name in quote}

    @has_open_visit
    @rule(back=RECENT, when=WHEN, specialist=st.sampled_from([None, None, 0, 1]), undoes=UNDOES)
    def move(self, back, when, specialist, undoes, hold=None):
        visit = self._visit(back)
        team = {item.specialist for item in visit.items}

        def to(start, specialist):
            return self.do(
                "appointmentReschedule",
                lambda: visit.move(start, specialist, hold=hold),
                hold=hold and hold.id,
                id=visit.id,
                startsAt=start.isoformat(),
                specialistId=None if specialist is None else self.ids.team[specialist],
            )

        with self.leaving_no_trace() as outcome:
            before = visit.start, None if specialist is None else min(team)
            undoes &= len(team) == 1 and not visit.has_arrived
            outcome["undone"] = to(self._instant(when), specialist) and undoes and to(*before)

    def _set_items(self, visit, items, new=None):
        given = list(map(self._input, items))
        return self.do(
            "appointmentUpdateItems", lambda: visit.change(items, new), id=visit.id, items=given
        )

    @has_open_visit
    @rule(back=RECENT, undoes=UNDOES)
    def change_specialist(self, back, undoes):
        visit = self._visit(back)

        def swap():
            first, *rest = visit.items
            return self._set_items(visit, [replace(first, specialist=1 - first.specialist), *rest])

        with self.leaving_no_trace() as outcome:
            outcome["undone"] = swap() and undoes and swap()

    @has_open_visit
    @rule(back=RECENT)
    def change_option(self, back):
        visit = self._visit(back)
        first, *rest = visit.items
        new = replace(first, has_option=not first.has_option, price=None, displaced_from=None)
        self._set_items(visit, [new, *rest])

    @has_open_visit
    @rule(back=RECENT)
    def change_service(self, back):
        visit = self._visit(back)
        first, *rest = visit.items
        if others := sorted({"therapy", "scan"} - {item.service for item in visit.items}):
            leaves_pack = first.pool is not None and not first.pool.is_grant
            new = Item(others[0], first.specialist, pool=None if leaves_pack else first.pool)
            self._set_items(visit, [new, *rest], 0 if leaves_pack else None)

    @has_open_visit
    @rule(back=RECENT, position=st.sampled_from([0, -1]))
    def remove_item(self, back, position):
        visit = self._visit(back)
        if len(visit.items) > 1:
            self._set_items(
                visit, [item for item in visit.items if item is not visit.items[position]]
            )

    @has_open_visit
    @rule(back=RECENT, undoes=UNDOES)
    def add_on(self, back, undoes):
        visit = self._visit(back)
        tape = Item("tape", visit.items[-1].specialist)
        if any(item.service == "tape" for item in visit.items):
            return

        def add():
            need(visit.status != "PENDING")
            visit.change([*visit.items, tape], new=-1)

        with self.leaving_no_trace() as outcome:
            is_added = self.do("appointmentAddOn", add, id=visit.id, items=[self._input(tape)])
            outcome["undone"] = is_added and undoes and self._set_items(visit, visit.items[:-1])

    @has_open_visit
    @rule(back=RECENT, undoes=UNDOES, by_staff=st.booleans())
    def onto_plan(self, back, undoes, by_staff):
        visit = self._visit(back)
        is_plain = visit.status == "CONFIRMED" and not any(item.pool for item in visit.items)
        caller = self.clinic.admin if by_staff else self.clinic.as_patient(self.patient.id)
        (shown,) = flat(self.wait(caller.read("Appointment", visit.id, "canMoveOntoPlan")))
        with self.leaving_no_trace() as outcome:
            is_moved = self.do(
                "appointmentMoveOntoPlan",
                lambda: visit.onto_plan(by_staff),
                by_staff=by_staff,
                id=visit.id,
            )
            # Without a worker, only the mutation finds the credits of a period that has begun.
            assert bool(is_moved) == shown or not self.is_working
            if is_moved and undoes and is_plain:
                outcome["undone"] = self.do("appointmentMoveOffPlan", visit.off_plan, id=visit.id)

    @has_open_visit
    @rule(back=RECENT)
    def off_plan(self, back):
        visit = self._visit(back)
        self.do("appointmentMoveOffPlan", visit.off_plan, id=visit.id)

    @has_open_visit
    @rule(back=RECENT)
    def advance(self, back):
        visit = self._visit(back)
        if visit.status == "PENDING":
            self.do("appointmentConfirm", visit.confirm, id=visit.id)
        elif self.is_working:
            (shown,) = flat(
                self.wait(self.clinic.admin.read("Appointment", visit.id, "canComplete"))
            )
            assert bool(self.do("appointmentComplete", visit.complete, id=visit.id)) == shown
        else:
            self.do("appointmentComplete", visit.complete, id=visit.id)

    def _note_fee(self, visit):
        if visit.fee:
            visit.fee.id = self.answer["bill"]["lines"][-1]["id"]

    @has_open_visit
    @rule(back=RECENT, waive=UNDOES)
    def cancel(self, back, waive):
        visit = self._visit(back)
        if visit.status == "IN_PROGRESS":
            return
        shown = flat(self.wait(self.clinic.admin.read("Appointment", visit.id, _PREVIEW)))
        self.do(
            "appointmentCancel",
            lambda: visit.cancel(waive),
            "bill { lines { id } }",
            id=visit.id,
            reason="R",
            waive=waive,
        )
        self._note_fee(visit)
        if self.is_working and not waive:
            sums, returned = (
                visit.bill.sums(),
                [item.is_returned for item in visit.items if item.pool],
            )
            happened = [
                sums.total,
                max(sums.paid - sums.total, 0),
                sum(returned),
                returned.count(False),
            ]
            assert list(map(Decimal, shown)) == happened

    @has_open_visit
    @rule(waive=UNDOES)
    def no_show(self, waive):
        visit = min(
            (each for each in self.patient.visits if each.is_open), key=lambda each: each.start
        )
        self.touch(visit, visit.bill)
        if self.do(
            "appointmentMarkNoShow",
            lambda: visit.miss(waive),
            "bill { lines { id } }",
            id=visit.id,
            waive=waive,
        ):
            self._note_fee(visit)
