from datetime import datetime

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from tests.simulation.desk import RECENT, UNDOES
from tests.simulation.model import holds
from tests.simulation.model.visits import Item
from tests.simulation.steps.visits import PAY_WITH, SERVICES, SPECIALIST, WHEN, VisitSteps

SELDOM = st.sampled_from([False, False, False, True])


def secrets(desk):
    """Of every hold so far, also those that have been used or have ended."""
    return [each for each in desk.touched if isinstance(each, holds.Hold)]


class HoldSteps(VisitSteps):
    @rule(
        when=WHEN, services=SERVICES, specialist=SPECIALIST, by_staff=st.booleans(), undoes=UNDOES
    )
    def hold(self, when, services, specialist, by_staff, undoes):
        start, items = self._instant(when), [Item(each, specialist) for each in services]
        input = {"startsAt": start.isoformat(), "items": list(map(self._input, items))}
        input["patientId"] = self.patient.id if by_staff else None
        with self.leaving_no_trace() as outcome:
            if made := self.do(
                "holdCreate",
                lambda: holds.hold(self.patient, start, items, by_staff),
                "secret endsAt expiresAt",
                by_staff,
                input=input,
            ):
                shown = [datetime.fromisoformat(self.answer[e]) for e in ("endsAt", "expiresAt")]
                assert shown == [made.items[-1].end, made.expires]
                self.compare_slots(made.items[0])
                outcome["undone"] = undoes and self._release(made, by_staff)

    @precondition(lambda self: any(each.is_seat for _, each in self.model.taken()))
    @rule(by_staff=st.booleans())
    def hold_a_seat(self, by_staff):
        seat = [each for _, each in self.model.taken() if each.is_seat][-1]
        self.hold(self._when(seat.start), ["pilates"], seat.specialist, by_staff, undoes=False)

    @precondition(secrets)
    @rule(back=RECENT, by_staff=st.booleans())
    def release(self, back, by_staff):
        self._release(self.recent(secrets(self), back), by_staff)

    def _release(self, hold, by_staff):
        is_done = self.do("holdRelease", hold.release, by_staff=by_staff, secret=hold.id)
        self.compare_slots(hold.items[0])
        return is_done

    @precondition(secrets)
    @rule(
        back=RECENT,
        forgets=SELDOM,
        swaps=SELDOM,
        when=st.one_of(st.none(), st.none(), WHEN),
        pay_with=PAY_WITH,
        by_staff=st.booleans(),
    )
    def book_what_is_held(self, back, forgets, swaps, when, pay_with, by_staff):
        hold = self.recent(secrets(self), back)
        first, services = hold.items[0], [item.service for item in hold.items]
        place = when or self._when(first.start), services, first.specialist ^ swaps
        self.book(*place, False, pay_with, by_staff, None if forgets else hold)
        self.compare_slots(first)

    @precondition(lambda self: secrets(self) and any(v.is_open for v in self.patient.visits))
    @rule(back=RECENT, forgets=SELDOM, specialist=st.sampled_from([None, 0, 1]))
    def move_to_what_is_held(self, back, forgets, specialist):
        hold = self.recent(secrets(self), back)
        first = hold.items[0]
        self.move(0, self._when(first.start), specialist, False, None if forgets else hold)
        self.compare_slots(first)
