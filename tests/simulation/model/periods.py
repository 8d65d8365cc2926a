"""A membership's period, priced by walking through its days."""

from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from functools import partial

from tests.simulation.model.bills import ZERO, Bill, cents
from tests.simulation.model.catalog import TIERS
from tests.simulation.model.credits import Pool


class Grant(Pool):
    is_grant, is_superseded, is_mistake, covers_until = True, False, False, None

    def __init__(self, membership, size):
        super().__init__(membership.patient, size)
        self.maker = self.holder = membership
        self.period, self.moves = membership.period, []

    @property
    def lent(self):
        return sum(sessions for _, sessions in self.moves)

    def lend(self, sessions):
        if self.size is not None and sessions:
            self.size -= sessions
            self.moves.append((len(self.patient.memberships), sessions))

    @property
    def carries_over(self):
        return TIERS[self.period.tier].carries_over

    def is_held_by(self, membership):
        is_carried = self.carries_over and self.holder is membership
        return not self.is_superseded and (self.period is membership.period or is_carried)

    @property
    def expires(self):
        ends = [None if self.carries_over else self.period.end, self.patient.live.known_end]
        return min(filter(None, ends), default=None)

    def can_pay_at(self, _):
        live = self.patient.live
        return live.status in ("ACTIVE", "TRIALING") and self.is_held_by(live)

    @property
    def is_gone(self):
        return self.is_mistake

    def covers(self, start):
        return self.covers_until is None or start < self.covers_until


class Period:
    def __init__(self, patient, tier, start, end, zone):
        self.patient, self.tier, self.start, self.end, self.zone = patient, tier, start, end, zone
        # Those who were billed in it, and a bill for each who was sold its days again.
        self.payers, self.resales = [], {}
        self.bill, self.void_bills = Bill(self, self.cost), []

    @property
    def members(self):
        return [each for each in self.payers if not each.is_void]

    def _date(self, instant):
        return instant.astimezone(self.zone).date()

    def days(self):
        first = self._date(self.start)
        return [first + timedelta(n) for n in range((self._date(self.end) - first).days)]

    def _has_passed(self, instant, day):
        return instant is not None and self._date(instant) <= day

    def _is_billed(self, day):
        """By the last subscription that is billed from that day or before."""
        begun = [m for m in self.patient.real_memberships if self._has_passed(m.billed_from, day)]
        if not begun or (member := begun[-1]) not in self.payers:
            return False
        is_paused = any(
            self._has_passed(start, day) and not self._has_passed(end, day)
            for start, end in member.pauses
        )
        is_over = self._has_passed(member.expires, day) or (
            member.gives_days_back and self._has_passed(member.ended, day)
        )
        return not (is_paused or is_over)

    def _share(self, days):
        return Fraction(len(days), len(self.days()))

    def _part(self, share):
        return cents(Decimal(TIERS[self.tier].price) * share.numerator / share.denominator)

    def cost(self):
        if not self.members or self.end is None:
            return self._part(Fraction(bool(self.members)))
        grants = [
            p
            for p in self.patient.pools
            if p.is_grant and p.period is self and not p.holder.is_void
        ]
        visits = TIERS[self.tier].visits
        used = Fraction(sum(grant.used for grant in grants), visits) if visits else Fraction(0)
        on_offer = self._share(
            [d for d in self.days() if self._has_passed(self.members[0].billed_from, d)]
        )
        return self._part(
            max(self._share(list(filter(self._is_billed, self.days()))), min(used, on_offer))
        )

    def close_if_void(self):
        if self.payers and not self.members:
            for bill in (self.bill, *self.resales.values()):
                bill.is_void = True
                self.void_bills.append(bill)
            self.payers, self.resales, self.bill = [], {}, Bill(self, self.cost)

    def admit(self, member):
        leaver = self.members[-1] if self.members else None
        if not self.payers and self.bill is not member.prepaid:
            self.bill.tax_percent = self.patient.clinic.tax_percent
        self.bill.member = self.bill.member or member
        if leaver and not leaver.is_replaced and self.end:
            self._sell_again(member, leaver)
        self.payers.append(member)

    def _sell_again(self, member, leaver):
        bills = [self.bill, *self.resales.values()]
        earlier = {
            bill: [e for e in bill.entries if e in member.entries_at_start] for bill in bills
        }
        charged = member.cost_at_start

        def forgiven():
            found = set()
            for entries in earlier.values():
                paid, refunds, is_in_full = ZERO, [], False
                for entry in (each for each in entries if not each.is_undone):
                    paid += {"pay": entry.amount, "refund": -entry.amount}.get(entry.kind, 0)
                    if entry.kind == "refund" and entry.forgiven:
                        refunds, is_in_full = [*refunds, entry], paid <= 0
                    if entry.forgiven and entry not in leaver.entries_at_end:
                        found.add(entry)
                found.update(refunds * is_in_full)
            return found - {e for bill in bills[1:] for e in bill.claims()}

        def cost():
            rest = [
                d
                for d in self.days()
                if self._is_billed(d) and self._has_passed(member.billed_from, d)
            ]
            taxed = partial(self.patient.clinic.taxed, percent=self.bill.tax_percent)
            since = max(taxed(self.cost()) - taxed(charged), ZERO)
            unbilled = taxed(self._part(self._share(rest))) - since
            return max(min(unbilled, sum((each.forgiven for each in forgiven()), ZERO)), ZERO)

        self.resales[member] = bill = Bill(self, lambda: ZERO if member.is_void else cost())
        bill.member, bill.has_tax_inside, bill.tax_percent = member, True, self.bill.tax_percent
        bill.claims = lambda: set() if member.is_void else forgiven()

    def follow_bill(self, is_correction):
        self.patient.follow_request(self, is_correction)
