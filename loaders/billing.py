"""Lists of bills."""

from typing import Annotated

from annotated_types import MaxLen

from db.billing import Bill, PaymentStatus
from db.statements import among
from loaders.pages import NEWEST_FIRST, Filter, Listing, Where


class BillFilter(Filter):
    """Which bills to list."""

    statuses: Annotated[
        list[PaymentStatus] | None, MaxLen(20), Where(among(Bill.c.status, "statuses"))
    ] = None
    """Any of these statuses."""


BILLS = Listing(Bill, NEWEST_FIRST, BillFilter)
