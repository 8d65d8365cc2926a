"""Counts and sums for reports."""

from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID

import sqlalchemy as sa

from db.rows import Row
from db.statements import (
    INSTANT,
    ORGANIZATION_ID,
    Predicate,
    Statement,
    exists,
    joins,
    memoized,
    one_of,
    param,
    select,
)
from db.tables.sales.billing import (
    IS_ACCOUNT_CREDIT,
    IS_REAL,
    Bill,
    Payment,
    PaymentKind,
    PaymentStatus,
)
from db.tables.sales.plans import CreditEntry, CreditEntryKind, Enrollment, EnrollmentAllowance
from db.tables.sales.subscriptions import PatientSubscription, PeriodBill
from db.tables.visits.appointments import Appointment, AppointmentItem, on_or_after, on_or_before


class Tally(NamedTuple):
    of: UUID
    status: str
    currency: str
    visits: int
    amount: Decimal


AT_LOCATION = Appointment.c.location_id == param("location_id")


@memoized
def tallies(column: sa.Column[UUID], *where: Predicate) -> Statement[Tally]:
    """Grouped by a column of the appointment or of its items, between two local dates."""
    visit = Appointment.c
    dates = on_or_after(param("first", sa.Date)), on_or_before(param("last", sa.Date))
    found = select(Appointment, *dates, *where)
    measures = sa.func.count(), sa.func.sum(visit.total)
    if column.table is AppointmentItem.table:
        found = found.join(*joins(AppointmentItem, AppointmentItem.c.appointment_id == visit.id))
        measures = sa.func.count(visit.id.distinct()), sa.func.sum(AppointmentItem.c.price)
    groups = column, visit.status, visit.currency
    grouped = found.with_only_columns(*groups, *measures).group_by(*groups).order_by(*groups)
    return Statement(grouped, lambda record: Tally(*record))


def _within(row: type[Row], column: str = "created_at") -> Predicate:
    return (row.c[column] >= param("since", INSTANT)) & (row.c[column] < param("until", INSTANT))


def _grouped(found: sa.Select[Any], groups: list[Any], *sums: Any) -> Statement[Any]:
    return Statement(found.with_only_columns(*groups, *sums).group_by(*groups), tuple)


_plan, _entry = Enrollment.c.plan_id, CreditEntry.c
_TAKEN = select(Payment, _within(Payment, "paid_at"), IS_REAL, ~IS_ACCOUNT_CREDIT)
_NET = sa.func.sum(
    sa.case((Payment.c.kind == PaymentKind.REFUND, -Payment.c.amount), else_=Payment.c.amount)
)
_SPENT = (
    select(CreditEntry, _within(CreditEntry))
    .where(
        one_of(
            _entry.kind,
            CreditEntryKind.USED,
            CreditEntryKind.REDEEMED,
            CreditEntryKind.UNREDEEMED,
            CreditEntryKind.FORFEITED,
            CreditEntryKind.UNUSED,
            CreditEntryKind.UNFORFEITED,
        )
    )
    .join(*joins(Enrollment, Enrollment.c.id == _entry.enrollment_id))
    .join(*joins(EnrollmentAllowance, EnrollmentAllowance.c.id == _entry.allowance_id))
    .outerjoin(
        *joins(
            AppointmentItem,
            AppointmentItem.c.appointment_id == _entry.appointment_id,
            AppointmentItem.c.reservation_id == _entry.reservation_id,
        )
    )
)

PLANS_SOLD = _grouped(
    select(
        Enrollment, _within(Enrollment), Enrollment.c.is_paid, Enrollment.c.tier_id.is_(None)
    ).where(
        ~exists(
            Bill, Bill.c.id == Enrollment.c.bill_id, one_of(Bill.c.status, PaymentStatus.REFUNDED)
        )
    ),
    [_plan],
    sa.func.count(),
)
PLAN_REVENUE = _grouped(
    _TAKEN.join(*joins(Enrollment, Enrollment.c.bill_id == Payment.c.bill_id)),
    [_plan, Payment.c.currency],
    _NET,
)
CREDITS_SPENT = _grouped(
    _SPENT,
    [
        _plan,
        sa.func.coalesce(AppointmentItem.c.service_id, EnrollmentAllowance.c.service_id),
        _entry.kind,
    ],
    sa.func.sum(_entry.sessions),
)

_sub, _allowance = PatientSubscription.c, EnrollmentAllowance.c
_since, _until = param("since", INSTANT), param("until", INSTANT)


def _was_member(of: Any, at: sa.BindParameter[Any]) -> Predicate:
    has_begun = of.period_starts_at.is_not(None) & (of.started_at < at)
    goes_on = of.ended_at.is_(None) | (of.ended_at >= at)
    return sa.and_(has_begun, goes_on, ~of.is_default, of.voided_at.is_(None))


_later = PatientSubscription.table.alias("later").c
_STAYED = sa.exists().where(
    _later.organization_id == ORGANIZATION_ID,
    _later.patient_id == _sub.patient_id,
    _was_member(_later, _until),
)
_CHOSEN = select(PatientSubscription, ~_sub.is_default, _sub.voided_at.is_(None))

SUBSCRIPTIONS_NOW = _grouped(_CHOSEN, [_sub.status, _sub.terms], sa.func.count())
# The patients who were members when the range began, and those of them who were none at its end.
CHURN = _grouped(
    select(PatientSubscription, _was_member(_sub, _since)),
    [],
    sa.func.count(_sub.patient_id.distinct()),
    sa.func.count(_sub.patient_id.distinct()).filter(~_STAYED),
)
_used = _allowance.booked + _allowance.completed + _allowance.forfeited
# What a switch left unused went along with it, or was not paid for.
_was_switched_from = exists(
    PatientSubscription,
    _sub.id == Enrollment.c.subscription_id,
    _sub.is_replaced,
    _sub.ended_at < Enrollment.c.period_ends_at,
)
UTILIZATION = _grouped(
    select(Enrollment, Enrollment.c.period_starts_at < _until, Enrollment.c.period_ends_at > _since)
    .join(*joins(EnrollmentAllowance, _allowance.enrollment_id == Enrollment.c.id))
    .where(
        _allowance.total.is_not(None),
        ~exists(
            PatientSubscription,
            _sub.id == Enrollment.c.subscription_id,
            _sub.voided_at.is_not(None),
        ),
    ),
    [],
    sa.func.sum(_used),
    sa.func.sum(sa.case((_was_switched_from, _used), else_=_allowance.total)),
)
_payments = _TAKEN.with_only_columns(
    Payment.c.currency,
    sa.cast(sa.func.timezone(param("zone", sa.Text), Payment.c.paid_at), sa.Date).label("day"),
    exists(PeriodBill, PeriodBill.c.bill_id == Payment.c.bill_id).label("is_subscription"),
    Payment.c.kind,
    Payment.c.amount,
).subquery()
TAKINGS = _grouped(
    sa.select(_payments), list(_payments.c)[:4], sa.func.sum(_payments.c.amount), sa.func.count()
)


@memoized
def takings_of(*where: Predicate) -> Statement[Any]:
    """Received, refunded and how many, for each currency and method."""
    amount, groups = sa.func.sum(Payment.c.amount), [Payment.c.currency, Payment.c.method]
    sums = (
        sa.func.coalesce(amount.filter(one_of(Payment.c.kind, kind)), sa.literal_column("0"))
        for kind in PaymentKind
    )
    return _grouped(select(Payment, *where).order_by(*groups), groups, *sums, sa.func.count())
