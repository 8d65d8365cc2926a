from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from tests.simulation.model import classes, places
from tests.simulation.model.bills import ZERO, Bill, Entry, cents
from tests.simulation.model.catalog import (
    CLASS_DEPOSIT_PERCENT,
    LATE_FEE,
    NO_SHOW_FEE,
    OPTION_PRICE,
    SERVICES,
    need,
)


@dataclass(eq=False)
class Item:
    service: str
    specialist: int
    has_option: bool = False
    price: Decimal | None = None
    start: datetime | None = None
    pool: object = None
    is_returned: bool = False
    displaced_from: object = None
    # It stays the same item through moves, until it is priced anew.
    key: object = None
    tax_percent: Decimal | None = None

    def __post_init__(self):
        if self.price is None:
            self.key, self.tax_percent = object(), None
            self.price = (
                SERVICES[self.service].prices[self.specialist] + OPTION_PRICE * self.has_option
            )

    @property
    def is_seat(self):
        return self.service == "pilates"

    @property
    def place(self):
        return self.service, self.start, self.specialist

    @property
    def end(self):
        return self.start + timedelta(minutes=SERVICES[self.service].minutes)

    def fills(self, other):
        is_there = (self.start, self.specialist) == (other.start, other.specialist)
        return is_there and self.end >= other.end

    @property
    def billed(self):
        if self.pool is None:
            return self.price
        return OPTION_PRICE if self.has_option and not self.pool.covers_options else ZERO


class Visit:
    session = fee = None
    has_arrived = is_confirmed_by_hand = is_called_off = False

    def __init__(self, patient, start, items, pay_with, by_staff, is_past=False, hold=None):
        if not by_staff:
            patient.clinic.waitlist.go_first(places.in_a_row(start, items), hold)
        need(start <= patient.now if is_past else start >= patient.now)
        self.earlier_statuses = []
        self.patient, self.items, self.status = patient, [], "CONFIRMED"
        self.bill = Bill(self, self._billed_by_rate)
        self.is_confirmed_by_bill = False
        self._take(start, items, hold, by_staff, is_past)
        self.is_past = is_past
        patient.visits.append(self)
        for item in self.items:
            patient.pay_for(item, pay_with, is_past)
        if not by_staff and self.bill.sums().balance:
            self.status = "PENDING"

    def _billed_by_rate(self):
        found = defaultdict(Decimal)
        for item in self.items:
            found[item.tax_percent] += item.billed
        return found

    @property
    def start(self):
        return self.items[0].start

    @property
    def is_open(self):
        return self.status in ("PENDING", "CONFIRMED", "IN_PROGRESS")

    @property
    def takes_time(self):
        return self.status not in ("CANCELLED", "NO_SHOW")

    def placed(self, start, items, along_with=(), using=(), is_record=False):
        """`along_with` is the class that moves with it, and `using` the holds that it uses up.
        Time off is no obstacle to what stays as it is, nor to a record of what was."""
        placed, own = places.in_a_row(start, items), [self, *along_with, *using]
        kept = [(item.key, item.place) for item in self.items]
        for item in placed:
            is_new = not is_record and (item.key, item.place) not in kept
            need(not (is_new and self.patient.clinic.is_away(item)))
            need(item.pool is None or not self.takes_time or item.pool.covers(item.start))
            need(places.room_for(self.patient.clinic, item, self.patient, own, not along_with))
        return placed

    def _take(self, start, items, hold, by_staff=True, is_past=False):
        clinic = self.patient.clinic
        answered = clinic.waitlist.answered_by(self, places.in_a_row(start, items))
        using = [*(entry.offer for entry in answered), *filter(None, [hold])]
        placed = self.placed(start, items, using=using, is_record=is_past)
        need(by_staff or not classes.is_called_off(clinic, placed[0], using))
        for each in using:
            each.release(placed, self.patient)
        for entry in answered:
            entry.visit = self
        self.put(placed)

    def put(self, placed, session=None):
        """With its `session`, the whole class moves, and its old time is not for the waitlist."""
        if self.takes_time and not session:
            left = [old for old in self.items if not any(new.fills(old) for new in placed)]
            self.patient.clinic.waitlist.tell(left, self)
        self.has_arrived &= not self.items or placed[0].start.date() == self.start.date()
        self.session = session or classes.session_for(self.patient.clinic, placed[0], self)
        if self.session:
            self.session.is_called_off = False
        self.items = placed
        for item in (each for each in placed if each.tax_percent is None):
            item.tax_percent = self.patient.clinic.tax_percent

    def served_by(self, specialist, instead_of=None):
        return [
            replace(item, specialist=specialist)
            if specialist is not None and instead_of in (None, item.specialist)
            else item
            for item in self.items
        ]

    def move(self, start, specialist=None, hold=None):
        need(self.is_open and (start == self.start or start >= self.patient.now))
        items = self.served_by(specialist)
        if start != self.start or [i.specialist for i in items] != [
            i.specialist for i in self.items
        ]:
            stays = start == self.start
            self._take(start, items, hold)
            self.is_past &= stays

    def hand_over(self, old, is_record=False):
        """To the colleague. Unlike a move, it cannot use what is offered to the patient."""
        self.put(
            self.placed(self.start, self.served_by(1 - old, instead_of=old), is_record=is_record)
        )

    def change(self, items, new=None):
        """`new` is the position of an item that is paid for as a booking's would be."""
        need(self.is_open)
        self.put(self.placed(self.start, items, is_record=self.is_past))
        if new is not None:
            self.patient.pay_for(self.items[new], None)
        self.follow_items()

    def follow_items(self):
        self.follow_bill()
        self.is_confirmed_by_bill &= bool(not self.bill.sums().balance or self.has_paid_deposit)

    def follow_bill(self, is_correction=False):
        sums = self.bill.sums()
        is_secured = self.has_paid_deposit
        if self.status == "PENDING" and (is_secured or not (sums.balance or sums.is_refunded)):
            self.status, self.is_confirmed_by_bill = "CONFIRMED", True
        elif (
            is_correction
            and sums.balance
            and not is_secured
            and self.is_confirmed_by_bill
            and self.status == "CONFIRMED"
        ):
            self.status, self.is_confirmed_by_bill = "PENDING", False

    @property
    def has_paid_deposit(self):
        price = sum(self.bill.by_rate().values()) * self.items[0].is_seat
        return price and self.bill.sums().paid >= cents(price * CLASS_DEPOSIT_PERCENT / 100)

    @property
    def is_settled(self):
        sums, taxed = self.bill.sums(), self.patient.clinic.taxed
        options = sum(taxed(OPTION_PRICE, e.tax_percent) for e in self.items if e.has_option)
        return sums.paid > options or not (sums.balance or sums.is_refunded)

    def onto_plan(self, by_staff=True):
        is_early = self.patient.now <= self.start - timedelta(days=1)
        need(by_staff or (is_early and self.status != "IN_PROGRESS" and self.bill.sums().balance))
        billed = [item for item in self.items if item.pool is None]
        need(self.is_open and not self.is_settled)
        need(any(self.patient.credit_for(item, "CREDIT_IF_AVAILABLE") for item in billed))
        for item in billed:
            self.patient.pay_for(item, "CREDIT_IF_AVAILABLE")
        self.follow_items()

    def off_plan(self):
        need(self.is_open and any(item.pool for item in self.items))
        for item in self.items:
            item.pool = None
        self.follow_items()

    def confirm(self):
        need(self.status == "PENDING")
        self.status, self.is_confirmed_by_hand = "CONFIRMED", True

    def _become(self, status):
        self.earlier_statuses.append(self.status)
        self.status = status

    def begin(self):
        need(self.status == "CONFIRMED")
        self._become("IN_PROGRESS")

    def complete(self):
        need(self.status in ("CONFIRMED", "IN_PROGRESS") and not self.bill.sums().balance)
        self._become("COMPLETED")

    def cancel(self, waive):
        need(self.status in ("PENDING", "CONFIRMED"))
        self.cancelled_at = self.patient.now
        is_late = not waive and self.patient.now > self.start - timedelta(days=1)
        self._end(
            "CANCELLED", is_late and self.patient.clinic.forfeits, LATE_FEE * is_late, voids=True
        )

    def miss(self, waive):
        need(self.status == "CONFIRMED" and self.patient.now >= self.start and not self.has_arrived)
        self._end(
            "NO_SHOW",
            not waive and self.patient.clinic.forfeits,
            NO_SHOW_FEE * (not waive),
            voids=waive,
        )

    def _end(self, status, forfeits, fee, voids):
        lost = [
            item for item in self.items if forfeits and item.pool and item.pool.size is not None
        ]
        for item in self.items:
            item.is_returned = item not in lost
        self._become(status)
        if not self.is_called_off:
            self.patient.clinic.waitlist.tell(self.items, self)
        self.bill.is_void = bool(voids or (fee and not lost))
        self.fee = Entry("fee", fee) if fee and not lost else None
        self.bill.entries += filter(None, [self.fee])

    @property
    def reverts_to(self):
        if self.earlier_statuses:
            return self.earlier_statuses[-1]
        can_wait = (
            self.status == "CONFIRMED" and self.is_confirmed_by_hand and not self.has_paid_deposit
        )
        return "PENDING" if can_wait and self.bill.sums().balance else None

    def revert(self, pay_with):
        need(self.reverts_to)
        if self.is_open:
            return self._step_back()
        items, session = self.items, self.session
        if not self.takes_time:
            need(not (session and session.is_called_off) or self.is_called_off)
            start, teacher = (session.start, session.teacher) if session else (self.start, None)
            items = self.placed(start, self.served_by(teacher), is_record=True)
        lost, retaken = [], []
        for item in (each for each in items if each.pool):
            has_room = not item.is_returned or item.pool.left > retaken.count(item.pool)
            if item.pool.is_gone or not item.pool.covers(item.start) or not has_room:
                lost.append(item)
            elif item.is_returned:
                retaken.append(item.pool)
        need(pay_with or not lost)
        return self._come_back(items, lost, pay_with)

    def _step_back(self):
        self.is_confirmed_by_hand &= bool(self.earlier_statuses)
        self.status = self.earlier_statuses.pop() if self.earlier_statuses else "PENDING"

    def _come_back(self, items, lost, pay_with):
        had_time = self.takes_time
        if not had_time:
            if self.session and self.session.is_called_off:
                self.patient.clinic.waitlist.tell(items, self)
            self.put(items)
            self.bill.reopen(self.fee)
        self._step_back()
        self.is_called_off, spent = False, [each.pool for each in lost if not each.is_returned]
        for item in self.items:
            item.is_returned = False
        for item in lost:
            has_ended = item.pool.is_gone or not item.pool.covers(item.start)
            item.pool, item.displaced_from = None, item.pool if has_ended else None
        for pack in (each for each in spent if not each.is_grant and each.is_cancelled):
            pack.bill.is_void |= not (pack.is_paid or pack.used)
        for item in lost:
            self.patient.pay_for(item, pay_with)
        if lost or not had_time:
            self.follow_items()
