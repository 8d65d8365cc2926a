from datetime import timedelta

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from tests.simulation.desk import RECENT, UNDOES
from tests.simulation.model.catalog import PLANS, need
from tests.simulation.model.credits import Pack
from tests.simulation.steps.money import MoneySteps
from tests.support.clinic import flat

has_pack = precondition(lambda self: self.patient.packs)
_STATUSES = """query ($id: ID!, $status: EnrollmentStatus!) {
  patient(id: $id) { enrollments(first: 100, filter: {statuses: [$status]}) { nodes { id } } }
}"""


class PlanSteps(MoneySteps):
    def _pack(self, back):
        pack = self.recent(self.patient.packs, back)
        self.touch(pack, pack.bill)
        return pack

    @rule(name=st.sampled_from(list(PLANS)), by_staff=st.booleans(), pays=st.booleans())
    def enroll(self, name, by_staff, pays):
        def enroll():
            waiting = (p for p in self.patient.packs if not (p.is_started or p.is_cancelled))
            need(by_staff or all(pack.plan is not PLANS[name] for pack in waiting))
            return Pack(self.patient, name, by_staff)

        input = {"patientId": self.patient.id, "planId": self.ids.plans[name]}
        if self.do("enrollmentCreate", enroll, by_staff=by_staff, input=input) and pays:
            self.pay_in_full()

    @has_pack
    @rule(back=RECENT)
    def cancel_pack(self, back):
        pack = self._pack(back)
        self.do("enrollmentCancel", pack.cancel, id=pack.id)

    @has_pack
    @rule(back=RECENT, days=st.sampled_from([2, 25, 60]), undoes=UNDOES)
    def extend(self, back, days, undoes):
        pack = self._pack(back)

        def until(end, shorten):
            given = {"id": pack.id, "expiresAt": end.isoformat(), "reason": "R", "shorten": shorten}
            return self.do("enrollmentExtend", lambda: pack.extend(end, shorten), **given)

        with self.leaving_no_trace() as outcome:
            before = pack.expires
            outcome["undone"] = (
                until(self.model.now + timedelta(days), False) and undoes and until(before, True)
            )

    @has_pack
    @rule(back=RECENT, sessions=st.sampled_from([0, 0, -1, 2]), keeps=st.booleans())
    def adjust_or_redeem(self, back, sessions, keeps):
        # Few packs are paid at any time, so a redemption looks for one.
        paid = [each for each in self.patient.packs if each.can_pay_at(self.model.now)]
        pack = self.recent(paid, back) if paid and not sessions else self._pack(back)
        if sessions:
            self.do(
                "enrollmentAdjust",
                lambda: pack.adjust(sessions),
                id=pack.id,
                reason="R",
                sessions=sessions,
            )
        else:
            with self.leaving_no_trace() as outcome:
                given = {"id": pack.id, "reason": "R"}
                is_redeemed = self.do("enrollmentRedeem", pack.redeem, **given)
                if not keeps:
                    is_back = self.do("enrollmentUnredeem", pack.unredeem, **given)
                    outcome["undone"] = is_redeemed and is_back

    @has_pack
    @rule(back=RECENT)
    def packs_are_listed_by_status(self, back):
        pack, admin = self._pack(back), self.clinic.admin
        status = self.wait(self.clinic.status("Enrollment", pack.id))
        assert pack.id in flat(self.wait(admin.query(_STATUSES, id=self.patient.id, status=status)))
