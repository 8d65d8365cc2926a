"""The arithmetic of a bill, without a database."""

from decimal import Decimal
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from db.tables.sales.billing import BillLineKind as Kind
from rules.billing.pricing import Decision, effects

AMOUNT = st.decimals(0, 500, places=2)


def decision(kind, amount, percent=None, paid=0):
    line = SimpleNamespace(kind=kind, amount=Decimal(amount), percent=percent, currency="RON")
    return Decision(line, Decimal(paid))


DECISIONS = st.lists(
    st.one_of(
        st.builds(decision, st.just(Kind.FEE), AMOUNT),
        st.builds(decision, st.just(Kind.DISCOUNT), st.just(-1), st.decimals(0, 100, places=1)),
        st.builds(
            decision,
            st.sampled_from([Kind.DISCOUNT, Kind.WRITE_OFF, Kind.REFUND]),
            AMOUNT.map(lambda a: -a),
            paid=AMOUNT,
        ),
    ),
    max_size=6,
)


def test_each_decision_applies_to_what_the_earlier_ones_leave():
    made = [
        decision(Kind.DISCOUNT, -10),
        decision(Kind.DISCOUNT, -1, Decimal("33.3")),
        decision(Kind.WRITE_OFF, -500, paid=20),
    ]
    assert effects(Decimal(100), made) == [-10, Decimal("-29.97"), Decimal("-40.03")]


@given(AMOUNT, AMOUNT, DECISIONS)
def test_charging_more_adds_at_most_that_much_and_no_total_is_negative(charged, more, decisions):
    before, after = (sum(effects(each, decisions), each) for each in (charged, charged + more))
    assert 0 <= before <= after <= before + more
