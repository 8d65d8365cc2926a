"""What Carnet needs from a payment provider."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import Enum, auto
from typing import NamedTuple, Protocol


class Payer(NamedTuple):
    id: str
    name: str
    email: str | None
    phone: str | None


@dataclass(frozen=True)
class Invoice:
    """The same number always comes with the same amounts."""

    number: str
    currency: str
    lines: list[tuple[str, Decimal]]
    payer: Payer
    channels: list[str]
    notes: str | None
    issued_on: date
    due_date: date
    expires_at: datetime
    return_url: str | None


class Issued(NamedTuple):
    external_id: str
    url: str | None
    short_url: str | None = None
    pdf_url: str | None = None


class Progress(Enum):
    WAITING = auto()
    # The payer has done their part, with a method that settles later.
    SETTLING = auto()
    PAID = auto()
    FAILED = auto()
    EXPIRED = auto()


@dataclass(frozen=True)
class Report:
    number: str
    progress: Progress
    # Where the provider says.
    amount: Decimal | None = None
    currency: str | None = None


class Hint(NamedTuple):
    """An invoice that a callback says has changed. Only reading it back is believed."""

    number: str
    external_id: str


class Forged(Exception):
    """The callback is not the provider's."""


class Provider(Protocol):
    @property
    def sends_links(self) -> bool: ...

    def step(self, currency: str, smallest: Decimal) -> Decimal | None:
        """What amounts must be multiples of. None if it does not take the currency."""

    async def issue(self, invoice: Invoice) -> Issued:
        """Repeating it makes no second invoice."""

    async def find(self, number: str) -> Issued | None:
        """An invoice whose answer was lost, if its payer could have been told of it."""

    async def read(self, external_id: str) -> Report: ...

    async def withdraw(self, external_id: str) -> None:
        """Stops it from being paid, if the provider can."""

    def hints(self, body: bytes, headers: Mapping[str, str]) -> list[Hint]: ...
