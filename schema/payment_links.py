"""Payment links and accounts."""

from datetime import date, datetime

from db.tables.sales import billing
from db.tables.sales import payment_links as rows
from db.tables.sales.payment_links import PaymentLinkStatus, PaymentProvider
from db.tables.tenants.organizations import Channel
from loaders.rows import Referenced
from rules.core import ids
from rules.core.money import money
from rules.payment_links.accounts import callback_path
from schema import forward
from schema.common import Money, Node, amount, node
from schema.context import Context
from schema.fields import field, output, relation, resolved_by


def _callback_path(account: rows.PaymentAccount, context: Context) -> str:
    """Where on this server the provider should post. Keep it secret."""
    organization = context.session.caller.organization
    assert organization
    return callback_path(context.session.runtime, ids.of(organization), ids.of(account))


@node(rows.PaymentAccount)
class PaymentAccount(Node):
    """The organization's own account with a payment provider."""

    provider: PaymentProvider = field("Which provider.")
    return_url: str | None = field("Where a patient is sent after paying.")
    callback_path: str = resolved_by(_callback_path)
    archived_at: datetime | None = field("When it stopped making links. Earlier ones still settle.")


@output
class PaymentLinkLine:
    """One line of a link's invoice."""

    description: str = field("What it is for.", lambda line: line[0])
    amount: Money = field("How much.", lambda line: line[1])


@node(rows.PaymentLink)
class PaymentLink(Node):
    """A way to pay a bill's balance online."""

    bill: forward.Bill = relation("What it pays.", Referenced(billing.Bill), "bill_id")
    provider: PaymentProvider = field("Who takes the payment.")
    status: PaymentLinkStatus = field("Where it stands.")
    invoice_number: str = field("Its number with the provider.")
    fee: Money = amount("The platform's fee, on top.", "fee")
    total: Money = amount("What the patient pays.", "total")
    received: Money | None = amount("What the provider says was paid.", "received")
    lines: list[PaymentLinkLine] = field(
        "What makes up the total.",
        lambda link: [(each.description, money(each.amount, link.currency)) for each in link.lines],
    )
    url: str | None = field("Where to pay.")
    short_url: str | None = field("A shorter address, where the provider gives one.")
    pdf_url: str | None = field("The invoice as a PDF, where the provider gives one.")
    channels: list[Channel] = field("How it was sent.")
    notes: str | None = field("What was noted for the patient.")
    due_date: date = field("The local date by which to pay.")
    expires_at: datetime = field("When it stops being offered.")
    failure: str | None = field("Why it failed.")
    amount: Money = amount("The part that goes towards the bill.", "amount")
