"""Paper.id invoices. It has neither idempotency keys nor signed callbacks."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from decimal import Decimal
from hashlib import sha256
from typing import Any
from urllib.parse import quote

import httpx
import orjson

from providers.failures import ProviderFailure, reaching, require_accepted
from providers.payments import Hint, Invoice, Issued, Progress, Report

_PAGE, _MOST_PAGES = 100, 20
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)


@contextmanager
def _understanding() -> Iterator[None]:
    try:
        yield
    except _MALFORMED:
        raise ProviderFailure("Paper.id's answer was not understood.") from None


def _issued(data: Mapping[str, Any]) -> Issued:
    def address(name: str) -> str | None:
        url = data.get(name)
        return url and (url if url.startswith(("https://", "http://")) else f"https://{url}")

    url = address("payper_url")
    return Issued(str(data.get("id") or data["uuid"]), url, url, address("pdf_url"))


@dataclass(frozen=True)
class PaperId:
    http: httpx.AsyncClient
    base_url: str
    client_id: str
    client_secret: str = field(repr=False)
    sends_links = True

    def step(self, currency: str, smallest: Decimal) -> Decimal | None:
        return Decimal(1) if currency == "IDR" else None

    async def _call(self, method: str, path: str, **given: Any) -> httpx.Response:
        headers = {"client_id": self.client_id, "client_secret": self.client_secret}
        with reaching("Paper.id"):
            return await self.http.request(method, self.base_url + path, headers=headers, **given)

    async def _get(self, path: str, **query: int) -> Any:
        response = await self._call("GET", path, params=query)
        require_accepted("Paper.id", response.status_code)
        return response.json()["data"]

    async def issue(self, invoice: Invoice) -> Issued:
        payer = invoice.payer
        # A known id with another name is an error, and family members share their addresses.
        id = sha256(f"{payer.id} {payer.name}".encode()).hexdigest()[:20]
        customer = {"id": id, "name": payer.name, "phone": payer.phone, "email": payer.email}
        body = {
            "invoice_date": f"{invoice.issued_on:%d-%m-%Y}",
            "due_date": f"{invoice.due_date:%d-%m-%Y}",
            "number": invoice.number,
            "customer": {name: value for name, value in customer.items() if value},
            "items": [
                {"name": name, "description": name, "quantity": 1, "price": int(amount)}
                for name, amount in invoice.lines
            ],
            # One that is left out would count as true.
            "send": {way: way.upper() in invoice.channels for way in ("email", "whatsapp", "sms")},
            "notes": invoice.notes or "",
        }
        response = await self._call("POST", "/v1/store-invoice", json=body)
        if response.status_code == 400 and (earlier := await self.find(invoice.number)):
            return earlier
        require_accepted("Paper.id", response.status_code)
        with _understanding():
            return _issued(response.json()["data"])

    async def find(self, number: str) -> Issued | None:
        with _understanding():
            for offset in range(0, _PAGE * _MOST_PAGES, _PAGE):
                page = await self._get("/v1/sales-invoices/all", limit=_PAGE, offset=offset) or []
                if found := [each for each in page if each["number"] == number]:
                    return _issued(found[0])
                if len(page) < _PAGE:
                    return None
        # Saying that there is none could lead to a second invoice.
        raise ProviderFailure("Paper.id has too many invoices to search.")

    async def read(self, external_id: str) -> Report:
        with _understanding():
            data = await self._get(f"/v1/sales-invoices/{quote(external_id, safe='')}")
            is_paid = data["status"]["payment_status"].lower() == "paid"
            amount = Decimal(str(data["total_amount"])) if "total_amount" in data else None
            return Report(data["number"], Progress.PAID if is_paid else Progress.WAITING, amount)

    async def withdraw(self, external_id: str) -> None:
        """Its reference has no way to. What is paid all the same shows as a refund that is due."""

    def hints(self, body: bytes, headers: Mapping[str, str]) -> list[Hint]:
        with suppress(*_MALFORMED):
            invoice = orjson.loads(body)["data"]["invoice"]
            return [Hint(str(invoice["number"]), str(invoice["id"]))]
        with suppress(*_MALFORMED):
            invoices = orjson.loads(body)["additional_info"]["invoices"]
            return [Hint(str(each["number"]), str(each["uuid"])) for each in invoices[:20]]
        return []
