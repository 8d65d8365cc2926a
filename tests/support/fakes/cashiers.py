"""Paper.id and Stripe Checkout, as their references describe them."""

import json
import re
import time
from datetime import datetime
from threading import Lock
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

from stripe import WebhookSignature


class _Cashier:
    def __init__(self):
        self.invoices, self._lock = {}, Lock()
        self.loses_next_answer = False

    def answer(self, request):
        url = urlsplit(request.path)
        with self._lock:
            answer = self._answer(request, url.path.split("/", 2)[2], dict(parse_qsl(url.query)))
            is_lost, self.loses_next_answer = self.loses_next_answer, False
        return (None, None) if is_lost else answer

    def _add(self, number, prices, given):
        id = f"id_{len(self.invoices)}"
        self.invoices[id] = invoice = SimpleNamespace(
            id=id, number=number, prices=prices, given=given
        )
        invoice.total, invoice.state = sum(prices), "open"
        return invoice

    @property
    def latest(self):
        return list(self.invoices.values())[-1]


class FakePaperId(_Cashier):
    def _answer(self, request, path, query):
        if (request.headers["client_id"], request.headers["client_secret"]) != (
            "the-key",
            "the-secret",
        ):
            return 401, {}
        if path == "v1/store-invoice":
            return self._store(json.loads(request.body))
        if path == "v1/sales-invoices/all":
            page = list(self.invoices.values())[int(query["offset"]) :][: int(query["limit"])]
            return 200, {"data": [self._shown(each) for each in page]}
        invoice = self.invoices.get(path.removeprefix("v1/sales-invoices/"))
        return (200, {"data": self._shown(invoice)}) if invoice else (404, {})

    def _store(self, body):
        for name in ("invoice_date", "due_date"):
            datetime.strptime(body[name] + "Z", "%d-%m-%Y%z")
        customer, earlier = body["customer"], [each.given for each in self.invoices.values()]
        names = {e["customer"]["name"] for e in earlier if e["customer"]["id"] == customer["id"]}
        prices = [item["price"] * item["quantity"] for item in body["items"]]
        is_repeat = any(each["number"] == body["number"] for each in earlier)
        if is_repeat or names - {customer["name"]} or {type(p) for p in prices} != {int}:
            return 400, {"error": {"status_code": 400, "message": "refused"}}
        return 201, {"data": self._shown(self._add(body["number"], prices, body))}

    def _shown(self, invoice):
        return {
            "id": invoice.id,
            "number": invoice.number,
            "payper_url": f"pay.example/{invoice.id}",
            "pdf_url": f"https://pay.example/{invoice.id}.pdf",
            "total_amount": invoice.total,
            "status": {"payment_status": "paid" if invoice.state == "paid" else "unpaid"},
        }

    def callback(self, invoice, secret=None):
        shown = {"id": invoice.id, "number": invoice.number, "status": "paid", "amount_due": 0}
        return {"content": json.dumps({"data": {"invoice": shown}})}


class FakeStripe(_Cashier):
    def _answer(self, request, path, _query):
        if request.headers["Authorization"] != "Bearer the-key":
            return 401, {"error": {"type": "invalid_request_error"}}
        if path == "v1/checkout/sessions":
            return self._create(
                dict(parse_qsl(request.body.decode())), request.headers["Idempotency-Key"]
            )
        id, *verb = path.removeprefix("v1/checkout/sessions/").split("/")
        if id not in self.invoices or (verb and self.invoices[id].state != "open"):
            return 400, {"error": {"type": "invalid_request_error"}}
        if verb == ["expire"]:
            self.invoices[id].state = "expired"
        return 200, self._shown(self.invoices[id])

    def _create(self, form, key):
        for each in self.invoices.values():
            if each.key == key:
                return (200, self._shown(each)) if each.given == form else (400, {"error": {}})
        prices = [int(value) for name, value in form.items() if re.search("unit_amount", name)]
        currency = form["line_items[0][price_data][currency]"]
        is_odd = currency == "kwd" and any(price % 10 for price in prices)
        if form["mode"] != "payment" or "success_url" not in form or is_odd:
            return 400, {"error": {"type": "invalid_request_error"}}
        invoice = self._add(form["client_reference_id"], prices, form)
        invoice.key, invoice.currency = key, currency
        return 200, self._shown(invoice)

    def _shown(self, invoice):
        attempt = {"settling": "processing", "failed": "requires_payment_method"}.get(invoice.state)
        return {
            "id": invoice.id,
            "object": "checkout.session",
            "url": f"https://pay.example/{invoice.id}",
            "client_reference_id": invoice.number,
            "status": invoice.state if invoice.state in ("open", "expired") else "complete",
            "payment_status": "paid" if invoice.state == "paid" else "unpaid",
            "payment_intent": attempt and {"object": "payment_intent", "status": attempt},
            "amount_total": invoice.total,
            "currency": invoice.currency,
        }

    def callback(self, invoice, secret="the-secret", age=0):
        session = {**self._shown(invoice), "payment_status": "paid"}
        body = json.dumps({"type": "checkout.session.completed", "data": {"object": session}})
        signature = WebhookSignature.generate_signature_header(body, secret, int(time.time()) - age)
        return {"content": body, "headers": {"Stripe-Signature": signature}}
