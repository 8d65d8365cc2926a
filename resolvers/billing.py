"""Bills and payments."""

from db import billing as rows
from loaders.billing import BILLS
from resolvers.fields import by_id, mutation
from rules.billing import payments
from schema.billing import Bill
from schema.connections import Connection, connection
from schema.fields import output


@output
class Queries:
    bill: Bill | None = by_id(rows.Bill)
    bills: Connection[Bill] = connection("The bills, newest first.", BILLS)


@output
class Mutations:
    payment_record = mutation(payments.record, Bill)
    payment_refund = mutation(payments.refund, Bill)
    bill_write_off = mutation(payments.write_off, Bill)
