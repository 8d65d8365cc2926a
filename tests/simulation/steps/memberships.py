from datetime import timedelta

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from tests.simulation.desk import RECENT, UNDOES, Desk
from tests.simulation.model.catalog import TIERS

TIER = st.sampled_from(["basic", *TIERS])
SELDOM = st.sampled_from([False] * 5 + [True])
is_member = precondition(lambda self: self.patient.live.tier)


def chosen(desk):
    return [each for each in desk.patient.memberships if each.id and not each.is_void]


class MembershipSteps(Desk):
    def _after(self, days):
        return days and self.model.now + timedelta(days)

    def _subscribe(self, tier, *, is_trial=False, expires=None, waits=False, by_staff=True):
        switches = self.patient.live.tier is not None
        input = {"patientId": self.patient.id, "tierId": self.ids.tiers[tier], "isTrial": is_trial}
        input["expiresAt"] = expires and expires.isoformat()
        terms = {"is_trial": is_trial, "expires": expires, "waits": waits, "by_staff": by_staff}
        name, more = ("Switch", {"atPeriodEnd": waits}) if switches else ("Create", {})
        change = lambda: self.patient.subscribe(tier, switches=switches, **terms)  # noqa: E731
        return self.do(f"patientSubscription{name}", change, by_staff=by_staff, input=input, **more)

    def _void(self, membership):
        return self.do(
            "patientSubscriptionVoid", membership.void, id=membership.id, reason="A mistake"
        )

    def _cancel(self, membership, at_period_end=False, prorate=False):
        given = {"id": membership.id, "atPeriodEnd": at_period_end, "prorate": prorate}
        return self.do(
            "patientSubscriptionCancel", lambda: membership.cancel(at_period_end, prorate), **given
        )

    def _set_status(self, status, resumes=None):
        live = self.patient.live
        given = {"id": live.id, "status": status, "resumesAt": resumes and resumes.isoformat()}
        return self.do(
            "patientSubscriptionSetStatus", lambda: live.set_status(status, resumes), **given
        )

    @rule(tier=TIER, is_trial=SELDOM, days=st.sampled_from([None] * 5 + [10, 45]), undoes=UNDOES)
    def subscribe_or_switch(self, tier, is_trial, days, undoes):
        with self.leaving_no_trace() as outcome:
            # A request that it withdrew stays withdrawn, and visits that it confirmed stay so.
            is_plain = not self.patient.waiting and all(
                v.status != "PENDING" for v in self.patient.visits
            )
            if (
                new := self._subscribe(tier, is_trial=is_trial, expires=self._after(days))
            ) and undoes:
                outcome["undone"] = self._void(new) and is_plain

    @precondition(lambda self: not self.patient.live.tier)
    @rule(tier=TIER)
    def join(self, tier):
        self._subscribe(tier)

    @rule(tier=TIER, days=st.sampled_from([3, 40]))
    def subscribe_since(self, tier, days):
        start = self._after(-days)
        input = {"patientId": self.patient.id, "tierId": self.ids.tiers[tier]}
        input |= {"startedAt": start.isoformat(), "isBackdated": True}
        change = lambda: self.patient.subscribe_since(tier, start)  # noqa: E731
        self.do("patientSubscriptionSwitch", change, input=input)

    @rule(tier=TIER)
    def ask_to_subscribe(self, tier):
        self._subscribe(tier, by_staff=False)

    @is_member
    @rule(tier=st.one_of(TIER, st.none()), waits=st.booleans(), undoes=UNDOES)
    def switch(self, tier, waits, undoes):
        if (new := self._subscribe(tier, waits=waits)) and waits and undoes:
            self._cancel(new)

    @is_member
    @rule(
        status=st.sampled_from(["PAUSED", "PAUSED", "PAST_DUE", "ACTIVE", "ACTIVE"]),
        days=st.sampled_from([None, 5, 40]),
        undoes=UNDOES,
    )
    def set_status(self, status, days, undoes):
        with self.leaving_no_trace() as outcome:
            was_active = self.patient.live.status == "ACTIVE"
            is_set = self._set_status(status, self._after(days) if status == "PAUSED" else None)
            outcome["undone"] = is_set and undoes and was_active and self._set_status("ACTIVE")

    @is_member
    @rule(prorate=st.booleans(), undoes=UNDOES)
    def cancel_now(self, prorate, undoes):
        live = self.patient.live
        is_plain = (
            live.status == "ACTIVE"
            and not (live.expires or self.patient.waiting)
            and live.period.end
        )
        # What was forgiven in full is sold again, and only this tier's credits come back.
        is_plain = is_plain and not any(
            entry.forgiven for bill in self.patient.bills for entry in bill.standing
        )
        ahead = [
            v
            for v in self.patient.visits
            if v.is_open and any((i.pool and i.pool.is_grant) or i.displaced_from for i in v.items)
        ]
        is_plain = is_plain and not any(
            v.bill.standing
            or any(
                i.displaced_from or (i.pool and i.pool.is_grant and i.pool.period.tier != live.tier)
                for i in v.items
            )
            for v in ahead
        )
        with self.leaving_no_trace() as outcome:
            if self._cancel(live, prorate=prorate) and undoes:
                outcome["undone"] = self._subscribe(live.tier) and is_plain

    @is_member
    @rule(undoes=st.booleans())
    def cancel_at_the_end(self, undoes):
        live = self.patient.live
        if self._cancel(live, at_period_end=True) and undoes:
            self.do("patientSubscriptionResume", live.resume, id=live.id)

    @precondition(lambda self: any(each.tier for each in chosen(self)))
    @rule(back=RECENT, prorate=st.booleans())
    def cancel_any(self, back, prorate):
        found = [each for each in chosen(self) if each.tier or each.status == "REQUESTED"]
        self._cancel(self.recent(found, back), prorate=prorate)

    @precondition(chosen)
    @rule(back=RECENT)
    def void(self, back):
        self._void(self.recent(chosen(self), back))

    @is_member
    @rule(days=st.sampled_from([None, 3, 40]))
    def set_expiry(self, days):
        live, expires = self.patient.live, self._after(days)
        input = {"expiresAt": expires and expires.isoformat()}
        self.do(
            "patientSubscriptionUpdate",
            lambda: live.change(expires=expires),
            id=live.id,
            input=input,
        )

    @is_member
    @rule()
    def reset_quota(self):
        self.do(
            "patientSubscriptionResetQuota", self.patient.live.reset_quota, id=self.patient.live.id
        )
