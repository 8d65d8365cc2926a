"""What the simulated clinic sells. Every allowance covers any service."""

from decimal import Decimal
from typing import NamedTuple


class Service(NamedTuple):
    minutes: int
    # For each of the two specialists.
    prices: tuple


class Plan(NamedTuple):
    price: int
    sessions: int | None
    days: int | None = None
    covers_options: bool = False


class Tier(NamedTuple):
    price: int
    visits: int | None
    carries_over: bool = False
    is_monthly: bool = True


SERVICES = {
    "therapy": Service(60, (Decimal(100), Decimal(130))),
    "scan": Service(60, (Decimal("69.99"), Decimal("69.99"))),
    "pilates": Service(60, (Decimal(70), Decimal(70))),
    "tape": Service(30, (Decimal(50), Decimal(50))),
}
TAX_PERCENT, CLASS_DEPOSIT_PERCENT = 21, 50
OPTION_PRICE, PRODUCT_PRICE, REPORT_PRICE = Decimal(90), Decimal(40), Decimal(60)
PLANS = {
    "three": Plan(250, 3, days=20),
    "two": Plan(180, 2, covers_options=True),
    "unlimited": Plan(400, None, days=30),
}
TIERS = {
    "basic": Tier(300, 4),
    "plus": Tier(600, 8),
    "saver": Tier(300, 4, carries_over=True),
    "all": Tier(500, None),
    "once": Tier(200, 2, is_monthly=False),
}
TRIAL_DAYS, SEATS = 15, 2
HOLD_MINUTES, MOST_HOLDS = 5, 3
OFFER_MINUTES, MOST_ENTRIES = 60, 10
LATE_FEE, NO_SHOW_FEE = Decimal("25.50"), Decimal(40)


class Refused(Exception):
    """The product must refuse this too."""


def need(condition):
    if not condition:
        raise Refused
