"""The same policies without sub-selects, which Citus refuses."""

from alembic import op

revision = "0016"
down_revision = "0015"


def _read(name: str) -> str:
    return f"current_setting('carnet.{name}', true)"


_ORGANIZATION = f"nullif({_read('organization_id')}, '')"
_PATIENT = f"nullif({_read('patient_id')}, '')::uuid"
_REWRITTEN = f"string_to_array({_read('rewritten_ids')}, ',')::uuid[]"
_TENANT = f"organization_id = {_ORGANIZATION}::uuid"
_STAFF = f"{_TENANT} AND {_read('all_patients')} = 'on'"
_PLATFORM = "organization_id = '00000000-0000-0000-0000-000000000000'"
_SHARED = f"{_TENANT} OR ({_PLATFORM} AND {_ORGANIZATION} IS NOT NULL)"
_SIGN_IN = f"cardinality({_REWRITTEN}) > 0 AND action ~ '^(signInCode|session)'"


def _either(setting: str, condition: str) -> str:
    return f"CASE WHEN {_read(setting)} = 'on' THEN true ELSE {condition} END"


def _own(owner: str) -> str:
    dependants = f"string_to_array({_read('dependant_ids')}, ',')::uuid[]"
    family = f"{owner} = {_PATIENT} OR {owner} = ANY ({dependants})"
    return f"{_TENANT} AND {_either('all_patients', family)}"


_OPEN = """
    attachments busy_times calendar_specialists calendars class_sessions file_parts form_templates
    freed_times holds hours_overrides location_hours locations message_templates payment_accounts
    plan_allowances products qualifications registered_operations regulated_features resources
    service_folders service_plans services specialists tallies tax_rates tier_overrides
    tier_subscriptions time_off treatment_plans"""
_OF_PATIENTS = """
    appointment_items appointment_series appointments bills calendar_feeds enrollment_allowances
    enrollments forms link_refunds merged_records messages order_requests patient_overrides
    patient_subscriptions patient_words payment_links period_bills product_orders
    product_recommendations profiles push_subscriptions service_orders treatment_assignments
    waitlist_entries"""
_OF_STAFF = """
    api_keys data_import_parts data_imports import_keys invitations members partner_apps roles
    sign_in_codes sign_in_sessions text_consents webhook_deliveries webhook_endpoints"""
_OWN = _own("patient_id")
_CALLER = _either("all_patients", f"caller_id = nullif({_read('caller_id')}, '')::uuid")

_POLICIES = {
    _OPEN: {"all": _TENANT},
    _OF_PATIENTS: {"all": _OWN},
    _OF_STAFF: {"all": _STAFF},
    "entitlements patient_tiers tiers": {"all": _TENANT, "select": _SHARED},
    "tier_versions": {"insert": _TENANT, "select": _SHARED},
    "usage_events": {"insert": _TENANT, "select": _TENANT},
    "patients": {"all": _own("id")},
    """
    appointment_moves bill_lines credit_entries exercise_sessions invoices order_cycles
    payment_voids payments""": {
        "select": _OWN,
        "insert": _OWN,
        "update": f"{_STAFF} AND patient_id = ANY ({_REWRITTEN})",
    },
    "guardianships": {"all": _OWN, "select": f"{_TENANT} AND guardian_id = {_PATIENT}"},
    "idempotency_records": {"all": f"{_TENANT} AND {_CALLER}"},
    "audit_entries": {
        "select": _STAFF,
        "insert": _TENANT,
        "update": f"{_STAFF} AND (patient_ids && {_REWRITTEN} OR ({_SIGN_IN}))",
    },
    "events": {"select": _STAFF, "insert": _TENANT, "delete": _STAFF},
    "organizations": {
        "all": _TENANT,
        "select": _either("platform", f"slug = nullif({_read('slug')}, '')"),
    },
}


def upgrade() -> None:
    run = op.get_bind().exec_driver_sql
    for tables, policies in _POLICIES.items():
        for table in tables.split():
            for command, condition in policies.items():
                clause = "WITH CHECK" if command == "insert" else "USING"
                run(f"ALTER POLICY scoped_{command} ON {table} {clause} ({condition})")
