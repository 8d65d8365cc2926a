from datetime import UTC, datetime, time, timedelta

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from tests.simulation.desk import RECENT, UNDOES
from tests.simulation.model import absences
from tests.simulation.steps.visits import VisitSteps, has_open_visit

_COVERED = "visits { appointment { id } outcome }"


class AbsenceSteps(VisitSteps):
    @has_open_visit
    @rule(back=RECENT, cancels=st.booleans(), adds_time_off=st.booleans(), undoes=UNDOES)
    def a_specialist_falls_ill(self, back, cancels, adds_time_off, undoes):
        item = self._visit(back).items[0]
        away = item.specialist, item.start.date()
        midnight, outcomes = datetime.combine(item.start.date(), time(), UTC), {}
        input = {"specialistId": self.ids.team[item.specialist], "cancelsTheRest": cancels}
        input |= {"startsAt": midnight.isoformat(), "endsAt": (midnight + timedelta(1)).isoformat()}
        input["addsTimeOff"] = adds_time_off
        shown = self.wait(self.clinic.admin.do("specialistCoverPreview", _COVERED, input=input))
        with self.leaving_no_trace() as outcome:
            undoes &= away not in self.model.absences
            self.do(
                "specialistCover",
                lambda: outcomes.update(absences.cover(self.model, *away, cancels, adds_time_off)),
                f"{_COVERED} timeOff {{ id }}",
                input=input,
            )
            assert shown["visits"] == self.answer["visits"]
            assert {each["appointment"]["id"]: each["outcome"] for each in shown["visits"]} == {
                visit.id: result for visit, result in outcomes.items()
            }
            self._compare_others(outcomes)
            if adds_time_off:
                self.model.absences[away].id = self.answer["timeOff"]["id"]
                outcome["undone"] = undoes and self._undo_cover(self.model.absences[away], None)
        self.compare_slots(item)

    def _compare_others(self, visits):
        for patient in self.model.patients:
            if patient is not self.patient and any(each.patient is patient for each in visits):
                self.compare(patient)

    @precondition(lambda self: self.model.absences)
    @rule(back=RECENT, pay_with=st.sampled_from([None, "BILL", "CREDIT_IF_AVAILABLE"]))
    def a_specialist_was_not_away(self, back, pay_with):
        self._undo_cover(self.recent(self.model.absences.values(), back), pay_with)

    def _undo_cover(self, absence, pay_with):
        given = {"timeOffId": absence.id, "reason": "A mistake", "payWith": pay_with}
        is_done = self.do("specialistCoverUndo", lambda: absence.undo(pay_with), _COVERED, **given)
        self._compare_others([visit for visit, *_ in absence.covered])
        return is_done
