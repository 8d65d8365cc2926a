"""Bills and payments."""

from db.tables.sales import billing as rows
from loaders.billing import BILLS, PAYMENT_ACCOUNTS
from resolvers.fields import by_id, mutation
from rules.billing import payments
from rules.payment_links import accounts, links
from schema.billing import Bill
from schema.connections import Connection, connection
from schema.fields import output
from schema.payment_links import PaymentAccount, PaymentLink


@output
class Queries:
    bill: Bill | None = by_id(rows.Bill)
    bills: Connection[Bill] = connection("The bills, newest first.", BILLS)
    payment_accounts: Connection[PaymentAccount] = connection(
        "The accounts with payment providers, oldest first.", PAYMENT_ACCOUNTS
    )


@output
class Mutations:
    payment_record = mutation(payments.record, Bill)
    payment_refund = mutation(payments.refund, Bill)
    bill_write_off = mutation(payments.write_off, Bill)
    payment_link_create = mutation(links.create, PaymentLink)
    payment_account_set = mutation(accounts.set_account, PaymentAccount)
    payment_account_archive = mutation(accounts.archive, PaymentAccount)
    payment_account_restore = mutation(accounts.restore, PaymentAccount)
