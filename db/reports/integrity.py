"""What must hold between tables. Each query gives the ids of the rows for which it does not."""

from typing import Any

import sqlalchemy as sa

from db.rows import Row
from db.statements import ORGANIZATION_ID, Statement, param, scalars, select
from db.tables.sales.billing import Bill
from db.tables.sales.invoices import Invoice
from db.tables.sales.payment_links import PaymentLink
from db.tables.sales.plans import Enrollment
from db.tables.sales.subscriptions import PeriodBill
from db.tables.tenants.people import Patient
from db.tables.visits.appointments import Appointment

_OURS = "organization_id = :organization_id"
_OPEN = "('PENDING', 'CONFIRMED', 'IN_PROGRESS')"


def _sessions(*kinds: str) -> str:
    return f"coalesce(sum(e.sessions) FILTER (WHERE e.kind = ANY('{{{','.join(kinds)}}}')), 0)"


_QUERIES: list[tuple[type[Row], str, str]] = [
    (
        Enrollment,
        "its counters differ from its ledger",
        f"""SELECT a.enrollment_id FROM enrollment_allowances a
            LEFT JOIN credit_entries e ON e.{_OURS} AND e.allowance_id = a.id
            WHERE a.{_OURS} GROUP BY a.organization_id, a.id
            HAVING a.total <> {_sessions("GRANTED", "ADDED")} - {_sessions("REVOKED", "REMOVED")}
                - a.lent
              OR a.lent <> {_sessions("MOVED_OUT")} - {_sessions("MOVED_IN")}
              OR a.booked <> {_sessions("RESERVED")} - {_sessions("RETURNED", "USED", "FORFEITED")}
              OR a.completed <> {_sessions("USED", "REDEEMED")}
                - {_sessions("UNREDEEMED", "UNUSED")}
              OR a.forfeited <> {_sessions("FORFEITED")} - {_sessions("UNFORFEITED")}""",
    ),
    (
        Enrollment,
        "its reserved credits differ from its open visits",
        f"""SELECT r.enrollment_id FROM credit_entries r
            LEFT JOIN credit_entries settled ON settled.{_OURS}
              AND settled.reservation_id = r.id
            LEFT JOIN appointment_items i ON i.{_OURS} AND i.reservation_id = r.id
            LEFT JOIN appointments a ON a.{_OURS} AND a.id = i.appointment_id
              AND a.status IN {_OPEN}
            WHERE r.{_OURS} AND r.kind = 'RESERVED' AND (settled.id IS NULL) = (a.id IS NULL)""",
    ),
    (
        Bill,
        "its total differs from its lines",
        f"""SELECT b.id FROM bills b
            LEFT JOIN bill_lines l ON l.{_OURS} AND l.bill_id = b.id
            WHERE b.{_OURS} GROUP BY b.organization_id, b.id
            HAVING b.total <> coalesce(sum(l.amount), 0)""",
    ),
    (
        Bill,
        "what it was paid differs from its payments",
        f"""SELECT b.id FROM bills b
            LEFT JOIN payments p ON p.{_OURS} AND p.bill_id = b.id
              AND NOT EXISTS (SELECT FROM payment_voids v WHERE v.{_OURS} AND v.payment_id = p.id)
            WHERE b.{_OURS} GROUP BY b.organization_id, b.id
            HAVING b.received <> coalesce(sum(p.amount) FILTER (WHERE p.kind = 'PAYMENT'), 0)
              OR b.refunded <> coalesce(sum(p.amount) FILTER (WHERE p.kind = 'REFUND'), 0)
              OR b.payment_count <> count(*) FILTER (WHERE p.kind = 'PAYMENT')""",
    ),
    (
        Bill,
        "its status differs from its balance",
        f"""SELECT id FROM bills b WHERE b.{_OURS}
            AND (total > received - refunded) <> (status IN ('PENDING', 'PARTIALLY_PAID'))""",
    ),
    (
        Bill,
        "its invoices less its credit notes differ from its total",
        f"""SELECT b.id FROM bills b
            LEFT JOIN invoices i ON i.{_OURS} AND i.bill_id = b.id
            WHERE b.{_OURS} GROUP BY b.organization_id, b.id
            HAVING CASE WHEN b.is_invoiced THEN b.total ELSE 0 END
              <> coalesce(sum(CASE i.kind WHEN 'INVOICE' THEN i.total ELSE -i.total END), 0)""",
    ),
    (
        Invoice,
        "the number before it is missing",
        f"""SELECT id FROM (SELECT id, number - lag(number) OVER (PARTITION BY series
              ORDER BY number) AS step FROM invoices i WHERE i.{_OURS}) steps WHERE step <> 1""",
    ),
    (
        Patient,
        "they have spent more account credit than they had",
        f"""SELECT p.patient_id FROM payments p WHERE p.{_OURS} AND p.method = 'ACCOUNT_CREDIT'
              AND NOT EXISTS (SELECT FROM payment_voids v WHERE v.{_OURS} AND v.payment_id = p.id)
            GROUP BY p.patient_id, p.currency
            HAVING sum(CASE p.kind WHEN 'REFUND' THEN p.amount ELSE -p.amount END) < 0""",
    ),
    (
        PaymentLink,
        "its status differs from its payment",
        f"""SELECT l.id FROM payment_links l
            LEFT JOIN payments p ON p.{_OURS} AND p.link_id = l.id
            WHERE l.{_OURS} AND (l.status = 'PAID') = (p.id IS NULL)""",
    ),
    (
        PaymentLink,
        "its refunds differ from its bill's",
        f"""SELECT r.link_id FROM link_refunds r
            JOIN payments p ON p.{_OURS} AND p.id = r.payment_id
            LEFT JOIN payment_voids v ON v.{_OURS} AND v.payment_id = p.id
            WHERE r.{_OURS} AND (p.amount > r.to_bill
              OR p.method = 'PAYMENT_LINK' AND (r.status = 'FAILED') = (v.id IS NULL))""",
    ),
    (
        Appointment,
        "its payment status differs from its bill's",
        f"""SELECT a.id FROM appointments a
            LEFT JOIN bills b ON b.{_OURS} AND b.id = a.bill_id
            WHERE a.{_OURS} AND a.payment_status <> coalesce(b.status, 'PAID')""",
    ),
    (
        Appointment,
        "its total or its times differ from its items",
        f"""SELECT a.id FROM appointments a
            LEFT JOIN appointment_items i ON i.{_OURS} AND i.appointment_id = a.id
            WHERE a.{_OURS} GROUP BY a.organization_id, a.id
            HAVING (a.total + a.discount, a.starts_at, a.ends_at)
              IS DISTINCT FROM (sum(i.price), min(i.starts_at), max(i.ends_at))""",
    ),
    (
        Appointment,
        "its specialists' busy time differs from its items",
        f"""SELECT a.id FROM appointments a
            JOIN appointment_items i ON i.{_OURS} AND i.appointment_id = a.id
            LEFT JOIN busy_times b ON b.{_OURS} AND b.appointment_id = a.id
              AND b.specialist_id = i.specialist_id
              AND b.starts_at <= i.starts_at AND b.ends_at >= i.ends_at
            WHERE a.{_OURS} AND (a.status IN ('CANCELLED', 'NO_SHOW')) <> (b.id IS NULL)""",
    ),
    (
        Appointment,
        "its rooms' busy time differs from its items",
        f"""SELECT a.id FROM appointments a
            JOIN appointment_items i ON i.{_OURS} AND i.appointment_id = a.id
            CROSS JOIN unnest(i.resource_ids) r (id)
            LEFT JOIN busy_times b ON b.{_OURS} AND b.appointment_id = a.id
              AND b.resource_id = r.id
              AND b.starts_at <= i.starts_at AND b.ends_at >= i.ends_at
            WHERE a.{_OURS} AND (a.status IN ('CANCELLED', 'NO_SHOW')) <> (b.id IS NULL)""",
    ),
    (
        Appointment,
        "it differs from its class",
        f"""SELECT a.id FROM appointments a
            JOIN busy_times b ON b.{_OURS} AND b.appointment_id = a.id
              AND b.specialist_id IS NOT NULL
            LEFT JOIN class_sessions c ON c.{_OURS} AND c.id = a.class_session_id
            WHERE a.{_OURS} AND (b.class_id IS DISTINCT FROM c.id OR c.cancelled_at IS NOT NULL
              OR (c.starts_at, c.specialist_id) <> (a.starts_at, b.specialist_id))""",
    ),
]


def _first_hundred(sql: str) -> Statement[Any]:
    found = sa.text(f"SELECT DISTINCT * FROM ({sql}) found LIMIT 100")
    return scalars(found.bindparams(ORGANIZATION_ID))


INVARIANTS: list[tuple[type[Row], str, Statement[Any]]] = [
    (row, fault, _first_hundred(sql)) for row, fault, sql in _QUERIES
]
BILL_IDS_AFTER = scalars(
    select(Bill, Bill.c.id > param("after"))
    .with_only_columns(Bill.c.id)
    .order_by(Bill.c.id)
    .limit(param("limit", sa.Integer))
)
MEMBER_IDS = scalars(select(PeriodBill).with_only_columns(PeriodBill.c.patient_id).distinct())
NO_TIME_LIMIT = scalars(sa.text("SELECT set_config('statement_timeout', '0', true)"))
