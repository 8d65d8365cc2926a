"""The three pricing models, and when each charges."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from db.tables.offering.catalog import CycleAction, PricingModel, RecurringPrice, Service
from rules.core.inputs import Amount, Draft
from rules.core.money import Money, exact, money
from rules.core.refusals import Code, Refusal
from rules.core.time.periods import PeriodInput, length


class RecurringPriceInput(Draft):
    """What is charged after the first price."""

    first_period: PeriodInput
    """How long the first price covers."""
    price: Amount
    """The price of each later period."""
    period: PeriodInput
    """How long each later period is."""
    cycle_action: CycleAction = CycleAction.NOTHING
    """What each new cycle does to an order."""


def recurrence_of(
    model: PricingModel,
    first_price: Decimal | None,
    given: RecurringPriceInput | None,
    currency: str,
) -> RecurringPrice | None:
    if model is PricingModel.ONE_TIME:
        if given:
            message = "One-time pricing has no recurrence. Clear it, or choose another model."
            raise Refusal(Code.INVALID, message, "recurrence")
        return None
    if first_price is None or given is None:
        missing = "price" if first_price is None else "recurrence"
        raise Refusal(Code.INVALID, f"{model} pricing needs a {missing}.", missing)
    price = exact(given.price, currency, "recurrence", "price")
    return RecurringPrice(given.first_period.stored, price, given.period.stored, given.cycle_action)


def cycle_start(first_day: date, recurrence: RecurringPrice | None, number: int) -> date:
    """Cycle 1 starts on the first day."""
    if recurrence is None or number == 1:
        return first_day
    first, later = length(recurrence.first_period), length(recurrence.period, number - 2)
    # Months are added in one step: 31 January and two months is 31 March, not the 28th.
    return first_day + first + later if first.days else first_day + (first + later)


class Charge(NamedTuple):
    day: date
    amount: Money


def charges(service: Service, first_day: date, count: int) -> list[Charge]:
    if service.price is None:
        return []
    prices, recurrence = [service.price], service.recurrence
    if recurrence and recurrence.cycle_action is not CycleAction.CANCEL:
        prices += [recurrence.price] * (count - 1)
    return [
        Charge(cycle_start(first_day, recurrence, number), money(price, service.currency))
        for number, price in enumerate(prices, start=1)
    ]
