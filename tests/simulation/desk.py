"""Does one thing to both the product and the model, and holds the two against each other."""

import asyncio
import re
from collections import Counter
from contextlib import contextmanager

from hypothesis import note
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine

from rules.checks.integrity import faults
from tests.simulation import clinic as real
from tests.simulation.model import places
from tests.simulation.model.catalog import Refused
from tests.simulation.model.patients import Clinic, Patient
from tests.support.client import codes
from tests.support.clinic import flat
from tests.support.gateway import START, uuid_of

# How far back among the records to reach. Faults lie in pairs, so mostly to the last one touched.
RECENT = st.sampled_from([0, 0, 0, 0, 1, 1, 2, 4])
UNDOES = st.sampled_from([False, False, True])


class Run:
    """What all the clinics of one run share."""

    def __init__(self, gateway, queue, web):
        self.gateway, self.queue, self.loop = gateway, queue, asyncio.get_running_loop()
        self.web = web
        self.steps, self.successes = 0, Counter()


class Desk(RuleBasedStateMachine):
    def __init__(self, run):
        super().__init__()
        self.run, self.gateway = run, run.gateway
        self.gateway.clock.fixed = START
        self.wait(run.queue.execute("DELETE FROM pgqueuer"))
        self.clinic, self.ids = self.wait(real.set_up(self.gateway))
        self.model = Clinic(START)
        for id in self.ids.patients:
            Patient(self.model).id = id
        self.patient, self.is_working = self.model.patients[0], True
        self.touched, self.bill_ids, self.last_seen = [], {}, {}

    @property
    def other_patient(self):
        patients = self.model.patients
        return patients[(patients.index(self.patient) + 1) % len(patients)]

    def wait(self, work):
        return asyncio.run_coroutine_threadsafe(work, self.run.loop).result()

    def recent(self, records, back):
        def last_touch(record):
            return self.touched.index(record) if record in self.touched else -1

        ordered = sorted(records, key=last_touch)
        return ordered[max(len(ordered) - 1 - back, 0)] if ordered else None

    def touch(self, *records):
        self.touched = [each for each in self.touched if each not in records] + list(records)

    def client(self, by_staff):
        return self.clinic.admin if by_staff else self.clinic.as_patient(self.patient.id)

    def do(self, name, change, select="id", by_staff=True, **arguments):
        """Returns what the model made, or True. If the model refuses, the product must too."""
        answer = self.wait(self.client(by_staff).attempt(name, select, **arguments))
        self.run.steps += 1
        note(
            f"  {self.model.now:%F %H:%M} {'' if by_staff else 'Patient: '}{name} "
            f"{self._readable(arguments)} {codes(answer['userErrors']) or ''}"
        )
        self.answer, self.refusals = answer["result"], answer["userErrors"]
        try:
            with self.model.waitlist.closing_what_is_fulfilled():
                made = change() or True
        except Refused:
            assert answer["userErrors"], f"{name} should have been refused"
            return None
        assert answer["userErrors"] == []
        self.run.successes[name] += 1
        if made is not True:
            made.id = flat(self.answer)[0]
            self.touch(made, *filter(None, [getattr(made, "bill", None)]))
        # A hold changes nothing of its patient's, so it does not bring them up to the clock.
        if self.is_working or not name.startswith("hold"):
            self.compare(self.patient)
        return made

    def _readable(self, value):
        names = {**self.ids.calendars, **self.ids.plans, **self.ids.tiers}
        text = str(value)
        for name, id in names.items():
            text = text.replace(id, str(name))
        return re.sub(r"(?<=_)[0-9a-f]{28}|'", "", text)

    def compare(self, patient):
        """Any action brings its patient up to the clock, so this holds without a worker too."""
        seen = self.wait(real.seen(self.clinic, patient.id))
        self.last_seen[patient] = seen, self.model.now
        bills = {real.owner_in_model(bill): bill for bill in patient.bills}
        if any(
            self.bill_ids.get(bill) not in seen["bills"]
            for bill in bills.values()
            if any(self._sums(bill))
        ):
            for id in seen["bills"].keys() - self.bill_ids.values():
                self.bill_ids[bills.get(self.wait(real.owner_of(self.clinic, id)))] = id
        amounts = {self.bill_ids.get(bill): self._sums(bill) for bill in patient.bills}
        expected = real.expected(patient, self.ids.team) | {"bills": amounts}
        self.require_same(_facts(seen), _facts(expected))

    def compare_slots(self, like):
        """Those of the item's service, specialist and day."""
        whose = self.ids.calendars[like.service], self.ids.team[like.specialist]
        assert self.wait(real.slots(self.clinic, *whose, like.start.date())) == {
            each.start: places.room_for(self.model, each) for each in places.slots(self.model, like)
        }

    def require_same(self, found, wanted):
        differing = {
            key: (found.get(key), wanted.get(key))
            for key in found | wanted
            if found.get(key) != wanted.get(key)
        }
        if differing:
            raise AssertionError(f"Found, and expected: {self._readable(differing)}")

    @staticmethod
    def _sums(bill):
        sums = bill.sums()
        return sums.total, sums.paid

    @contextmanager
    def leaving_no_trace(self):
        """The block does something, and counts `undone` if it has taken that back."""
        before, when = self.last_seen.get(self.patient, (None, None))
        outcome = Counter()
        yield outcome
        if when == self.model.now and outcome["undone"]:
            note("  That should have left no trace.")
            self.require_same(_facts(self.last_seen[self.patient][0]), _facts(before))
            self.run.successes["undo"] += 1

    def teardown(self):
        if hasattr(self, "last_seen"):
            self.wait(real.run_timers(self.gateway, self.run.queue))
            assert self.wait(faults(self.gateway.runtime, uuid_of(self.clinic.id))) == []


def _facts(seen):
    """One entry for each thing to compare. A bill with nothing on it counts as none."""
    bills = {id: sums for id, sums in seen["bills"].items() if any(sums)}
    return (
        {name: seen[name] for name in ("owes", "no-shows", "status", "reminders")}
        | bills
        | seen["credits"]
        | seen["visits"]
    )
