from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from types import SimpleNamespace

from tests.simulation.model.catalog import need

ZERO = Decimal(0)


def cents(amount):
    return Decimal(amount).quantize(Decimal("0.01"), ROUND_HALF_UP)


@dataclass(eq=False)
class Entry:
    kind: str
    amount: Decimal
    # For a refund, the part that was not due.
    forgiven: Decimal = ZERO
    is_undone: bool = False
    # It goes into or comes out of the account credit.
    is_credit: bool = False
    # The provider moved it, so staff cannot void it.
    is_online: bool = False
    id: str | None = None
    # Both entries, where credit is handed back.
    payout: tuple = ()


@dataclass(eq=False)
class Bill:
    owner: object
    # Gives an amount, or for a visit one for each rate of tax.
    price: object
    was_owing = has_tax_inside = is_invoiced = False
    entries: list = field(default_factory=list)
    is_void: bool = False
    # For a period's, the subscription that it was made for.
    member: object = None

    def __post_init__(self):
        self.tax_percent = self.owner.patient.clinic.tax_percent

    def by_rate(self):
        """What is charged at each rate, with its tax."""
        if self.has_tax_inside:
            return {self.tax_percent: self.price()}
        prices = self.price()
        prices = prices if isinstance(prices, dict) else {self.tax_percent: prices}
        taxed = self.owner.patient.clinic.taxed
        return {percent: taxed(price, percent) for percent, price in prices.items() if price}

    @property
    def standing(self):
        return [entry for entry in self.entries if not entry.is_undone]

    def sums(self):
        price = sum(self.by_rate().values(), ZERO)
        total, paid, forgiven_by = ZERO if self.is_void else price, ZERO, None
        for entry in self.standing:
            paid += {"pay": entry.amount, "refund": -entry.amount}.get(entry.kind, 0)
            if entry.kind == "fee":
                total += entry.amount
            elif entry.kind == "percent":
                total -= cents(total * entry.amount / 100)
            elif entry.kind == "discount":
                total = max(total - entry.amount, ZERO)
            elif (off := min(entry.forgiven, total - max(paid, 0))) > 0:
                total, forgiven_by = total - off, entry.kind
        balance, has_refund = (
            max(total - paid, ZERO),
            any(e.kind == "refund" for e in self.standing),
        )
        is_refunded = (
            has_refund and not (balance or paid) and (self.is_void or forgiven_by == "refund")
        )
        return SimpleNamespace(total=total, paid=paid, balance=balance, is_refunded=is_refunded)

    def enter(self, kind, amount):
        self.was_owing = bool(self.sums().balance)
        sums, forgiven = self.sums(), ZERO
        most = {"pay": sums.balance, "refund": sums.paid, "discount": sums.total}.get(kind, amount)
        need(0 < amount <= most and (kind != "percent" or cents(sums.total * amount / 100)))
        if kind == "refund":
            forgiven = max(amount - max(sums.paid - sums.total, 0), ZERO)
        self.entries.append(Entry(kind, amount, amount if kind == "write_off" else forgiven))
        return self.entries[-1]

    def receive(self, amount):
        """Online, so it may be more than is owed."""
        self.was_owing = bool(self.sums().balance)
        self.entries.append(Entry("pay", amount, is_online=True))
        return self.entries[-1]

    def lose(self, amount):
        """To a dispute, which forgives nothing."""
        self.entries.append(Entry("refund", amount, is_online=True))
        return self.entries[-1]

    def reopen(self, fee):
        """The fee goes, and whatever was forgiven of it."""
        self.is_void = False
        for entry in self.entries[self.entries.index(fee) :] if fee else []:
            entry.is_undone |= entry.kind in ("fee", "write_off")
            entry.forgiven = ZERO

    def undo(self, entry):
        need(not entry.is_undone and (entry.kind != "pay" or entry.amount <= self.sums().paid))
        entry.is_undone = True
