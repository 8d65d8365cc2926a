from decimal import Decimal

from hypothesis import strategies as st
from hypothesis.stateful import initialize, precondition, rule

from tests.simulation.desk import RECENT, UNDOES
from tests.simulation.model.bills import Entry, cents
from tests.simulation.model.catalog import need
from tests.simulation.steps.money import PART, MoneySteps, bills_with, credit_of
from tests.support.clinic import flat

_DOCUMENTS = "invoices { id kind total { amount } tax { amount } }"


class InvoiceSteps(MoneySteps):
    @initialize(adds_tax=st.sampled_from([False, False, True]))
    def prices_include_tax_or_not(self, adds_tax):
        self.model.adds_tax = adds_tax
        self.wait(
            self.clinic.admin.do("organizationUpdate", input={"pricesIncludeTax": not adds_tax})
        )

    @rule(percent=st.sampled_from([0, 19, 21, Decimal("5.5")]), is_new=UNDOES, undoes=UNDOES)
    def the_tax_rate_changes(self, percent, is_new, undoes):
        def to(percent):
            name, given = "taxRateUpdate", {"id": self.ids.tax_rate}
            input = {"name": "VAT", "percent": str(percent), "isDefault": True}
            if is_new:
                name, given = "taxRateCreate", {}
            self.do(name, lambda: setattr(self.model, "tax_percent", percent), input=input, **given)
            self.ids.tax_rate = self.answer["id"]
            return True

        with self.leaving_no_trace() as outcome:
            before = self.model.tax_percent
            outcome["undone"] = to(percent) and undoes and to(before)

    def compare(self, patient):
        super().compare(patient)
        for bill in (e for e in patient.bills if e.is_invoiced and e in self.touched[-2:]):
            self._compare_invoices(bill)

    def _compare_invoices(self, bill):
        found = self.wait(self.clinic.admin.read("Bill", self.bill_ids[bill], _DOCUMENTS))[
            "invoices"
        ]
        total, tax = (
            sum(Decimal(e[name]["amount"]) * (1 if e["kind"] == "INVOICE" else -1) for e in found)
            for name in ("total", "tax")
        )
        assert total == bill.sums().total * bill.is_invoiced
        if all(entry.kind != "fee" for entry in bill.entries):
            charged = {rate: part for rate, part in bill.by_rate().items() if part}
            inside = (
                cents(total * part / sum(charged.values()) * rate / (100 + rate))
                for rate, part in charged.items()
            )
            # Which rate gets the odd cent of a discount is not stated.
            is_spread = len(charged) > 1 and total != sum(charged.values())
            assert abs(tax - sum(inside)) <= Decimal("0.02") * is_spread
        return found[-1]["id"]

    @precondition(lambda self: bills_with(self, "total"))
    @rule(back=RECENT, cancels=UNDOES)
    def invoice(self, back, cancels):
        bill = self.recent(bills_with(self, "total"), back)
        self.touch(bill.owner, bill)

        def mark(is_invoiced):
            return lambda: setattr(bill, "is_invoiced", is_invoiced)

        self.do("invoiceIssue", mark(True), billId=self.bill_ids[bill])
        if cancels:
            self.do("invoiceCancel", mark(False), id=self._compare_invoices(bill), reason="R")
            self._compare_invoices(bill)

    def _compare_credit(self):
        shown = self.wait(
            self.clinic.admin.read("Patient", self.patient.id, "accountCredit { amount }")
        )
        assert sum(map(Decimal, flat(shown))) == credit_of(self.patient)

    @precondition(lambda self: bills_with(self, "paid"))
    @rule(back=RECENT, part=PART, undoes=UNDOES)
    def keep_as_credit(self, back, part, undoes):
        self._money("accountCreditKeep", "refund", "paid", back, part, undoes)
        self._compare_credit()

    @precondition(lambda self: credit_of(self.patient) and bills_with(self, "balance"))
    @rule(back=RECENT, part=PART, undoes=UNDOES)
    def spend_credit(self, back, part, undoes):
        self._money("accountCreditSpend", "pay", "balance", back, part, undoes)
        self._compare_credit()

    @precondition(lambda self: credit_of(self.patient))
    @rule(amount=st.sampled_from([1, 20, 5000]))
    def pay_credit_out(self, amount):
        def change():
            need(amount <= credit_of(self.patient))
            id, *payments = flat(self.answer)
            bill = next(each for each in self.patient.bills if self.bill_ids.get(each) == id)
            back = Entry("pay", Decimal(amount), is_credit=True, id=payments[-2])
            out = Entry("refund", Decimal(amount), id=payments[-1])
            back.payout = out.payout = back, out
            bill.entries += back.payout

        input = {"patientId": self.patient.id, "amount": amount, "method": "CASH"}
        self.do("accountCreditPayOut", change, "id payments { id }", input=input)
        self._compare_credit()
