"""What a process shares between its requests and jobs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta

from db.database import Database
from providers.mail import Mailer
from providers.outbound import Outbound
from providers.payments import Provider
from providers.texting import Twilio, WhatsApp
from providers.web_push import WebPush
from rules.access.keyring import Keyring
from rules.clock import Clock


@dataclass(frozen=True)
class SelfBookingCaps:
    pending: int
    per_day: int
    holds: int
    hold_life: timedelta


@dataclass(frozen=True)
class Providers:
    """None where a channel is not configured."""

    outbound: Outbound
    mailer: Mailer | None
    whatsapp: WhatsApp | None
    sms: Twilio | None
    push: WebPush | None
    # By name. Each takes the two credentials of an organization's account.
    payments: Mapping[str, Callable[[str, str], Provider]]


@dataclass(frozen=True)
class Runtime:
    database: Database
    clock: Clock
    keyring: Keyring
    providers: Providers
    self_booking: SelfBookingCaps
    # How long a worker that has gone silent keeps its job.
    job_lease: timedelta
    signs_in_by_email: bool
    # Says what is wrong with a GraphQL document, which rules cannot judge themselves.
    document_fault: Callable[[str], str | None]
