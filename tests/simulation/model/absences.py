"""Cover for a specialist who is away for a day, and taking it back."""

from dataclasses import replace

from tests.simulation.model.catalog import Refused


class Absence:
    """Its time off, with each changed visit, the items that went to the colleague, and when."""

    def __init__(self, clinic, specialist, day):
        self.clinic, self.specialist, self.day, self.covered = clinic, specialist, day, []

    def undo(self, pay_with):
        with self.clinic.waitlist.editing():
            self.clinic.all_or_none(self, lambda it: it._undo(pay_with))

    def _undo(self, pay_with):
        del self.clinic.absences[self.specialist, self.day]
        for visit, keys, at in self.covered:
            if visit.start.date() != self.day or (not keys and _is_cancelled_after(visit, at)):
                continue
            if keys and visit.is_open:
                self._hand_back(visit, keys)
            elif not keys and visit.is_called_off:
                visit.session.restore(pay_with)
            elif not keys and visit.status == "CANCELLED" and not visit.session:
                visit.revert(pay_with)

    def _hand_back(self, visit, keys):
        if visit.session:
            visit.session.move(visit.start, self.specialist)
            return
        items = [
            replace(e, specialist=self.specialist) if e.key in keys else e for e in visit.items
        ]
        visit.put(visit.placed(visit.start, items))


def _is_cancelled_after(visit, at):
    session = visit.session
    is_class_off = session and session.is_called_off and session.called_off_at > at
    return is_class_off or (visit.status == "CANCELLED" and visit.cancelled_at > at)


def cover(clinic, away, day, cancels, adds_time_off):
    """What becomes of each of their visits on that day."""
    visits = [v for patient in clinic.patients for v in patient.visits if v.is_open]
    theirs = [
        v for v in visits if any((i.specialist, i.start.date()) == (away, day) for i in v.items)
    ]
    outcomes, absence = {}, Absence(clinic, away, day)
    if adds_time_off:
        absence = clinic.absences.setdefault((away, day), absence)
    for visit in sorted(theirs, key=lambda each: (each.start, each.id)):
        if visit in outcomes:
            continue
        group = [
            each
            for each in theirs
            if each is visit or (visit.session and each.session is visit.session)
        ]
        whole = visit.session.seats if visit.session else group
        outcome = "UNCOVERED"
        keys = {each: [i.key for i in each.items if i.specialist == away] for each in group}
        if all(each.status in ("PENDING", "CONFIRMED") for each in whole):
            outcome = _hand_over(visit, away, cancels)
        outcomes |= dict.fromkeys(group, outcome)
        if outcome != "UNCOVERED":
            absence.covered += [
                (each, keys[each] * (outcome == "REASSIGNED"), clinic.now) for each in group
            ]
    clinic.waitlist.withdraw_stale_offers()
    return outcomes


def _hand_over(visit, away, cancels):
    try:
        if visit.session:
            visit.session.move(visit.start, 1 - away)
        else:
            visit.hand_over(away)
    except Refused:
        cancels &= not (visit.session and visit.session.has_begun)
        if cancels:
            visit.session.call_off() if visit.session else visit.cancel(waive=True)
        return "CANCELLED" if cancels else "UNCOVERED"
    return "REASSIGNED"
