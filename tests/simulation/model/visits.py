from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from tests.simulation.model.bills import ZERO, Bill, Entry
from tests.simulation.model.catalog import LATE_FEE, NO_SHOW_FEE, OPTION_PRICE, SERVICES, need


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

    def __post_init__(self):
        if self.price is None:
            self.price = (
                SERVICES[self.service].prices[self.specialist] + OPTION_PRICE * self.has_option
            )

    @property
    def end(self):
        return self.start + timedelta(minutes=SERVICES[self.service].minutes)

    @property
    def billed(self):
        if self.pool is None:
            return self.price
        return OPTION_PRICE if self.has_option and not self.pool.covers_options else ZERO


class Visit:
    def __init__(self, patient, start, items, pay_with, by_staff):
        need(start >= patient.now)
        self.patient, self.items, self.status = patient, [], "CONFIRMED"
        self.bill = Bill(self, lambda: sum((item.billed for item in self.items), ZERO))
        self.is_confirmed_by_bill = False
        self.items = self._placed(start, items)
        patient.visits.append(self)
        for item in self.items:
            patient.pay_for(item, pay_with)
        if not by_staff and self.bill.sums().balance:
            self.status = "PENDING"

    @property
    def start(self):
        return self.items[0].start

    @property
    def is_open(self):
        return self.status in ("PENDING", "CONFIRMED")

    @property
    def takes_time(self):
        return self.status not in ("CANCELLED", "NO_SHOW")

    def _placed(self, start, items):
        placed = []
        for item in items:
            placed.append(replace(item, start=placed[-1].end if placed else start))
        for item in placed:
            need(item.pool is None or item.pool.covers(item.start))
            for patient, other in self.patient.clinic.taken(apart_from=self):
                shares = patient is self.patient or other.specialist == item.specialist
                need(not (shares and other.start < item.end and item.start < other.end))
        return placed

    def move(self, start):
        need(self.is_open)
        if start != self.start:
            need(start >= self.patient.now)
            self.items = self._placed(start, self.items)

    def change(self, items, new=None):
        """`new` is the position of an item that is paid for as a booking's would be."""
        need(self.is_open)
        self.items = self._placed(self.start, items)
        if new is not None:
            self.patient.pay_for(self.items[new], None)
        self.follow_items()

    def follow_items(self):
        self.follow_bill()
        self.is_confirmed_by_bill &= not self.bill.sums().balance

    def follow_bill(self, is_correction=False):
        sums = self.bill.sums()
        if self.status == "PENDING" and not (sums.balance or sums.is_refunded):
            self.status, self.is_confirmed_by_bill = "CONFIRMED", True
        elif (
            is_correction
            and sums.balance
            and self.is_confirmed_by_bill
            and self.status == "CONFIRMED"
        ):
            self.status, self.is_confirmed_by_bill = "PENDING", False

    @property
    def is_settled(self):
        sums = self.bill.sums()
        return sums.paid > OPTION_PRICE * sum(item.has_option for item in self.items) or not (
            sums.balance or sums.is_refunded
        )

    def onto_plan(self):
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
        self.status = "CONFIRMED"

    def complete(self):
        need(self.status == "CONFIRMED" and not self.bill.sums().balance)
        self.status = "COMPLETED"

    def cancel(self, waive):
        need(self.is_open)
        is_late = not waive and self.patient.now > self.start - timedelta(days=1)
        self._end(
            "CANCELLED", is_late and self.patient.clinic.forfeits, LATE_FEE * is_late, voids=True
        )

    def miss(self, waive):
        need(self.status == "CONFIRMED" and self.patient.now >= self.start)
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
        self.status, self.bill.is_void = status, bool(voids or (fee and not lost))
        if fee and not lost:
            self.bill.entries.append(Entry("fee", fee))
