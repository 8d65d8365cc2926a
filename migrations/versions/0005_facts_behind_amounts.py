"""Columns for the facts that every amount is worked out from. The next revision fills them in."""

from alembic import op

revision = "0005"
down_revision = "0004"

_FLAG, _INSTANT = "boolean NOT NULL DEFAULT false", "timestamptz"
_OVERRIDE = {
    "subscription_id": "uuid",
    "granted_by": "text NOT NULL DEFAULT 'platform'",
    "revoked_by": "text",
}
_COLUMNS = {
    "appointment_items": {
        "surcharge": "numeric NOT NULL DEFAULT 0",
        "covered": "numeric NOT NULL DEFAULT 0",
        "credit_is_unlimited": _FLAG,
        "displaced_from_id": "uuid",
    },
    "appointments": {"is_confirmed_by_bill": _FLAG},
    "bill_lines": {
        "subject_id": "uuid",
        "adjusts_id": "uuid",
        "percent": "numeric",
        "payment_id": "uuid",
    },
    # Those that exist go on covering options.
    "enrollment_allowances": {
        "lent": "integer NOT NULL DEFAULT 0",
        "covers_options": "boolean NOT NULL DEFAULT true",
    },
    "enrollments": {"starts_when_paid": _FLAG, "is_ended_by_refund": _FLAG},
    "patient_overrides": _OVERRIDE,
    "patient_subscriptions": {
        "time_zone": "text NOT NULL DEFAULT 'UTC'",
        "began_at": _INSTANT,
        "billed_from": _INSTANT,
        "pauses": "jsonb NOT NULL DEFAULT '[]'",
        "gives_days_back": _FLAG,
        "waits_for_period_end": _FLAG,
        "is_approved": _FLAG,
        "replaced_id": "uuid",
        "status_when_replaced": "text",
        "is_begun_by_bill": _FLAG,
        "displaced_id": "uuid",
        "lifted_cancellation": _FLAG,
        "voided_at": _INSTANT,
    },
    "patients": {"has_partial_periods": _FLAG},
    "payments": {"paid_at": "timestamptz NOT NULL DEFAULT now()", "location_id": "uuid"},
    "period_bills": {
        "period_ends_at": _INSTANT,
        "tier_name": "text NOT NULL DEFAULT ''",
        "price": "numeric NOT NULL DEFAULT 0",
        "currency": "text NOT NULL DEFAULT ''",
        "visits": "integer NOT NULL DEFAULT 0",
        "subscription_ids": "uuid[] NOT NULL DEFAULT '{}'",
        "resells_id": "uuid",
        "keeps_total": "boolean NOT NULL DEFAULT true",
    },
    "plan_allowances": {"covers_options": _FLAG},
    "service_plans": {"is_part_of_tier": _FLAG},
    "tier_overrides": _OVERRIDE,
    "treatment_assignments": {"is_ended_by_refund": _FLAG},
}
_REFERENCES = [
    ("appointment_items", "displaced_from_id", "enrollment_allowances"),
    ("bill_lines", "adjusts_id", "bill_lines"),
    ("bill_lines", "payment_id", "payments"),
    ("patient_overrides", "subscription_id", "patient_subscriptions"),
    ("patient_subscriptions", "replaced_id", "patient_subscriptions"),
    ("patient_subscriptions", "displaced_id", "patient_subscriptions"),
    ("payment_voids", "bill_id", "bills"),
    ("payment_voids", "patient_id", "patients"),
    ("payment_voids", "payment_id", "payments"),
    ("payments", "location_id", "locations"),
    ("period_bills", "resells_id", "period_bills"),
    ("tier_overrides", "subscription_id", "tier_subscriptions"),
]
_CHECKS = {
    ("appointment_items", "covered"): "covered >= 0",
    (
        "bill_lines",
        "kind",
    ): "kind IN ('CHARGE', 'FEE', 'DISCOUNT', 'REFUND', 'WRITE_OFF', 'CANCELLATION', 'ADJUSTMENT', 'REVERSAL')",
    (
        "bill_lines",
        "sign",
    ): "CASE WHEN kind IN ('CHARGE', 'FEE') THEN amount >= 0 ELSE amount <= 0 OR kind IN ('ADJUSTMENT', 'REVERSAL') END",
    (
        "credit_entries",
        "kind",
    ): "kind IN ('GRANTED', 'RESERVED', 'RETURNED', 'USED', 'FORFEITED', 'REVOKED', 'REDEEMED', 'ADDED', 'REMOVED', 'MOVED_OUT', 'MOVED_IN', 'UNREDEEMED')",
    (
        "patient_subscriptions",
        "status_when_replaced",
    ): "status_when_replaced IN ('REQUESTED', 'TRIALING', 'ACTIVE', 'PAST_DUE', 'PAUSED', 'CANCELLED', 'EXPIRED')",
}
_OWN = "organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid))"
_VOIDS = [
    """CREATE TABLE payment_voids (
         organization_id uuid NOT NULL, id uuid NOT NULL, created_at timestamptz NOT NULL,
         payment_id uuid NOT NULL, bill_id uuid NOT NULL, patient_id uuid NOT NULL,
         reason text NOT NULL, voided_by text NOT NULL, PRIMARY KEY (organization_id, id))""",
    "ALTER TABLE payment_voids ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY",
    f"CREATE POLICY scoped_select ON payment_voids FOR SELECT USING ({_OWN})",
    f"CREATE POLICY scoped_insert ON payment_voids FOR INSERT WITH CHECK ({_OWN})",
]
_INDEXES = [
    "DROP INDEX payments_created_at_idx, period_bills_patient_id_tier_id_period_starts_at_idx, period_bills_subscription_id_idx",
    "CREATE INDEX appointment_items_displaced_from_id_idx ON appointment_items (organization_id, displaced_from_id) WHERE displaced_from_id IS NOT NULL",
    "CREATE UNIQUE INDEX bill_lines_adjusts_id_idx ON bill_lines (organization_id, adjusts_id) WHERE kind = 'REVERSAL'",
    "CREATE INDEX payment_voids_bill_id_idx ON payment_voids (organization_id, bill_id)",
    "CREATE UNIQUE INDEX payment_voids_payment_id_idx ON payment_voids (organization_id, payment_id)",
    "CREATE INDEX payments_paid_at_idx ON payments (organization_id, paid_at, id)",
    "CREATE INDEX period_bills_patient_id_idx ON period_bills (organization_id, patient_id)",
    "CREATE UNIQUE INDEX period_bills_subscription_id_period_starts_at_idx ON period_bills (organization_id, subscription_id, period_starts_at)",
]


def upgrade() -> None:
    for table, columns in _COLUMNS.items():
        added = ", ".join(f"ADD {name} {definition}" for name, definition in columns.items())
        op.execute(f"ALTER TABLE {table} {added}")
    op.execute("ALTER TABLE period_bills ALTER bill_id DROP NOT NULL")
    for statement in (*_VOIDS, *_INDEXES):
        op.execute(statement)
    for table, column, target in _REFERENCES:
        op.execute(
            f"ALTER TABLE {table} ADD CONSTRAINT {table}_{column}_fkey "
            f"FOREIGN KEY (organization_id, {column}) REFERENCES {target} (organization_id, id)"
        )
    for (table, name), condition in _CHECKS.items():
        op.execute(f"ALTER TABLE {table} DROP CONSTRAINT IF EXISTS {table}_{name}_check")
        op.execute(f"ALTER TABLE {table} ADD CONSTRAINT {table}_{name}_check CHECK ({condition})")
