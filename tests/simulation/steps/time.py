from datetime import timedelta
from zoneinfo import ZoneInfo

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from tests.simulation import clinic as real
from tests.simulation.desk import Desk
from tests.simulation.model.visits import Item


class TimeSteps(Desk):
    @rule(hours=st.sampled_from([5, 13, 24, 48, 120, 240, 360, 650, 1000]))
    def time_passes(self, hours):
        self.gateway.clock.fixed += timedelta(hours=hours)
        self.model.wait_until(self.gateway.clock.now())
        self._work()

    @precondition(lambda self: any(hold.takes_time for hold in self.model.holds))
    @rule(minutes=st.sampled_from([3, 5, 60, 60]))
    def minutes_pass(self, minutes):
        self.time_passes(minutes / 60)

    @rule()
    def the_worker_stops_or_starts(self):
        self.is_working = not self.is_working
        self._work()

    def _work(self):
        self.run.steps += 1
        if self.is_working:
            self.wait(real.run_timers(self.gateway, self.run.queue))
            self.compare(self.patient)

    @rule()
    def another_patient_comes(self):
        self.patient = self.other_patient

    @rule(zone=st.sampled_from(["UTC", "Asia/Jakarta", "America/Lima"]))
    def the_time_zone_changes(self, zone):
        # A switch that is due would otherwise begin in the zone of whenever it is caught up with.
        self.wait(real.run_timers(self.gateway, self.run.queue))
        self.do(
            "organizationUpdate",
            lambda: setattr(self.model, "zone", ZoneInfo(zone)),
            input={"timeZone": zone},
        )

    @rule(forfeits=st.booleans())
    def the_policy_changes(self, forfeits):
        self.wait(real.run_timers(self.gateway, self.run.queue))
        input = {"lateCancellationForfeitsCredit": forfeits, "noShowForfeitsCredit": forfeits}
        self.do("visitPolicyUpdate", lambda: setattr(self.model, "forfeits", forfeits), input=input)

    @rule(
        days=st.sampled_from([1, 2, 3]),
        specialist=st.sampled_from([0, 1]),
        service=st.sampled_from(["therapy", "pilates"]),
    )
    def slots_are_looked_at(self, days, specialist, service):
        self.compare_slots(Item(service, specialist, start=self.model.now + timedelta(days)))
