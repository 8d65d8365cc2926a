"""Learning that a link was paid. Callbacks and polls both just read the invoice back."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Annotated, Any
from uuid import UUID

from db.tables.sales.billing import Bill, Payment, PaymentKind, PaymentMethod
from db.tables.sales.payment_links import PaymentAccount, PaymentLink, PaymentLinkStatus
from db.tables.tenants.people import Patient
from db.tables.visits.notifications import MessageKind
from providers.failures import ProviderFailure
from providers.payments import Issued, Progress, Provider, Report
from rules.billing import payments
from rules.core.actions import WORKER, action, perform_as_worker
from rules.core.callers.secrets import MASKED
from rules.core.jobs import working
from rules.core.money import money
from rules.core.refusals import Refusal
from rules.core.runtime import Runtime
from rules.core.transaction import Transaction
from rules.notifications.messages import queue
from rules.payment_links.accounts import provider_of
from rules.payment_links.links import FIRST_POLL

Status = PaymentLinkStatus

_LONGEST_WAIT = timedelta(hours=6)
# After its expiry, for methods that settle later and invoices that cannot be closed.
_WATCHED_FOR = timedelta(days=60)


async def hear_callback(
    runtime: Runtime,
    organization_id: UUID,
    account_id: UUID,
    body: bytes,
    headers: Mapping[str, str],
) -> None:
    async with working(runtime, organization_id) as tx:
        hints = provider_of(runtime, await tx.read(PaymentAccount, account_id)).hints(body, headers)
        named = {hint.number: hint.external_id for hint in hints if hint.number.isprintable()}
        links = await tx.having(PaymentLink, "invoice_number", *named)
    for link in links:
        if link.account_id == account_id:
            await _check(runtime, organization_id, link.id, named[link.invoice_number])


async def poll(runtime: Runtime, organization_id: UUID, id: UUID) -> datetime | None:
    async with working(runtime, organization_id) as tx:
        _, link = await tx.lock_with_patient(PaymentLink, id)
        if link.next_poll_at is None or link.next_poll_at > tx.now:
            return link.next_poll_at
        wait = min(max((tx.now - link.created_at) / 4, FIRST_POLL), _LONGEST_WAIT)
        is_watched = tx.now < link.expires_at + _WATCHED_FOR
        link = tx.update(link, next_poll_at=tx.now + wait if is_watched else None)
    with suppress(ProviderFailure, Refusal):
        link = await _check(runtime, organization_id, id)
    return link.next_poll_at


async def review(runtime: Runtime, organization_id: UUID, bill_id: UUID) -> None:
    """After a bill has changed, so that a link for the old balance is closed at once."""
    async with working(runtime, organization_id) as tx:
        links = await tx.having(PaymentLink, "bill_id", bill_id)
    for link in links:
        if link.next_poll_at:
            # The next poll tries again.
            with suppress(ProviderFailure, Refusal):
                await _check(runtime, organization_id, link.id)


async def _check(
    runtime: Runtime, organization_id: UUID, id: UUID, hint: str | None = None
) -> PaymentLink:
    async with working(runtime, organization_id) as tx:
        link = await tx.get(PaymentLink, id)
        provider = provider_of(runtime, await tx.get(PaymentAccount, link.account_id))
    if link.status is Status.PAID:
        return link
    issued, report = await _read(provider, link, hint)
    link = await perform_as_worker(
        runtime, organization_id, "paymentLinkSettle", _settle, id=id, issued=issued, report=report
    )
    if (
        link.status is Status.WITHDRAWN
        and issued
        and report
        and report.progress is Progress.WAITING
    ):
        await provider.withdraw(issued.external_id)
    return link


async def _read(
    provider: Provider, link: PaymentLink, hint: str | None
) -> tuple[Issued | None, Report | None]:
    known = link.external_id or hint
    issued = Issued(known, None) if known else await provider.find(link.invoice_number)
    report = await provider.read(issued.external_id) if issued else None
    # A callback could name another invoice that really is paid.
    return (issued, report) if report and report.number == link.invoice_number else (None, None)


@action(WORKER)
async def _settle(
    tx: Transaction, id: UUID, issued: Annotated[Any, MASKED], report: Annotated[Any, MASKED]
) -> PaymentLink:
    patient, link = await tx.lock_with_patient(PaymentLink, id)
    if link.status is Status.PAID:
        return link
    progress, bill = report.progress if report else None, await tx.get(Bill, link.bill_id)
    if issued and link.external_id is None and (issued.url or progress is not Progress.WAITING):
        link = tx.update(link, **issued._asdict())
        if issued.url and link.status is Status.PREPARING:
            tx.publish("payment_link.opened", link)
            link = tx.update(link, status=Status.OPEN)
    if progress is Progress.PAID:
        amount = link.total if report.amount is None else report.amount
        if report.currency in (None, link.currency) and amount > 0:
            return await _record(tx, patient, bill, link, money(amount, link.currency).amount)
        failure = f"The provider reports {amount} {report.currency}. Record it by hand."
        return _close(tx, tx.update(link, failure=failure, next_poll_at=None), Status.FAILED)
    if progress is Progress.FAILED:
        link = tx.update(link, failure="The payment did not go through.", next_poll_at=None)
        return _close(tx, link, Status.FAILED)
    is_late = link.expires_at <= tx.now and progress is not Progress.SETTLING
    if progress is Progress.EXPIRED or (is_late and issued is None):
        link = tx.update(link, next_poll_at=None)
    if link.status in (Status.PREPARING, Status.OPEN):
        if link.amount != bill.balance:
            return _close(tx, link, Status.WITHDRAWN)
        if is_late or progress is Progress.EXPIRED:
            return _close(tx, link, Status.EXPIRED)
    return link


def _close(tx: Transaction, link: PaymentLink, status: Status) -> PaymentLink:
    if link.status is not status:
        tx.publish(f"payment_link.{status.lower()}", link)
    return tx.update(link, status=status)


async def _record(
    tx: Transaction, patient: Patient, bill: Bill, link: PaymentLink, received: Decimal
) -> PaymentLink:
    """Whatever arrived: a shortfall comes out of the fee first, and a surplus is the patient's."""
    payment = Payment(
        *tx.key(),
        bill_id=bill.id,
        patient_id=patient.id,
        kind=PaymentKind.PAYMENT,
        method=PaymentMethod.PAYMENT_LINK,
        amount=max(received - link.fee, min(received, link.amount)),
        currency=link.currency,
        receipt_number=link.invoice_number,
        notes=None,
        recorded_by=tx.caller.actor,
        paid_at=tx.now,
        link_id=link.id,
        location_id=await payments.location_of(tx, bill),
    )
    link = _close(
        tx, tx.update(link, received=received, failure=None, next_poll_at=None), Status.PAID
    )
    await payments.receive(tx, bill, payment)
    queue(tx, patient, MessageKind.RECEIPT, link.channels, tx.now, payment_link_id=link.id)
    return link
