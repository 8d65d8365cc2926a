"""Stripe Checkout Sessions, through Stripe's own library."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import orjson
import stripe
from stripe.checkout import SessionService

from providers.failures import ProviderFailure, Rejected, require_accepted
from providers.payments import Forged, Hint, Invoice, Issued, Progress, Report

# Stripe's units are not always ISO 4217's: ISK and UGX take two zeros, and MGA none.
_NO_DECIMALS = "BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF VND VUV XAF XOF XPF"
_THREE_DECIMALS = "BHD JOD KWD OMR TND"
_SIGNATURE_SECONDS = 300


def _decimals(currency: str) -> int:
    return 0 if currency in _NO_DECIMALS else 3 if currency in _THREE_DECIMALS else 2


@dataclass(frozen=True)
class Stripe:
    base_url: str
    api_key: str = field(repr=False)
    webhook_secret: str = field(repr=False)
    sends_links = False

    def step(self, currency: str, smallest: Decimal) -> Decimal | None:
        # A third decimal must be 0.
        return max(smallest, Decimal(1).scaleb(-min(_decimals(currency), 2)))

    @asynccontextmanager
    async def _sessions(self) -> AsyncIterator[SessionService]:
        stripe.enable_telemetry = False
        http = stripe.HTTPXClient(timeout=15)
        client = stripe.StripeClient(
            self.api_key,
            base_addresses={"api": self.base_url},
            http_client=http,
            max_network_retries=0,
        )
        try:
            yield client.v1.checkout.sessions
        except stripe.StripeError as error:
            if error.http_status is None or error.http_status == 409:
                raise ProviderFailure("Stripe could not be reached, or is still at work.") from None
            if (error.headers or {}).get("Idempotent-Replayed"):
                raise Rejected("Stripe failed, and would give this answer again.") from None
            require_accepted("Stripe", error.http_status, error.code)
            raise ProviderFailure("Stripe's answer was not understood.") from None
        finally:
            await http.close_async()  # type: ignore[no-untyped-call]

    async def issue(self, invoice: Invoice) -> Issued:
        def item(name: str, amount: Decimal) -> dict[str, Any]:
            units = int(amount.scaleb(_decimals(invoice.currency)))
            price = {"currency": invoice.currency.lower(), "unit_amount": units}
            return {"quantity": 1, "price_data": {**price, "product_data": {"name": name[:250]}}}

        # Nothing here may change between attempts, as the payer's address could.
        session: Any = {
            "mode": "payment",
            "client_reference_id": invoice.number,
            "line_items": [item(*line) for line in invoice.lines],
            "expires_at": int(invoice.expires_at.timestamp()),
            "success_url": invoice.return_url,
        }
        async with self._sessions() as sessions:
            made = await sessions.create_async(session, {"idempotency_key": invoice.number})
        return Issued(made.id, made.url)

    async def find(self, number: str) -> Issued | None:
        """Stripe tells the payer nothing, so a session whose answer was lost cannot be paid."""
        return None

    async def read(self, external_id: str) -> Report:
        async with self._sessions() as sessions:
            session = await sessions.retrieve_async(external_id, {"expand": ["payment_intent"]})
        progress = {"open": Progress.WAITING, "expired": Progress.EXPIRED}.get(session.status or "")
        if session.payment_status == "paid":
            progress = Progress.PAID
        elif progress is None:
            attempt = getattr(session.payment_intent, "status", None)
            has_failed = attempt in ("requires_payment_method", "canceled")
            progress = Progress.FAILED if has_failed else Progress.SETTLING
        currency = (session.currency or "").upper()
        amount = Decimal(session.amount_total or 0).scaleb(-_decimals(currency))
        return Report(session.client_reference_id or "", progress, amount, currency)

    async def withdraw(self, external_id: str) -> None:
        # One that was completed meanwhile cannot expire, and the next reading shows it.
        with suppress(Rejected):
            async with self._sessions() as sessions:
                await sessions.expire_async(external_id)

    def hints(self, body: bytes, headers: Mapping[str, str]) -> list[Hint]:
        signature = headers.get("stripe-signature")
        try:
            stripe.WebhookSignature.verify_header(
                body, signature, self.webhook_secret, _SIGNATURE_SECONDS
            )
            subject = orjson.loads(body)["data"]["object"]
        except (stripe.SignatureVerificationError, ValueError, LookupError, TypeError):
            raise Forged from None
        number = subject.get("client_reference_id")
        return [Hint(number, subject["id"])] if number else []
