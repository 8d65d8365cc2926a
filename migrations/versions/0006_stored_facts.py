"""Works out the facts behind what 0.1.0 stored, partly from its audit log. No total changes."""

from alembic import op

from migrations.across_tenants import across_tenants

revision = "0006"
down_revision = "0005"

_TABLES = """appointment_items appointments audit_entries bill_lines bills credit_entries
    enrollment_allowances enrollments idempotency_records organizations patient_overrides
    patient_subscriptions patient_tiers patients payments period_bills service_plans services
    tier_overrides tier_subscriptions tier_versions treatment_assignments"""
_LIVE = "('TRIALING', 'ACTIVE', 'PAST_DUE', 'PAUSED')"


def _audit(prefix: str, row: str, actions: str, id: str = "id") -> str:
    """The FROM and WHERE of that row's entries, as `a`."""
    return f"""FROM audit_entries a WHERE a.organization_id = {row}.organization_id
        AND a.subject_id = '{prefix}_' || replace({row}.{id}::text, '-', '') AND a.action IN ({actions})"""


def _same(one: str, other: str, column: str, key: str = "id") -> str:
    return f"({one}.organization_id, {one}.{column}) = ({other}.organization_id, {other}.{key})"


_ITEMS = [
    f"""UPDATE appointment_items i SET covered = i.price, credit_is_unlimited = a.total IS NULL
        FROM credit_entries e JOIN enrollment_allowances a ON {_same("e", "a", "allowance_id")}
        WHERE {_same("i", "e", "reservation_id")}""",
    # Imported history has prices and was never billed, though an item added to it later was.
    f"""UPDATE appointment_items i SET covered = i.price FROM appointments v
        WHERE {_same("i", "v", "appointment_id")} AND i.enrollment_id IS NULL AND i.price > 0 AND NOT EXISTS (
          SELECT FROM bill_lines l WHERE {_same("l", "v", "bill_id", "bill_id")}
            AND l.kind = 'CHARGE' AND l.description = i.service_name AND l.amount = i.price)""",
    # An item kept only its options' names, so their prices are today's.
    f"""UPDATE appointment_items i SET surcharge = least(i.price, greatest(0, (
          SELECT sum((variant ->> 'extra_price')::numeric)
          FROM jsonb_array_elements(s.options) choice, jsonb_array_elements(choice -> 'variants') variant
          WHERE i.options @> jsonb_build_array(
            jsonb_build_object('category', choice -> 'name', 'variant', variant -> 'name')))))
        FROM services s WHERE {_same("i", "s", "service_id")} AND i.options <> '[]'""",
    f"""UPDATE appointments v SET is_confirmed_by_bill = true
        WHERE status = 'CONFIRMED' AND confirmed_at > created_at
          AND EXISTS (SELECT FROM payments p WHERE {_same("p", "v", "bill_id", "bill_id")} AND p.created_at = v.confirmed_at)""",
]

_LINES = [
    # Each billed item takes the latest charge with its name and price.
    f"""WITH lines AS (
          SELECT *, row_number() OVER (PARTITION BY organization_id, bill_id, description, amount ORDER BY id DESC) n
          FROM bill_lines WHERE kind = 'CHARGE'
        ), items AS (
          SELECT i.*, v.bill_id,
                 row_number() OVER (PARTITION BY i.organization_id, v.id, service_name, price ORDER BY position DESC) n
          FROM appointment_items i JOIN appointments v ON {_same("i", "v", "appointment_id")}
          WHERE i.covered < i.price AND v.bill_id IS NOT NULL
        )
        UPDATE bill_lines l SET subject_id = i.id
        FROM lines c JOIN items i ON (c.organization_id, c.bill_id, c.description, c.amount, c.n)
                                   = (i.organization_id, i.bill_id, i.service_name, i.price, i.n)
        WHERE {_same("l", "c", "id")}""",
    f"""UPDATE bill_lines l SET subject_id = coalesce(
          (SELECT p.id FROM period_bills p WHERE {_same("p", "l", "bill_id", "bill_id")}), l.bill_id)
        WHERE kind = 'CHARGE' AND NOT EXISTS (SELECT FROM appointments v WHERE {_same("v", "l", "bill_id", "bill_id")})""",
    f"""UPDATE bill_lines l SET percent = (
          SELECT (a.arguments ->> 'percent')::numeric {_audit("apt", "v", "'appointmentDiscount'")}
            AND a.id > l.id ORDER BY a.id LIMIT 1)
        FROM appointments v WHERE {_same("v", "l", "bill_id", "bill_id")} AND l.kind = 'DISCOUNT'""",
    f"""UPDATE bill_lines l SET payment_id = (
          SELECT p.id FROM payments p WHERE {_same("p", "l", "bill_id", "bill_id")}
            AND p.kind = 'REFUND' AND p.id < l.id ORDER BY p.id DESC LIMIT 1)
        WHERE kind = 'REFUND'""",
    f"""UPDATE payments p SET paid_at = created_at,
          location_id = (SELECT v.location_id FROM appointments v WHERE {_same("v", "p", "bill_id", "bill_id")})""",
]

_PLANS = [
    f"""UPDATE service_plans p SET is_part_of_tier = true FROM patient_tiers t WHERE {_same("t", "p", "own_plan_id")}""",
    """UPDATE enrollments SET starts_when_paid = true
       WHERE bill_id IS NOT NULL AND (activated_at IS NULL OR activated_at > created_at OR starts_with(created_by, 'pat_'))""",
    f"""UPDATE enrollments e SET is_ended_by_refund = true
        WHERE state = 'CANCELLED' AND NOT EXISTS (SELECT {_audit("enr", "e", "'enrollmentCancel'")})
          AND EXISTS (SELECT FROM bills b WHERE {_same("e", "b", "bill_id")} AND b.status = 'REFUNDED')""",
    f"""UPDATE treatment_assignments t SET is_ended_by_refund = true FROM enrollments e
        WHERE {_same("t", "e", "enrollment_id")} AND e.is_ended_by_refund AND t.status = 'CANCELLED'
          AND NOT EXISTS (SELECT {_audit("asg", "t", "'treatmentAssignmentCancel'")})""",
]

_STATUS_CHANGES = _audit("sub", "s", "'patientSubscriptionSetStatus'")
_SUBSCRIPTIONS = [
    """UPDATE patient_subscriptions s SET time_zone = o.time_zone, gives_days_back = s.is_replaced,
         began_at = CASE WHEN s.period_starts_at IS NULL THEN NULL WHEN s.is_default THEN s.started_at
                         ELSE greatest(s.created_at, s.started_at) END
       FROM organizations o WHERE o.id = s.organization_id""",
    f"""UPDATE patient_subscriptions s SET replaced_id = (
          SELECT old.id FROM patient_subscriptions old WHERE {_same("old", "s", "patient_id", "patient_id")}
            AND old.is_replaced AND old.ended_at = s.began_at AND old.id <> s.id
            AND (old.began_at, old.id) < (s.began_at, s.id) ORDER BY old.id DESC LIMIT 1)
        WHERE began_at IS NOT NULL""",
    f"""UPDATE patient_subscriptions s SET pauses = coalesce((
          SELECT jsonb_agg(jsonb_build_object('starts_at', at, 'ends_at', CASE WHEN next = 'ACTIVE' THEN until END) ORDER BY id)
          FROM (SELECT a.id, a.created_at AS at, a.arguments ->> 'status' AS status,
                       lead(a.created_at) OVER (ORDER BY a.id) AS until,
                       lead(a.arguments ->> 'status') OVER (ORDER BY a.id) AS next
                {_STATUS_CHANGES} AND a.changes @> '[{{"type": "PatientSubscription", "fields": [["status"]]}}]') changes
          WHERE status = 'PAUSED'), '[]')
        WHERE EXISTS (SELECT {_STATUS_CHANGES})""",
    """UPDATE patient_subscriptions SET pauses = jsonb_build_array(jsonb_build_object('starts_at', now(), 'ends_at', NULL))
       WHERE status = 'PAUSED' AND pauses = '[]'""",
    """UPDATE patient_subscriptions SET status_when_replaced = CASE
         WHEN pauses -> -1 -> 'ends_at' = 'null' THEN 'PAUSED' WHEN trial_ends_at > ended_at THEN 'TRIALING' ELSE 'ACTIVE' END
       WHERE is_replaced""",
]

_PERIODS = [
    # A tier without an interval that was taken again got no bill.
    f"""INSERT INTO period_bills (organization_id, id, created_at, subscription_id, patient_id, tier_id, period_starts_at)
        SELECT organization_id, id, began_at, id, patient_id, tier_id, period_starts_at FROM patient_subscriptions s
        WHERE began_at IS NOT NULL AND period_ends_at IS NULL AND trial_ends_at IS NULL AND NOT is_default
          AND (terms ->> 'is_billed')::boolean AND (terms ->> 'price')::numeric > 0
          AND NOT EXISTS (SELECT FROM period_bills p WHERE {_same("p", "s", "subscription_id")})
          AND NOT EXISTS (SELECT FROM patient_subscriptions old WHERE {_same("s", "old", "replaced_id")} AND old.tier_id = s.tier_id)""",
    # An earlier period had the version that was the latest when it began.
    f"""WITH known AS (
          SELECT p.organization_id, p.id, s.time_zone, s.is_default,
                 CASE WHEN p.period_starts_at = s.period_starts_at THEN s.period_ends_at END AS ends_at,
                 CASE WHEN p.period_starts_at < s.period_starts_at THEN coalesce((
                   SELECT v.terms FROM tier_versions v WHERE {_same("v", "p", "tier_id", "tier_id")}
                     AND v.number <= s.version AND v.created_at <= p.created_at AND (v.terms ->> 'price')::numeric > 0
                     AND (v.created_at <= greatest(p.period_starts_at, s.created_at) OR (v.terms ->> 'price')::numeric = b.charged)
                   ORDER BY (v.terms ->> 'price')::numeric = b.charged DESC, v.number DESC LIMIT 1), s.terms)
                 ELSE s.terms END AS terms,
                 (SELECT min(later.period_starts_at) FROM period_bills later
                  WHERE {_same("later", "p", "subscription_id", "subscription_id")}
                    AND later.period_starts_at > p.period_starts_at + interval '12 hours') AS next_start,
                 s.period_starts_at AS last_start
          FROM period_bills p JOIN patient_subscriptions s ON {_same("p", "s", "subscription_id")},
          LATERAL (SELECT coalesce(sum(amount), 0) AS charged FROM bill_lines l
                   WHERE {_same("l", "p", "bill_id", "bill_id")} AND l.kind = 'CHARGE') b
        ), counted AS (
          SELECT k.*, (p.period_starts_at AT TIME ZONE time_zone
                       + ((terms #>> '{{interval,count}}') || ' ' || (terms #>> '{{interval,unit}}'))::interval)
                      AT TIME ZONE time_zone AS plain_end
          FROM known k JOIN period_bills p ON {_same("k", "p", "id")}
        )
        UPDATE period_bills p SET
          tier_name = terms ->> 'name', currency = terms ->> 'currency', subscription_ids = ARRAY[p.subscription_id],
          price = CASE WHEN is_default THEN 0 ELSE (terms ->> 'price')::numeric END,
          -- A month from 28 February can end on 31 March.
          period_ends_at = coalesce(ends_at, CASE
            WHEN coalesce(next_start, last_start) BETWEEN plain_end AND plain_end + interval '3 days 2 hours'
              AND terms #>> '{{interval,unit}}' IN ('MONTH', 'YEAR')
            THEN coalesce(next_start, last_start) ELSE plain_end END),
          visits = (SELECT coalesce(sum((allowance ->> 'sessions')::integer * (included #>> '{{inclusion,quantity}}')::integer), 0)
                    FROM jsonb_array_elements(terms -> 'inclusions') included, jsonb_array_elements(included -> 'allowances') allowance
                    WHERE NOT (included #>> '{{inclusion,is_once}}')::boolean)
        FROM counted c WHERE {_same("c", "p", "id")}""",
    # Those who came back to a period shared its bill.
    f"""UPDATE period_bills p SET subscription_ids = subscription_ids || ARRAY(
          SELECT s.id FROM patient_subscriptions s WHERE {_same("s", "p", "patient_id", "patient_id")}
            AND s.tier_id = p.tier_id AND s.id > p.subscription_id AND s.began_at >= p.period_starts_at
            AND (s.began_at < p.period_ends_at OR (p.period_ends_at IS NULL AND s.replaced_id = p.subscription_id))
            AND NOT (s.trial_ends_at IS NOT NULL AND s.trial_ends_at >= least(coalesce(s.ended_at, 'infinity'), p.period_ends_at))
          ORDER BY s.id)""",
    # A trial that staff ended early ended when its bill was made.
    f"""UPDATE patient_subscriptions s SET billed_from = greatest(s.started_at, first.period_starts_at, CASE
          WHEN first.subscription_id = s.id AND s.trial_ends_at IS NOT NULL THEN least(s.trial_ends_at, first.created_at)
          ELSE s.trial_ends_at END)
        FROM (SELECT DISTINCT ON (organization_id, member) * FROM period_bills, unnest(subscription_ids) member
              WHERE period_starts_at IS NOT NULL ORDER BY organization_id, member, period_starts_at) first
        WHERE {_same("first", "s", "member")}""",
    f"""UPDATE patients t SET has_partial_periods = true
        WHERE EXISTS (SELECT FROM period_bills p WHERE {_same("p", "t", "patient_id")})""",
]


def _overrides(table: str, prefix: str, action: str, live: str) -> str:
    return f"""UPDATE {table} o SET subscription_id = (SELECT s.id FROM {live} AND s.status IN {_LIVE}),
        granted_by = coalesce((SELECT a.actor {_audit(prefix, "o", f"'{action}Create'")} LIMIT 1), 'platform'),
        revoked_by = (SELECT a.actor {_audit(prefix, "o", f"'{action}Revoke'")} ORDER BY a.id LIMIT 1)"""


_OVERRIDES = [
    _overrides(
        "tier_overrides",
        "tov",
        "tierOverride",
        "tier_subscriptions s WHERE s.organization_id = o.organization_id AND s.kind = 'BASE'",
    ),
    _overrides(
        "patient_overrides",
        "pov",
        "patientOverride",
        f"patient_subscriptions s WHERE {_same('s', 'o', 'patient_id', 'patient_id')}",
    ),
    # A retry from before the upgrade reads its stored result as one of today's rows.
    """UPDATE idempotency_records SET result = jsonb_build_object('value',
         result -> 'value' || '{"subscription_id": null, "granted_by": "platform", "revoked_by": null}')
       WHERE result #> '{value,is_granted}' IS NOT NULL""",
]


def upgrade() -> None:
    with across_tenants(*_TABLES.split()):
        for statement in (*_ITEMS, *_LINES, *_PLANS, *_SUBSCRIPTIONS, *_PERIODS, *_OVERRIDES):
            op.get_bind().exec_driver_sql(statement)
