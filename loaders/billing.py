"""Lists of bills."""

from typing import Annotated

from annotated_types import MaxLen

from db.billing import Bill, PaymentStatus
from loaders.pages import NEWEST_FIRST, AnyOf, Filter, Listing


class BillFilter(Filter):
    """Which bills to list."""

    statuses: Annotated[list[PaymentStatus] | None, MaxLen(20), AnyOf(Bill.c.status)] = None
    """Any of these statuses."""


BILLS = Listing(Bill, NEWEST_FIRST, BillFilter)
