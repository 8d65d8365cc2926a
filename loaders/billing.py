"""Lists of bills, and what a bill shows of its payments and links."""

from datetime import datetime
from decimal import Decimal
from enum import auto
from typing import Annotated, Any, NamedTuple

from annotated_types import MaxLen

from db.rows import Choice
from db.tables.sales.billing import Bill, Payment, PaymentKind, PaymentStatus
from db.tables.sales.payment_links import PaymentAccount, PaymentLink, PaymentLinkStatus
from loaders.pages import NEWEST_FIRST, OLDEST_FIRST, AnyOf, Filter, Listing
from rules.core.transaction import Transaction


class BillFilter(Filter):
    """Which bills to list."""

    statuses: Annotated[list[PaymentStatus] | None, MaxLen(20), AnyOf(Bill.c.status)] = None
    """Any of these statuses."""


BILLS = Listing(Bill, NEWEST_FIRST, BillFilter)
PAYMENT_ACCOUNTS = Listing(PaymentAccount, OLDEST_FIRST)


class BillEntryStatus(Choice):
    """How an attempt to move money went."""

    PENDING = auto()
    """A link that can still be paid."""
    COMPLETED = auto()
    """The money moved."""
    FAILED = auto()
    """A link that failed, expired or was withdrawn."""


class BillEntry(NamedTuple):
    created_at: datetime
    status: BillEntryStatus
    kind: PaymentKind
    amount: Decimal
    currency: str


async def histories(tx: Transaction, keys: list[Any]) -> list[list[BillEntry]]:
    entries: dict[Any, list[BillEntry]] = {key: [] for key in keys}
    links = await tx.having(PaymentLink, "bill_id", *keys)
    payments = await tx.having(Payment, "bill_id", *keys)
    rows: list[Payment | PaymentLink] = [e for e in links if e.status is not PaymentLinkStatus.PAID]
    rows += payments
    for row in sorted(rows, key=lambda row: row.id):
        if isinstance(row, Payment):
            outcome = BillEntryStatus.COMPLETED, row.kind
        else:
            is_live = row.status in (PaymentLinkStatus.PREPARING, PaymentLinkStatus.OPEN)
            outcome = (
                BillEntryStatus.PENDING if is_live else BillEntryStatus.FAILED,
                PaymentKind.PAYMENT,
            )
        entries[row.bill_id].append(BillEntry(row.created_at, *outcome, row.amount, row.currency))
    return [entries[key] for key in keys]


async def open_links(tx: Transaction, keys: list[Any]) -> list[PaymentLink | None]:
    """Each key is a bill's id and its balance."""
    links = await tx.having(PaymentLink, "bill_id", *(id for id, _ in keys))
    live = (e for e in links if e.status is PaymentLinkStatus.OPEN and e.expires_at > tx.now)
    found = {(link.bill_id, link.amount): link for link in live}
    return [found.get(key) for key in keys]
