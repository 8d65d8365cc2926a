"""Accounts with payment providers, and the links made through them."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import auto
from uuid import UUID

from db.row_security import RowSecurity
from db.rows import Choice, Row, check, in_organization, index, refers, table, unique
from db.tables.tenants.organizations import Channel


class PaymentProvider(Choice):
    """A service that takes payments online."""

    PAPER_ID = auto()
    """Paper.id, for amounts in IDR."""
    STRIPE = auto()
    """Stripe Checkout."""


class PaymentLinkStatus(Choice):
    """Where a payment link stands. Money that arrives is recorded in any of them."""

    PREPARING = auto()
    """It has its invoice number, but the provider has not answered yet."""
    OPEN = auto()
    """Waiting for payment."""
    PAID = auto()
    """Its money is on the bill."""
    FAILED = auto()
    """The provider refused it, or the payment did not go through. See its `failure`."""
    EXPIRED = auto()
    """Its time ran out."""
    WITHDRAWN = auto()
    """The bill's balance changed."""


@table("payment_accounts", in_organization, unique("provider"), prefix="acc")
class PaymentAccount(Row):
    provider: PaymentProvider
    sealed_credentials: str
    return_url: str | None
    archived_at: datetime | None = None


@dataclass(frozen=True, slots=True)
class LinkLine:
    description: str
    amount: Decimal


@table(
    "payment_links",
    refers("bill_id", "bills"),
    refers("patient_id", "patients"),
    refers("account_id", "payment_accounts"),
    unique("invoice_number"),
    index("bill_id"),
    index("next_poll_at", where="next_poll_at IS NOT NULL"),
    check("amounts", "amount > 0 AND fee >= 0"),
    prefix="lnk",
    security=RowSecurity.PATIENT,
)
class PaymentLink(Row):
    bill_id: UUID
    patient_id: UUID
    account_id: UUID
    provider: PaymentProvider
    status: PaymentLinkStatus
    invoice_number: str
    amount: Decimal
    fee: Decimal
    currency: str
    # The fee is the last, if there is one.
    lines: list[LinkLine]
    channels: list[Channel]
    notes: str | None
    due_date: date
    expires_at: datetime
    next_poll_at: datetime | None
    external_id: str | None = None
    url: str | None = None
    short_url: str | None = None
    pdf_url: str | None = None
    failure: str | None = None
    received: Decimal | None = None

    @property
    def total(self) -> Decimal:
        return self.amount + self.fee
