"""A patient with all that they have, and the clinic around them."""

from copy import deepcopy
from datetime import UTC
from decimal import Decimal
from itertools import count

from tests.simulation.model.bills import ZERO, Bill, cents
from tests.simulation.model.catalog import TAX_PERCENT, TIERS, need
from tests.simulation.model.memberships import LIVE, Membership
from tests.simulation.model.waitlists import Waitlist


class Clinic:
    def __init__(self, now):
        self.now, self.zone, self.forfeits, self.patients = now, UTC, True, []
        self.classes, self.serials, self.adds_tax = [], count(), False
        self.tax_percent = TAX_PERCENT
        self.holds, self.waitlist, self.absences = [], Waitlist(self), {}

    def taxed(self, price, percent):
        return price + cents(price * percent / Decimal(100)) * self.adds_tax

    def taken(self, apart_from=()):
        visits = (
            v for p in self.patients for v in p.visits if v.takes_time and v not in apart_from
        )
        holds = (each for each in self.holds if each.takes_time and each not in apart_from)
        held = [(None, item) for hold in holds for item in hold.items]
        return [(visit.patient, item) for visit in visits for item in visit.items] + held

    def is_away(self, item):
        return (item.specialist, item.start.date()) in self.absences

    def all_or_none(self, record, change):
        """Tries it on a copy first, so that a refusal half-way has changed nothing."""
        change(deepcopy(record, {id(self.serials): self.serials}))
        change(record)

    def wait_until(self, instant):
        self.now = instant
        for patient in self.patients:
            patient.catch_up()


class Order:
    """Of a product, or of a service that takes no appointment."""

    def __init__(self, patient, price, is_product):
        self.patient = patient
        self.bill, self.is_product, self.status = Bill(self, lambda: price), is_product, "PENDING"
        patient.orders.append(self)

    def confirm(self):
        need(self.status == "PENDING")
        self.status = "CONFIRMED"

    def cancel(self):
        sums = self.bill.sums()
        was_refunded = any(e.kind == "refund" for e in self.bill.standing)
        brought_nothing = not sums.paid and (was_refunded or not sums.balance)
        need(self.status == "PENDING" or (self.status == "CONFIRMED" and brought_nothing))
        self.status, self.bill.is_void = "CANCELLED", True

    def follow_bill(self, is_correction):
        if self.is_product and not self.bill.is_void and self.status != "CONFIRMED":
            if self.bill.sums().is_refunded:
                self.status = "CANCELLED"
            elif is_correction:
                self.status = "PENDING"


class Patient:
    def __init__(self, clinic):
        self.clinic, self.visits, self.pools, self.orders = clinic, [], [], []
        self.memberships, self.periods, self.closed = [], [], []
        clinic.patients.append(self)
        Membership(self, None).begin(clinic.now)

    @property
    def now(self):
        return self.clinic.now

    @property
    def packs(self):
        return [pool for pool in self.pools if not pool.is_grant]

    @property
    def real_memberships(self):
        return [each for each in self.memberships if not each.is_void]

    @property
    def live(self):
        return next((each for each in self.memberships if each.status in LIVE), None)

    @property
    def waiting(self):
        return next((each for each in self.memberships if each.status == "REQUESTED"), None)

    @property
    def bills(self):
        bills = [each.bill for each in (*self.visits, *self.packs, *self.orders)]
        return bills + [bill for each in (self, *self.closed) for bill in each.membership_bills]

    @property
    def membership_bills(self):
        bills = [each.bill for each in self.periods]
        bills += [
            bill
            for period in self.periods
            for bill in (*period.resales.values(), *period.void_bills)
        ]
        return bills + [m.prepaid for m in self.memberships if m.prepaid and m.prepaid.owner is m]

    @property
    def entries(self):
        return {entry for bill in self.bills for entry in bill.entries}

    def credit_for(self, item, pay_with, is_past=False):
        usable = [
            pool
            for pool in self.pools
            if pay_with != "BILL"
            and (pool.is_grant or pay_with)
            and (pool.could_pay_at if is_past else pool.can_pay_at)(item.start)
            and pool.left > 0
        ]
        return min(usable, key=lambda pool: (not pool.expires, pool.expires or 0), default=None)

    def pay_for(self, item, pay_with, is_past=False):
        item.pool = self.credit_for(item, pay_with, is_past)
        item.displaced_from = None if item.pool else item.displaced_from

    def _by_start(self):
        return sorted(self.visits, key=lambda visit: visit.start)

    def displace(self, has_ended):
        for visit in self.visits:
            losing = [
                i for i in visit.items if visit.is_open and i.pool and has_ended(i.pool, visit)
            ]
            for item in losing:
                item.pool, item.displaced_from = None, item.pool
            if losing:
                visit.follow_items()

    def withdraw_grants(self, at, of_tier=None):
        ended = [p for p in self.pools if p.is_grant and of_tier in (None, p.period.tier)]
        for pool in ended:
            pool.covers_until = pool.covers_until or at
        self.displace(lambda pool, visit: pool in ended and visit.start >= at)

    def restore(self, pools):
        for visit in self._by_start():
            if visit.is_open and not visit.is_settled:
                for item in visit.items:
                    pool = item.displaced_from
                    if pool in pools and pool.left > 0 and pool.covers(item.start):
                        item.pool, item.displaced_from = pool, None
                visit.follow_items()

    def pay_afresh(self, pools):
        for visit in self._by_start():
            losing = [item for item in visit.items if visit.takes_time and item.pool in pools]
            for item in losing:
                item.pool = None
            for item in losing:
                self.pay_for(item, None)
            if losing:
                visit.follow_items()

    def catch_up(self):
        while (
            at := min(filter(None, [self.live.due, self.live.resumes]), default=None)
        ) and at <= self.now:
            self.live.step(at)

    def subscribe(
        self, tier, *, switches, is_trial=False, expires=None, waits=False, by_staff=True
    ):
        live = self.live
        need(live.status == "TRIALING" if live.tier == tier else switches or live.tier is None)
        need(
            not waits
            or (live.period and live.period.end and (not expires or expires > live.period.end))
        )
        need(
            not is_trial
            or (tier and not any(m.tier == tier and m.trial_end for m in self.real_memberships))
        )
        need(by_staff or not (self.waiting or (live.tier == tier and live.cancels_at_end)))
        new = self._ask_for(tier, is_trial, expires)
        if not by_staff:
            same = new.unfinished(self.now)
            if not (same and same in same.period.payers):
                price = Decimal(TIERS[tier].price)
                new.prepaid = Bill(new, lambda: price if new.status == "REQUESTED" else ZERO)
                new.follow_bill = lambda is_correction: self._begin_if_paid(new)
        elif waits:
            new.wait_for_end_of(live)
        else:
            new.begin(self.now)
        return new

    def subscribe_since(self, tier, start):
        live, begun = self.live, [each for each in self.real_memberships if each.began]
        need(live.status == "TRIALING" or live.tier != tier)
        need(not any(m.began > start and (m.tier or m.replaced) for m in begun))
        need(not any(tier and m.tier == tier and m.period.start > start for m in begun))
        new = self._ask_for(tier)
        new.begin(start)
        self.catch_up()
        return new

    def _ask_for(self, tier, is_trial=False, expires=None):
        if displaced := self.waiting:
            displaced.take_back()
        new = Membership(self, tier, is_trial, expires)
        new.displaced = displaced if displaced and displaced.waits else None
        return new

    def _begin_if_paid(self, request):
        sums = request.prepaid.sums()
        if request.status == "REQUESTED" and not (sums.balance or sums.is_refunded):
            request.is_begun_by_bill = True
            request.begin(self.now)

    def follow_request(self, period, is_correction):
        """A request that a mistaken payment began waits again, if nothing has happened to it."""
        if not period.payers:
            return
        begun = period.payers[0]
        begun.is_begun_by_bill &= is_correction or not period.bill.was_owing
        is_untouched = (
            begun.status == "ACTIVE"
            and begun.period is period
            and period.bill is begun.prepaid
            and not (begun.pauses or begun.expires or begun.cancels_at_end or self.waiting)
        )
        is_used = any(pool.used for pool in self.pools if pool.is_grant and pool.holder is begun)
        if (
            is_correction
            and period.bill.sums().balance
            and begun.is_begun_by_bill
            and is_untouched
            and not is_used
        ):
            begun.status, begun.is_begun_by_bill = "REQUESTED", False
            period.payers.remove(begun)
            self.periods.remove(period)
            price, bill = Decimal(TIERS[begun.tier].price), period.bill
            period.bill = Bill(period, period.cost)
            bill.owner, bill.price = begun, lambda: price if begun.status == "REQUESTED" else ZERO
            begun.period = begun.billed_from = None
            begun.unwind()
            begun.began = begun.replaced = None
