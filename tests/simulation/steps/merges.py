from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from tests.simulation.desk import Desk
from tests.simulation.model import merges
from tests.simulation.model.patients import Patient


class MergeSteps(Desk):
    @precondition(lambda self: len(self.model.patients) < 3)
    @rule()
    def a_duplicate_turns_up(self):
        self.patient = Patient(self.model)
        self.patient.id = self.wait(self.clinic.patient(email="twice@example.com"))

    @precondition(lambda self: len(self.model.patients) == 3)
    @rule(keeps_this=st.booleans(), clears_the_way=st.booleans())
    def records_are_merged(self, keeps_this, clears_the_way):
        this, other = self.patient, self.other_patient
        if clears_the_way and merges.chosen_by(other) and (own := merges.chosen_by(this)):
            given = {"id": own.id, "atPeriodEnd": False, "prorate": False}
            self.do("patientSubscriptionCancel", lambda: own.cancel(False, False), **given)
        keep, merge = (this, other) if keeps_this else (other, this)
        given = {"keepId": keep.id, "mergeId": merge.id}
        shown = self.wait(
            self.clinic.admin.do("patientMergePreview", "obstacles { code }", **given)
        )
        assert merges.is_possible(keep, merge) == (shown["obstacles"] == [])

        def change():
            self.patient = merges.merge(keep, merge)
            self.last_seen.clear()

        self.do("patientMerge", change, **given)
