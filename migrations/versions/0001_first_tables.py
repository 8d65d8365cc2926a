"""First tables."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.execute("CREATE EXTENSION IF NOT EXISTS btree_gist")
    op.create_table(
        "audit_entries",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("subject_id", sa.Text(), nullable=True),
        sa.Column("request_id", sa.Text(), nullable=False),
        sa.Column("arguments", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("changes", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("audit_entries_pkey")),
    )
    op.create_index(
        "audit_entries_created_at_idx",
        "audit_entries",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "audit_entries_subject_id_created_at_idx",
        "audit_entries",
        ["organization_id", "subject_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "entitlements",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("is_regulated", sa.Boolean(), nullable=False),
        sa.Column("feature", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "feature IN ('TREATMENT_PLANS', 'TELEREHAB', 'VIDEO_CONSULTATIONS', 'POSE_ESTIMATION')",
            name=op.f("entitlements_feature_check"),
        ),
        sa.CheckConstraint(
            "is_regulated = (feature IS NOT NULL)",
            name=op.f("entitlements_regulated_has_a_switch_check"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("entitlements_pkey")),
    )
    op.create_index(
        "entitlements_code_idx",
        "entitlements",
        ["organization_id", "code"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "entitlements_feature_idx",
        "entitlements",
        ["organization_id", "feature"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "events",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("subject_id", sa.Text(), nullable=False),
        sa.Column("details", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column(
            "transaction_id",
            sa.BigInteger(),
            server_default=sa.text("pg_current_xact_id()::text::bigint"),
            nullable=False,
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("events_pkey")),
    )
    op.create_index(
        "events_created_at_idx",
        "events",
        ["organization_id", "created_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "events_transaction_id_idx",
        "events",
        ["organization_id", "transaction_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "idempotency_records",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("caller_id", sa.Uuid(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("result", postgresql.JSONB(astext_type=sa.Text()), nullable=True),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("idempotency_records_pkey")),
    )
    op.create_index(
        "idempotency_records_caller_id_key_idx",
        "idempotency_records",
        ["organization_id", "caller_id", "key"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "idempotency_records_expires_at_idx",
        "idempotency_records",
        ["organization_id", "expires_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "organizations",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("slug", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("country", sa.Text(), nullable=False),
        sa.Column("locale", sa.Text(), nullable=False),
        sa.Column("time_zone", sa.Text(), nullable=False),
        sa.Column("week_starts_on", sa.Text(), nullable=False),
        sa.Column("tier_id", sa.Uuid(), nullable=False),
        sa.Column("channels", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("reminders", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("has_webhooks", sa.Boolean(), nullable=False),
        sa.Column("standing", sa.Text(), nullable=True),
        sa.Column("standing_until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("cut_off_minutes", sa.Integer(), nullable=False),
        sa.Column("late_cancellation_forfeits_credit", sa.Boolean(), nullable=False),
        sa.Column("late_cancellation_fee", sa.Numeric(), nullable=False),
        sa.Column("no_show_forfeits_credit", sa.Boolean(), nullable=False),
        sa.Column("no_show_fee", sa.Numeric(), nullable=False),
        sa.Column("no_show_limit", sa.Integer(), nullable=True),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "channels <@ ARRAY['EMAIL', 'WHATSAPP', 'SMS', 'PUSH']",
            name=op.f("organizations_channels_check"),
        ),
        sa.CheckConstraint(
            "week_starts_on IN ('MONDAY', 'TUESDAY', 'WEDNESDAY', 'THURSDAY', 'FRIDAY', 'SATURDAY', 'SUNDAY')",
            name=op.f("organizations_week_starts_on_check"),
        ),
        sa.CheckConstraint(
            "id = organization_id", name=op.f("organizations_is_its_own_tenant_check")
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("organizations_pkey")),
        sa.UniqueConstraint("organization_id", name="organizations_organization_id_key"),
        sa.UniqueConstraint("slug", name="organizations_slug_key"),
    )
    op.create_table(
        "patient_tiers",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("price", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("interval", postgresql.JSONB(astext_type=sa.Text()), nullable=True),
        sa.Column("trial_days", sa.Integer(), nullable=False),
        sa.Column("entitlements", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("limits", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("sort_order", sa.Integer(), nullable=False),
        sa.Column("is_published", sa.Boolean(), nullable=False),
        sa.Column("is_public", sa.Boolean(), nullable=False),
        sa.Column("is_deprecated", sa.Boolean(), nullable=False),
        sa.Column("is_default", sa.Boolean(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("extra_horizon_days", sa.Integer(), nullable=False),
        sa.Column("is_billed", sa.Boolean(), nullable=False),
        sa.Column("inclusions", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("included_visits", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("own_plan_id", sa.Uuid(), nullable=True),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("patient_tiers_pkey")),
    )
    op.create_index(
        "patient_tiers_code_idx",
        "patient_tiers",
        ["organization_id", "code"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "patient_tiers_is_default_idx",
        "patient_tiers",
        ["organization_id", "is_default"],
        unique=True,
        postgresql_where=sa.text("is_default"),
    )
    op.create_index(
        "patient_tiers_sort_order_code_idx",
        "patient_tiers",
        ["organization_id", "sort_order", "code", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "tier_versions",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("tier_id", sa.Uuid(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("terms", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("tier_versions_pkey")),
    )
    op.create_index(
        "tier_versions_tier_id_number_idx",
        "tier_versions",
        ["organization_id", "tier_id", "number"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "tiers",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("price", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("interval", postgresql.JSONB(astext_type=sa.Text()), nullable=True),
        sa.Column("trial_days", sa.Integer(), nullable=False),
        sa.Column("entitlements", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("limits", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("sort_order", sa.Integer(), nullable=False),
        sa.Column("is_published", sa.Boolean(), nullable=False),
        sa.Column("is_public", sa.Boolean(), nullable=False),
        sa.Column("is_deprecated", sa.Boolean(), nullable=False),
        sa.Column("is_default", sa.Boolean(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("fee_percent", sa.Numeric(), nullable=False),
        sa.Column("translations", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.CheckConstraint(
            "kind IN ('BASE', 'ADD_ON', 'USAGE_PACK')", name=op.f("tiers_kind_check")
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("tiers_pkey")),
    )
    op.create_index(
        "tiers_code_idx", "tiers", ["organization_id", "code"], unique=True, postgresql_where=None
    )
    op.create_index(
        "tiers_is_default_idx",
        "tiers",
        ["organization_id", "is_default"],
        unique=True,
        postgresql_where=sa.text("is_default"),
    )
    op.create_index(
        "tiers_sort_order_code_idx",
        "tiers",
        ["organization_id", "sort_order", "code", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "form_templates",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("fields", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "kind IN ('INTAKE', 'CONSENT', 'DISCLAIMER', 'SURVEY', 'OTHER')",
            name=op.f("form_templates_kind_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="form_templates_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("form_templates_pkey")),
    )
    op.create_index(
        "form_templates_folded_name_idx",
        "form_templates",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "freed_times",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("specialist_ids", postgresql.ARRAY(sa.Uuid()), nullable=False),
        sa.Column("resource_ids", postgresql.ARRAY(sa.Uuid()), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("appointment_id", sa.Uuid(), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="freed_times_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("freed_times_pkey")),
    )
    op.create_index(
        "freed_times_created_at_idx",
        "freed_times",
        ["organization_id", "created_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "import_keys",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("record_id", sa.Uuid(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="import_keys_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("import_keys_pkey")),
    )
    op.create_table(
        "locations",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("address", sa.Text(), nullable=True),
        sa.Column("time_zone", sa.Text(), nullable=False),
        sa.Column("opening_hours", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("closed_dates", postgresql.ARRAY(sa.Date()), nullable=False),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="locations_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("locations_pkey")),
    )
    op.create_index(
        "locations_folded_name_idx",
        "locations",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "message_templates",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("locale", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.CheckConstraint(
            "kind IN ('CONFIRMATION', 'REMINDER', 'CANCELLATION', 'RESCHEDULE', 'WAITLIST_OFFER', 'PAYMENT_LINK', 'RECEIPT', 'SIGN_IN_CODE', 'MANUAL')",
            name=op.f("message_templates_kind_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="message_templates_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("message_templates_pkey")),
    )
    op.create_index(
        "message_templates_kind_locale_idx",
        "message_templates",
        ["organization_id", "kind", "locale"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "partner_apps",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="partner_apps_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("partner_apps_pkey")),
    )
    op.create_index(
        "partner_apps_folded_name_idx",
        "partner_apps",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "patients",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("folded_last_word", sa.Text(collation="C"), nullable=False),
        sa.Column("email", sa.Text(), nullable=True),
        sa.Column("phone", sa.Text(), nullable=True),
        sa.Column("locale", sa.Text(), nullable=True),
        sa.Column("custom_fields", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("muted_channels", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("has_push", sa.Boolean(), nullable=False),
        sa.Column("no_show_count", sa.Integer(), nullable=False),
        sa.Column("has_grants", sa.Boolean(), nullable=False),
        sa.Column("has_limits", sa.Boolean(), nullable=False),
        sa.Column("extra_horizon_days", sa.Integer(), nullable=False),
        sa.Column("renews_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "muted_channels <@ ARRAY['EMAIL', 'WHATSAPP', 'SMS', 'PUSH']",
            name=op.f("patients_muted_channels_check"),
        ),
        sa.CheckConstraint("no_show_count >= 0", name=op.f("patients_no_show_count_check")),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="patients_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("patients_pkey")),
    )
    op.create_index(
        "patients_email_idx",
        "patients",
        ["organization_id", "email"],
        unique=False,
        postgresql_where=sa.text("email IS NOT NULL"),
    )
    op.create_index(
        "patients_folded_last_word_idx",
        "patients",
        ["organization_id", "folded_last_word"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "patients_folded_name_idx",
        "patients",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "patients_phone_idx",
        "patients",
        ["organization_id", "phone"],
        unique=False,
        postgresql_where=sa.text("phone IS NOT NULL"),
    )
    op.create_index(
        "patients_renews_at_idx",
        "patients",
        ["organization_id", "renews_at"],
        unique=False,
        postgresql_where=sa.text("renews_at IS NOT NULL"),
    )
    op.create_table(
        "payment_accounts",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("provider", sa.Text(), nullable=False),
        sa.Column("sealed_credentials", sa.Text(), nullable=False),
        sa.Column("return_url", sa.Text(), nullable=True),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "provider IN ('PAPER_ID', 'STRIPE')", name=op.f("payment_accounts_provider_check")
        ),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="payment_accounts_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("payment_accounts_pkey")),
    )
    op.create_index(
        "payment_accounts_provider_idx",
        "payment_accounts",
        ["organization_id", "provider"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "products",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("sku", sa.Text(), nullable=True),
        sa.Column("price", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint("price >= 0", name=op.f("products_price_check")),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="products_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("products_pkey")),
    )
    op.create_index(
        "products_folded_name_idx",
        "products",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "products_sku_idx",
        "products",
        ["organization_id", "sku"],
        unique=True,
        postgresql_where=sa.text("sku IS NOT NULL"),
    )
    op.create_table(
        "regulated_features",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("locked", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("treatment_plans", sa.Boolean(), nullable=False),
        sa.Column("telerehab", sa.Boolean(), nullable=False),
        sa.Column("video_consultations", sa.Boolean(), nullable=False),
        sa.Column("pose_estimation", sa.Boolean(), nullable=False),
        sa.CheckConstraint(
            "locked <@ ARRAY['TREATMENT_PLANS', 'TELEREHAB', 'VIDEO_CONSULTATIONS', 'POSE_ESTIMATION']",
            name=op.f("regulated_features_locked_check"),
        ),
        sa.CheckConstraint("id = organization_id", name=op.f("regulated_features_one_each_check")),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="regulated_features_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("regulated_features_pkey")),
    )
    op.create_table(
        "roles",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("reach", sa.Text(), nullable=False),
        sa.Column("is_built_in", sa.Boolean(), nullable=False),
        sa.Column("permissions", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.CheckConstraint(
            "reach IN ('ORGANIZATION', 'LOCATIONS', 'OWN')", name=op.f("roles_reach_check")
        ),
        sa.CheckConstraint(
            "is_built_in = (permissions IS NULL)", name=op.f("roles_built_in_check")
        ),
        sa.ForeignKeyConstraint(
            ["organization_id"], ["organizations.organization_id"], name="roles_organization_fkey"
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("roles_pkey")),
    )
    op.create_index(
        "roles_code_idx", "roles", ["organization_id", "code"], unique=True, postgresql_where=None
    )
    op.create_table(
        "service_folders",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("sort_order", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="service_folders_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("service_folders_pkey")),
    )
    op.create_index(
        "service_folders_sort_order_folded_name_idx",
        "service_folders",
        ["organization_id", "sort_order", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "service_plans",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("billing_model", sa.Text(), nullable=False),
        sa.Column("price", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("validity_days", sa.Integer(), nullable=True),
        sa.Column("access_months", sa.Integer(), nullable=True),
        sa.Column("telerehab_access", sa.Boolean(), nullable=False),
        sa.Column("library_access", sa.Boolean(), nullable=False),
        sa.Column("assignment_limit", sa.Integer(), nullable=True),
        sa.Column("products", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("is_published", sa.Boolean(), nullable=False),
        sa.Column("is_public", sa.Boolean(), nullable=False),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "billing_model IN ('SESSION_BASED', 'TIME_BASED', 'HYBRID')",
            name=op.f("service_plans_billing_model_check"),
        ),
        sa.CheckConstraint("price >= 0", name=op.f("service_plans_price_check")),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="service_plans_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("service_plans_pkey")),
    )
    op.create_index(
        "service_plans_folded_name_idx",
        "service_plans",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "sign_in_codes",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("email", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("wrong_guesses", sa.Integer(), nullable=False),
        sa.Column("is_used", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="sign_in_codes_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("sign_in_codes_pkey")),
    )
    op.create_index(
        "sign_in_codes_email_idx",
        "sign_in_codes",
        ["organization_id", "email"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "sign_in_sessions",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("email", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("generation", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="sign_in_sessions_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("sign_in_sessions_pkey")),
    )
    op.create_index(
        "sign_in_sessions_expires_at_idx",
        "sign_in_sessions",
        ["organization_id", "expires_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "specialists",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("title", sa.Text(), nullable=True),
        sa.Column("bio", sa.Text(), nullable=True),
        sa.Column("email", sa.Text(), nullable=True),
        sa.Column("phone", sa.Text(), nullable=True),
        sa.Column("daily_cap", sa.Integer(), nullable=True),
        sa.Column("weekly_cap", sa.Integer(), nullable=True),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="specialists_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("specialists_pkey")),
    )
    op.create_index(
        "specialists_folded_name_idx",
        "specialists",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "tier_overrides",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("entitlement", sa.Text(), nullable=True),
        sa.Column("is_granted", sa.Boolean(), nullable=False),
        sa.Column("limited", sa.Text(), nullable=True),
        sa.Column("cap", sa.Integer(), nullable=True),
        sa.Column("is_hard", sa.Boolean(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "limited IN ('APPOINTMENTS', 'SERVICES_PER_VISIT', 'PATIENTS', 'SPECIALISTS', 'STORAGE_MEGABYTES', 'VIDEO_MINUTES', 'ACTIVE_TREATMENT_PLANS')",
            name=op.f("tier_overrides_limited_check"),
        ),
        sa.CheckConstraint(
            "(entitlement IS NULL) <> (limited IS NULL)",
            name=op.f("tier_overrides_one_subject_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="tier_overrides_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("tier_overrides_pkey")),
    )
    op.create_index(
        "tier_overrides_created_at_idx",
        "tier_overrides",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "tier_subscriptions",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("tier_id", sa.Uuid(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("terms", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("is_default", sa.Boolean(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("anchor", sa.DateTime(timezone=True), nullable=False),
        sa.Column("period_starts_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("period_ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("trial_ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("continues_after_trial", sa.Boolean(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("cancels_at_period_end", sa.Boolean(), nullable=False),
        sa.Column("provider", sa.Text(), nullable=True),
        sa.Column("external_id", sa.Text(), nullable=True),
        sa.Column("ended_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("is_replaced", sa.Boolean(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.CheckConstraint(
            "kind IN ('BASE', 'ADD_ON', 'USAGE_PACK')", name=op.f("tier_subscriptions_kind_check")
        ),
        sa.CheckConstraint(
            "status IN ('REQUESTED', 'TRIALING', 'ACTIVE', 'PAST_DUE', 'PAUSED', 'CANCELLED', 'EXPIRED')",
            name=op.f("tier_subscriptions_status_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="tier_subscriptions_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("tier_subscriptions_pkey")),
    )
    op.create_index(
        "tier_subscriptions_created_at_idx",
        "tier_subscriptions",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "tier_subscriptions_kind_idx",
        "tier_subscriptions",
        ["organization_id", "kind"],
        unique=True,
        postgresql_where=sa.text(
            "kind = 'BASE' AND status IN ('TRIALING', 'ACTIVE', 'PAST_DUE', 'PAUSED')"
        ),
    )
    op.create_table(
        "treatment_plans",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("exercises", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("sessions", sa.Integer(), nullable=False),
        sa.Column("is_in_library", sa.Boolean(), nullable=False),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="treatment_plans_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("treatment_plans_pkey")),
    )
    op.create_index(
        "treatment_plans_folded_name_idx",
        "treatment_plans",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "usage_events",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("limited", sa.Text(), nullable=False),
        sa.Column("quantity", sa.Integer(), nullable=False),
        sa.CheckConstraint(
            "limited IN ('APPOINTMENTS', 'SERVICES_PER_VISIT', 'PATIENTS', 'SPECIALISTS', 'STORAGE_MEGABYTES', 'VIDEO_MINUTES', 'ACTIVE_TREATMENT_PLANS')",
            name=op.f("usage_events_limited_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="usage_events_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("usage_events_pkey")),
    )
    op.create_index(
        "usage_events_limited_created_at_quantity_idx",
        "usage_events",
        ["organization_id", "limited", "created_at", "quantity"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "webhook_endpoints",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("event_types", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("secret_version", sa.Integer(), nullable=False),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="webhook_endpoints_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("webhook_endpoints_pkey")),
    )
    op.create_index(
        "webhook_endpoints_created_at_idx",
        "webhook_endpoints",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "api_keys",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("partner_app_id", sa.Uuid(), nullable=False),
        sa.Column("secret_hash", sa.Text(), nullable=False),
        sa.Column("hint", sa.Text(), nullable=False),
        sa.Column("scopes", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id", "partner_app_id"],
            ["partner_apps.organization_id", "partner_apps.id"],
            name=op.f("api_keys_partner_app_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("api_keys_pkey")),
    )
    op.create_index(
        "api_keys_partner_app_id_created_at_idx",
        "api_keys",
        ["organization_id", "partner_app_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "api_keys_secret_hash_idx",
        "api_keys",
        ["organization_id", "secret_hash"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "appointment_series",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("rule", sa.Text(), nullable=False),
        sa.Column("skipped", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("appointment_series_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("appointment_series_pkey")),
    )
    op.create_index(
        "appointment_series_patient_id_created_at_idx",
        "appointment_series",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "bills",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("total", sa.Numeric(), nullable=False),
        sa.Column("received", sa.Numeric(), nullable=False),
        sa.Column("refunded", sa.Numeric(), nullable=False),
        sa.Column("payment_count", sa.Integer(), nullable=False),
        sa.Column("last_paid_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("voided_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("has_links", sa.Boolean(), nullable=False),
        sa.CheckConstraint(
            "status IN ('PENDING', 'PARTIALLY_PAID', 'PAID', 'REFUNDED', 'VOID')",
            name=op.f("bills_status_check"),
        ),
        sa.CheckConstraint(
            "refunded >= 0 AND refunded <= received", name=op.f("bills_no_refund_above_paid_check")
        ),
        sa.CheckConstraint("total >= 0", name=op.f("bills_total_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("bills_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("bills_pkey")),
    )
    op.create_index(
        "bills_created_at_idx",
        "bills",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "bills_patient_id_created_at_idx",
        "bills",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "calendar_feeds",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=True),
        sa.Column("specialist_id", sa.Uuid(), nullable=True),
        sa.Column("shows_patient_names", sa.Boolean(), nullable=False),
        sa.Column("secret_hash", sa.Text(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.CheckConstraint(
            "(patient_id IS NULL) <> (specialist_id IS NULL)",
            name=op.f("calendar_feeds_whose_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("calendar_feeds_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("calendar_feeds_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("calendar_feeds_pkey")),
    )
    op.create_index(
        "calendar_feeds_created_at_idx",
        "calendar_feeds",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "calendar_feeds_created_by_idx",
        "calendar_feeds",
        ["organization_id", "created_by"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "calendar_feeds_secret_hash_idx",
        "calendar_feeds",
        ["organization_id", "secret_hash"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "hours_overrides",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("specialist_id", sa.Uuid(), nullable=False),
        sa.Column("location_id", sa.Uuid(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("windows", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id", "location_id"],
            ["locations.organization_id", "locations.id"],
            name=op.f("hours_overrides_location_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("hours_overrides_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("hours_overrides_pkey")),
    )
    op.create_index(
        "hours_overrides_specialist_id_date_location_id_idx",
        "hours_overrides",
        ["organization_id", "specialist_id", "date", "location_id"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "location_hours",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("specialist_id", sa.Uuid(), nullable=False),
        sa.Column("location_id", sa.Uuid(), nullable=False),
        sa.Column("weekly_hours", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id", "location_id"],
            ["locations.organization_id", "locations.id"],
            name=op.f("location_hours_location_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("location_hours_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("location_hours_pkey")),
    )
    op.create_index(
        "location_hours_location_id_idx",
        "location_hours",
        ["organization_id", "location_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "location_hours_specialist_id_location_id_idx",
        "location_hours",
        ["organization_id", "specialist_id", "location_id"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "members",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("email", sa.Text(), nullable=True),
        sa.Column("role_id", sa.Uuid(), nullable=True),
        sa.Column("location_ids", postgresql.ARRAY(sa.Uuid()), nullable=False),
        sa.Column("specialist_id", sa.Uuid(), nullable=True),
        sa.Column("removed_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "(role_id IS NULL) = (removed_at IS NOT NULL)", name=op.f("members_removed_check")
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "role_id"],
            ["roles.organization_id", "roles.id"],
            name=op.f("members_role_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("members_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("members_pkey")),
    )
    op.create_index(
        "members_email_idx",
        "members",
        ["organization_id", "email"],
        unique=True,
        postgresql_where=sa.text("email IS NOT NULL AND removed_at IS NULL"),
    )
    op.create_index(
        "members_folded_name_idx",
        "members",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "members_role_id_idx",
        "members",
        ["organization_id", "role_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "patient_overrides",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("entitlement", sa.Text(), nullable=True),
        sa.Column("is_granted", sa.Boolean(), nullable=False),
        sa.Column("limited", sa.Text(), nullable=True),
        sa.Column("cap", sa.Integer(), nullable=True),
        sa.Column("is_hard", sa.Boolean(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.CheckConstraint(
            "limited IN ('APPOINTMENTS', 'SERVICES_PER_VISIT', 'PATIENTS', 'SPECIALISTS', 'STORAGE_MEGABYTES', 'VIDEO_MINUTES', 'ACTIVE_TREATMENT_PLANS')",
            name=op.f("patient_overrides_limited_check"),
        ),
        sa.CheckConstraint(
            "(entitlement IS NULL) <> (limited IS NULL)",
            name=op.f("patient_overrides_one_subject_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("patient_overrides_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("patient_overrides_pkey")),
    )
    op.create_index(
        "patient_overrides_patient_id_created_at_idx",
        "patient_overrides",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "patient_subscriptions",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("tier_id", sa.Uuid(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("terms", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("is_default", sa.Boolean(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("anchor", sa.DateTime(timezone=True), nullable=False),
        sa.Column("period_starts_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("period_ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("trial_ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("continues_after_trial", sa.Boolean(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("cancels_at_period_end", sa.Boolean(), nullable=False),
        sa.Column("provider", sa.Text(), nullable=True),
        sa.Column("external_id", sa.Text(), nullable=True),
        sa.Column("ended_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("is_replaced", sa.Boolean(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.CheckConstraint(
            "status IN ('REQUESTED', 'TRIALING', 'ACTIVE', 'PAST_DUE', 'PAUSED', 'CANCELLED', 'EXPIRED')",
            name=op.f("patient_subscriptions_status_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("patient_subscriptions_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "tier_id"],
            ["patient_tiers.organization_id", "patient_tiers.id"],
            name=op.f("patient_subscriptions_tier_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("patient_subscriptions_pkey")),
    )
    op.create_index(
        "patient_subscriptions_created_at_idx",
        "patient_subscriptions",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "patient_subscriptions_external_id_idx",
        "patient_subscriptions",
        ["organization_id", "external_id"],
        unique=False,
        postgresql_where=sa.text("external_id IS NOT NULL"),
    )
    op.create_index(
        "patient_subscriptions_patient_id_created_at_idx",
        "patient_subscriptions",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "patient_subscriptions_patient_id_idx",
        "patient_subscriptions",
        ["organization_id", "patient_id"],
        unique=True,
        postgresql_where=sa.text("status IN ('TRIALING', 'ACTIVE', 'PAST_DUE', 'PAUSED')"),
    )
    op.create_index(
        "patient_subscriptions_tier_id_created_at_idx",
        "patient_subscriptions",
        ["organization_id", "tier_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "push_subscriptions",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("endpoint", sa.Text(), nullable=False),
        sa.Column("public_key", sa.Text(), nullable=False),
        sa.Column("auth_secret", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("push_subscriptions_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("push_subscriptions_pkey")),
    )
    op.create_index(
        "push_subscriptions_patient_id_idx",
        "push_subscriptions",
        ["organization_id", "patient_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "push_subscriptions_public_key_idx",
        "push_subscriptions",
        ["organization_id", "public_key"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "registered_operations",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("list_id", sa.Uuid(), nullable=False),
        sa.Column("partner_app_id", sa.Uuid(), nullable=True),
        sa.Column("document_id", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id", "partner_app_id"],
            ["partner_apps.organization_id", "partner_apps.id"],
            name=op.f("registered_operations_partner_app_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("registered_operations_pkey")),
    )
    op.create_index(
        "registered_operations_list_id_document_id_idx",
        "registered_operations",
        ["organization_id", "list_id", "document_id"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "registered_operations_list_id_sha256_idx",
        "registered_operations",
        ["organization_id", "list_id", "sha256"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "resources",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("location_id", sa.Uuid(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id", "location_id"],
            ["locations.organization_id", "locations.id"],
            name=op.f("resources_location_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("resources_pkey")),
    )
    op.create_index(
        "resources_folded_name_idx",
        "resources",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "resources_location_id_idx",
        "resources",
        ["organization_id", "location_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "services",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("slug", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("category", sa.Text(), nullable=True),
        sa.Column("specialty", sa.Text(), nullable=True),
        sa.Column("duration_minutes", sa.Integer(), nullable=True),
        sa.Column("buffer_minutes", sa.Integer(), nullable=False),
        sa.Column("price", sa.Numeric(), nullable=True),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("is_published", sa.Boolean(), nullable=False),
        sa.Column("is_public", sa.Boolean(), nullable=False),
        sa.Column("sort_order", sa.Integer(), nullable=False),
        sa.Column("folder_id", sa.Uuid(), nullable=True),
        sa.Column("image_url", sa.Text(), nullable=True),
        sa.Column("video_url", sa.Text(), nullable=True),
        sa.Column("pricing_model", sa.Text(), nullable=False),
        sa.Column("recurrence", postgresql.JSONB(astext_type=sa.Text()), nullable=True),
        sa.Column("metadata", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("external_references", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("options", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("is_add_on", sa.Boolean(), nullable=False),
        sa.Column("parent_service_ids", postgresql.ARRAY(sa.Uuid()), nullable=False),
        sa.Column("minimum_skill_level", sa.Integer(), nullable=False),
        sa.Column("assigned_member_ids", postgresql.ARRAY(sa.Uuid()), nullable=False),
        sa.Column("form_template_ids", postgresql.ARRAY(sa.Uuid()), nullable=False),
        sa.Column("resource_kinds", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("deadline_days", sa.Integer(), nullable=True),
        sa.Column("allows_repeat_orders", sa.Boolean(), nullable=False),
        sa.Column("groups_quantities", sa.Boolean(), nullable=False),
        sa.Column("takes_requests", sa.Boolean(), nullable=False),
        sa.Column("max_open_requests", sa.Integer(), nullable=True),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "(pricing_model = 'ONE_TIME') = (recurrence IS NULL)",
            name=op.f("services_recurrence_check"),
        ),
        sa.CheckConstraint(
            "category IN ('CONSULTATION', 'THERAPY', 'EXAMINATION', 'PROCEDURE')",
            name=op.f("services_category_check"),
        ),
        sa.CheckConstraint(
            "pricing_model IN ('ONE_TIME', 'RECURRING', 'TRIAL_OR_SETUP_FEE')",
            name=op.f("services_pricing_model_check"),
        ),
        sa.CheckConstraint(
            "duration_minutes > 0 AND buffer_minutes >= 0", name=op.f("services_minutes_check")
        ),
        sa.CheckConstraint("price >= 0", name=op.f("services_price_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "folder_id"],
            ["service_folders.organization_id", "service_folders.id"],
            name=op.f("services_folder_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="services_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("services_pkey")),
    )
    op.create_index(
        "services_folded_name_idx",
        "services",
        ["organization_id", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "services_folder_id_idx",
        "services",
        ["organization_id", "folder_id"],
        unique=False,
        postgresql_where=sa.text("folder_id IS NOT NULL"),
    )
    op.create_index(
        "services_slug_idx",
        "services",
        ["organization_id", "slug"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "services_sort_order_folded_name_idx",
        "services",
        ["organization_id", "sort_order", "folded_name", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "time_off",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("specialist_id", sa.Uuid(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.CheckConstraint("ends_at > starts_at", name=op.f("time_off_length_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("time_off_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("time_off_pkey")),
    )
    op.create_index(
        "time_off_specialist_id_ends_at_idx",
        "time_off",
        ["organization_id", "specialist_id", "ends_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "webhook_deliveries",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("next_attempt_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("endpoint_id", sa.Uuid(), nullable=False),
        sa.Column("event_id", sa.Uuid(), nullable=False),
        sa.Column("event_type", sa.Text(), nullable=False),
        sa.Column("payload", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.CheckConstraint(
            "status IN ('SCHEDULED', 'SENT', 'SKIPPED', 'WITHDRAWN', 'FAILED')",
            name=op.f("webhook_deliveries_status_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "endpoint_id"],
            ["webhook_endpoints.organization_id", "webhook_endpoints.id"],
            name=op.f("webhook_deliveries_endpoint_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("webhook_deliveries_pkey")),
    )
    op.create_index(
        "webhook_deliveries_created_at_idx",
        "webhook_deliveries",
        ["organization_id", "created_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "webhook_deliveries_endpoint_id_created_at_idx",
        "webhook_deliveries",
        ["organization_id", "endpoint_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "webhook_deliveries_event_id_idx",
        "webhook_deliveries",
        ["organization_id", "event_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "webhook_deliveries_next_attempt_at_idx",
        "webhook_deliveries",
        ["organization_id", "next_attempt_at"],
        unique=False,
        postgresql_where=sa.text("status = 'SCHEDULED'"),
    )
    op.create_table(
        "appointments",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("location_id", sa.Uuid(), nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("local_date", sa.Date(), nullable=False),
        sa.Column("total", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("payment_status", sa.Text(), nullable=False),
        sa.Column("bill_id", sa.Uuid(), nullable=True),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("updated_by", sa.Text(), nullable=False),
        sa.Column("original_starts_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("confirmed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("completed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("cancelled_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("no_show_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("completion_notes", sa.Text(), nullable=True),
        sa.Column("cancellation_reason", sa.Text(), nullable=True),
        sa.Column("no_show_reason", sa.Text(), nullable=True),
        sa.Column("folded_notes", sa.Text(collation="C"), nullable=True),
        sa.Column("discount", sa.Numeric(), nullable=False),
        sa.Column("pay_by", sa.DateTime(timezone=True), nullable=True),
        sa.Column("series_id", sa.Uuid(), nullable=True),
        postgresql.ExcludeConstraint(
            (sa.column("organization_id"), "="),
            (sa.column("patient_id"), "="),
            (sa.literal_column("tstzrange(starts_at, ends_at)"), "&&"),
            where=sa.text("status NOT IN ('CANCELLED', 'NO_SHOW')"),
            using="gist",
            name="appointments_patient_id_no_overlap",
        ),
        sa.CheckConstraint(
            "ends_at > starts_at AND ends_at - starts_at <= interval '24 hours'",
            name=op.f("appointments_length_check"),
        ),
        sa.CheckConstraint(
            "mode IN ('IN_PERSON', 'VIDEO_CALL', 'HOME_VISIT')",
            name=op.f("appointments_mode_check"),
        ),
        sa.CheckConstraint(
            "payment_status IN ('PENDING', 'PARTIALLY_PAID', 'PAID', 'REFUNDED', 'VOID')",
            name=op.f("appointments_payment_status_check"),
        ),
        sa.CheckConstraint(
            "status IN ('PENDING', 'CONFIRMED', 'IN_PROGRESS', 'COMPLETED', 'CANCELLED', 'NO_SHOW')",
            name=op.f("appointments_status_check"),
        ),
        sa.CheckConstraint(
            "type IN ('SCHEDULED', 'WALK_IN', 'ONLINE')", name=op.f("appointments_type_check")
        ),
        sa.CheckConstraint("total >= 0", name=op.f("appointments_total_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "bill_id"],
            ["bills.organization_id", "bills.id"],
            name=op.f("appointments_bill_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "location_id"],
            ["locations.organization_id", "locations.id"],
            name=op.f("appointments_location_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("appointments_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "series_id"],
            ["appointment_series.organization_id", "appointment_series.id"],
            name=op.f("appointments_series_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("appointments_pkey")),
    )
    op.create_index(
        "appointments_bill_id_idx",
        "appointments",
        ["organization_id", "bill_id"],
        unique=True,
        postgresql_where=sa.text("bill_id IS NOT NULL"),
    )
    op.create_index(
        "appointments_created_at_idx",
        "appointments",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "appointments_location_id_starts_at_idx",
        "appointments",
        ["organization_id", "location_id", "starts_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "appointments_patient_id_starts_at_idx",
        "appointments",
        ["organization_id", "patient_id", "starts_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "appointments_pay_by_idx",
        "appointments",
        ["organization_id", "pay_by"],
        unique=False,
        postgresql_where=sa.text("pay_by IS NOT NULL"),
    )
    op.create_index(
        "appointments_payment_status_starts_at_idx",
        "appointments",
        ["organization_id", "payment_status", "starts_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "appointments_reference_idx",
        "appointments",
        ["organization_id", "reference"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "appointments_series_id_starts_at_idx",
        "appointments",
        ["organization_id", "series_id", "starts_at", "id"],
        unique=False,
        postgresql_where=sa.text("series_id IS NOT NULL"),
    )
    op.create_index(
        "appointments_starts_at_completed_at_idx",
        "appointments",
        ["organization_id", "starts_at", "completed_at"],
        unique=False,
        postgresql_where=sa.text("folded_notes IS NOT NULL"),
    )
    op.create_index(
        "appointments_starts_at_idx",
        "appointments",
        ["organization_id", "starts_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "appointments_status_starts_at_idx",
        "appointments",
        ["organization_id", "status", "starts_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "appointments_type_starts_at_idx",
        "appointments",
        ["organization_id", "type", "starts_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "attachments",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("service_id", sa.Uuid(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("file_name", sa.Text(), nullable=False),
        sa.Column("content_type", sa.Text(), nullable=False),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.CheckConstraint("kind IN ('DOCUMENT', 'MEDIA')", name=op.f("attachments_kind_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "service_id"],
            ["services.organization_id", "services.id"],
            name=op.f("attachments_service_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("attachments_pkey")),
    )
    op.create_index(
        "attachments_service_id_idx",
        "attachments",
        ["organization_id", "service_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "bill_lines",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("bill_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("amount", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "CASE WHEN kind IN ('CHARGE', 'FEE') THEN amount >= 0 ELSE amount <= 0 END",
            name=op.f("bill_lines_sign_check"),
        ),
        sa.CheckConstraint(
            "kind IN ('CHARGE', 'FEE', 'DISCOUNT', 'REFUND', 'WRITE_OFF', 'CANCELLATION')",
            name=op.f("bill_lines_kind_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "bill_id"],
            ["bills.organization_id", "bills.id"],
            name=op.f("bill_lines_bill_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("bill_lines_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("bill_lines_pkey")),
    )
    op.create_index(
        "bill_lines_bill_id_idx",
        "bill_lines",
        ["organization_id", "bill_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "calendars",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("service_id", sa.Uuid(), nullable=False),
        sa.Column("location_id", sa.Uuid(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folded_name", sa.Text(collation="C"), nullable=False),
        sa.Column("slug", sa.Text(), nullable=False),
        sa.Column("assignment", sa.Text(), nullable=False),
        sa.Column("duration_minutes", sa.Integer(), nullable=True),
        sa.Column("buffer_minutes", sa.Integer(), nullable=True),
        sa.Column("price", sa.Numeric(), nullable=True),
        sa.Column("is_free", sa.Boolean(), nullable=False),
        sa.Column("slot_interval_minutes", sa.Integer(), nullable=True),
        sa.Column("minimum_notice_minutes", sa.Integer(), nullable=False),
        sa.Column("horizon_days", sa.Integer(), nullable=False),
        sa.Column("first_date", sa.Date(), nullable=True),
        sa.Column("last_date", sa.Date(), nullable=True),
        sa.Column("cooldown_minutes", sa.Integer(), nullable=False),
        sa.Column("modes", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("is_published", sa.Boolean(), nullable=False),
        sa.Column("is_public", sa.Boolean(), nullable=False),
        sa.Column("payment_window_minutes", sa.Integer(), nullable=True),
        sa.Column("form_template_ids", postgresql.ARRAY(sa.Uuid()), nullable=False),
        sa.Column("seats", sa.Integer(), nullable=True),
        sa.Column("daily_cap", sa.Integer(), nullable=True),
        sa.Column("weekly_cap", sa.Integer(), nullable=True),
        sa.Column("waitlist_offer_minutes", sa.Integer(), nullable=False),
        sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "assignment IN ('LEAST_BUSY', 'ROUND_ROBIN', 'PRIORITY')",
            name=op.f("calendars_assignment_check"),
        ),
        sa.CheckConstraint(
            "modes <@ ARRAY['IN_PERSON', 'VIDEO_CALL', 'HOME_VISIT']",
            name=op.f("calendars_modes_check"),
        ),
        sa.CheckConstraint(
            "duration_minutes > 0 AND buffer_minutes >= 0 AND slot_interval_minutes > 0",
            name=op.f("calendars_minutes_check"),
        ),
        sa.CheckConstraint("first_date <= last_date", name=op.f("calendars_dates_check")),
        sa.CheckConstraint("price >= 0", name=op.f("calendars_price_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "location_id"],
            ["locations.organization_id", "locations.id"],
            name=op.f("calendars_location_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "service_id"],
            ["services.organization_id", "services.id"],
            name=op.f("calendars_service_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("calendars_pkey")),
    )
    op.create_index(
        "calendars_location_id_idx",
        "calendars",
        ["organization_id", "location_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "calendars_service_id_idx",
        "calendars",
        ["organization_id", "service_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "calendars_slug_idx",
        "calendars",
        ["organization_id", "slug"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "enrollments",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("plan_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("bill_id", sa.Uuid(), nullable=True),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("is_paid", sa.Boolean(), nullable=False),
        sa.Column("plan_name", sa.Text(), nullable=False),
        sa.Column("billing_model", sa.Text(), nullable=False),
        sa.Column("price", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("validity_days", sa.Integer(), nullable=True),
        sa.Column("access_months", sa.Integer(), nullable=True),
        sa.Column("telerehab_access", sa.Boolean(), nullable=False),
        sa.Column("library_access", sa.Boolean(), nullable=False),
        sa.Column("assignment_limit", sa.Integer(), nullable=True),
        sa.Column("products", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("activated_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("sessions_expire_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("access_expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("cancelled_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("next_expiry_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("subscription_id", sa.Uuid(), nullable=True),
        sa.Column("tier_id", sa.Uuid(), nullable=True),
        sa.Column("period_starts_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("period_ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("carries_over", sa.Boolean(), nullable=False),
        sa.Column("is_superseded", sa.Boolean(), nullable=False),
        sa.Column("covers_visits_until", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "billing_model IN ('SESSION_BASED', 'TIME_BASED', 'HYBRID')",
            name=op.f("enrollments_billing_model_check"),
        ),
        sa.CheckConstraint(
            "state IN ('PENDING_PAYMENT', 'ACTIVE', 'SUSPENDED', 'EXPIRED', 'CANCELLED')",
            name=op.f("enrollments_state_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "bill_id"],
            ["bills.organization_id", "bills.id"],
            name=op.f("enrollments_bill_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("enrollments_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "plan_id"],
            ["service_plans.organization_id", "service_plans.id"],
            name=op.f("enrollments_plan_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "subscription_id"],
            ["patient_subscriptions.organization_id", "patient_subscriptions.id"],
            name=op.f("enrollments_subscription_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("enrollments_pkey")),
    )
    op.create_index(
        "enrollments_bill_id_idx",
        "enrollments",
        ["organization_id", "bill_id"],
        unique=True,
        postgresql_where=sa.text("bill_id IS NOT NULL"),
    )
    op.create_index(
        "enrollments_created_at_idx",
        "enrollments",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "enrollments_next_expiry_at_idx",
        "enrollments",
        ["organization_id", "next_expiry_at"],
        unique=False,
        postgresql_where=sa.text("next_expiry_at IS NOT NULL"),
    )
    op.create_index(
        "enrollments_patient_id_created_at_idx",
        "enrollments",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "enrollments_patient_id_tier_id_plan_id_period_starts_at_idx",
        "enrollments",
        ["organization_id", "patient_id", "tier_id", "plan_id", "period_starts_at"],
        unique=True,
        postgresql_where=sa.text("tier_id IS NOT NULL AND NOT is_superseded"),
    )
    op.create_index(
        "enrollments_plan_id_created_at_idx",
        "enrollments",
        ["organization_id", "plan_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "enrollments_subscription_id_idx",
        "enrollments",
        ["organization_id", "subscription_id"],
        unique=False,
        postgresql_where=sa.text("subscription_id IS NOT NULL"),
    )
    op.create_table(
        "invitations",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("member_id", sa.Uuid(), nullable=True),
        sa.Column("patient_id", sa.Uuid(), nullable=True),
        sa.Column("secret_hash", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("terms", sa.Text(), nullable=True),
        sa.Column("accepted_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "(member_id IS NULL) <> (patient_id IS NULL)", name=op.f("invitations_invitee_check")
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "member_id"],
            ["members.organization_id", "members.id"],
            name=op.f("invitations_member_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("invitations_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("invitations_pkey")),
    )
    op.create_index(
        "invitations_created_at_idx",
        "invitations",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "invitations_member_id_idx",
        "invitations",
        ["organization_id", "member_id"],
        unique=False,
        postgresql_where=sa.text("member_id IS NOT NULL"),
    )
    op.create_index(
        "invitations_patient_id_idx",
        "invitations",
        ["organization_id", "patient_id"],
        unique=False,
        postgresql_where=sa.text("patient_id IS NOT NULL"),
    )
    op.create_index(
        "invitations_secret_hash_idx",
        "invitations",
        ["organization_id", "secret_hash"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "payment_links",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("bill_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("account_id", sa.Uuid(), nullable=False),
        sa.Column("provider", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("invoice_number", sa.Text(), nullable=False),
        sa.Column("amount", sa.Numeric(), nullable=False),
        sa.Column("fee", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("lines", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("channels", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.Column("due_date", sa.Date(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("next_poll_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("external_id", sa.Text(), nullable=True),
        sa.Column("url", sa.Text(), nullable=True),
        sa.Column("short_url", sa.Text(), nullable=True),
        sa.Column("pdf_url", sa.Text(), nullable=True),
        sa.Column("failure", sa.Text(), nullable=True),
        sa.Column("received", sa.Numeric(), nullable=True),
        sa.CheckConstraint(
            "channels <@ ARRAY['EMAIL', 'WHATSAPP', 'SMS', 'PUSH']",
            name=op.f("payment_links_channels_check"),
        ),
        sa.CheckConstraint(
            "provider IN ('PAPER_ID', 'STRIPE')", name=op.f("payment_links_provider_check")
        ),
        sa.CheckConstraint(
            "status IN ('PREPARING', 'OPEN', 'PAID', 'FAILED', 'EXPIRED', 'WITHDRAWN')",
            name=op.f("payment_links_status_check"),
        ),
        sa.CheckConstraint("amount > 0 AND fee >= 0", name=op.f("payment_links_amounts_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "account_id"],
            ["payment_accounts.organization_id", "payment_accounts.id"],
            name=op.f("payment_links_account_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "bill_id"],
            ["bills.organization_id", "bills.id"],
            name=op.f("payment_links_bill_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("payment_links_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("payment_links_pkey")),
    )
    op.create_index(
        "payment_links_bill_id_idx",
        "payment_links",
        ["organization_id", "bill_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "payment_links_invoice_number_idx",
        "payment_links",
        ["organization_id", "invoice_number"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "payment_links_next_poll_at_idx",
        "payment_links",
        ["organization_id", "next_poll_at"],
        unique=False,
        postgresql_where=sa.text("next_poll_at IS NOT NULL"),
    )
    op.create_table(
        "period_bills",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("subscription_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("tier_id", sa.Uuid(), nullable=False),
        sa.Column("bill_id", sa.Uuid(), nullable=False),
        sa.Column("period_starts_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id", "bill_id"],
            ["bills.organization_id", "bills.id"],
            name=op.f("period_bills_bill_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("period_bills_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "subscription_id"],
            ["patient_subscriptions.organization_id", "patient_subscriptions.id"],
            name=op.f("period_bills_subscription_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("period_bills_pkey")),
    )
    op.create_index(
        "period_bills_bill_id_idx",
        "period_bills",
        ["organization_id", "bill_id"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "period_bills_patient_id_tier_id_period_starts_at_idx",
        "period_bills",
        ["organization_id", "patient_id", "tier_id", "period_starts_at"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "period_bills_subscription_id_idx",
        "period_bills",
        ["organization_id", "subscription_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "plan_allowances",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("plan_id", sa.Uuid(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("service_id", sa.Uuid(), nullable=True),
        sa.Column("modes", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.Column("sessions", sa.Integer(), nullable=True),
        sa.CheckConstraint(
            "modes <@ ARRAY['IN_PERSON', 'VIDEO_CALL', 'HOME_VISIT']",
            name=op.f("plan_allowances_modes_check"),
        ),
        sa.CheckConstraint("sessions > 0", name=op.f("plan_allowances_sessions_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "plan_id"],
            ["service_plans.organization_id", "service_plans.id"],
            name=op.f("plan_allowances_plan_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "service_id"],
            ["services.organization_id", "services.id"],
            name=op.f("plan_allowances_service_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("plan_allowances_pkey")),
    )
    op.create_index(
        "plan_allowances_plan_id_position_idx",
        "plan_allowances",
        ["organization_id", "plan_id", "position"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "profiles",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("issuer", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("member_id", sa.Uuid(), nullable=True),
        sa.Column("patient_id", sa.Uuid(), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id", "member_id"],
            ["members.organization_id", "members.id"],
            name=op.f("profiles_member_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("profiles_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("profiles_pkey")),
    )
    op.create_index(
        "profiles_member_id_idx",
        "profiles",
        ["organization_id", "member_id"],
        unique=True,
        postgresql_where=sa.text("member_id IS NOT NULL"),
    )
    op.create_index(
        "profiles_patient_id_idx",
        "profiles",
        ["organization_id", "patient_id"],
        unique=True,
        postgresql_where=sa.text("patient_id IS NOT NULL"),
    )
    op.create_table(
        "qualifications",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("service_id", sa.Uuid(), nullable=False),
        sa.Column("specialist_id", sa.Uuid(), nullable=False),
        sa.Column("price", sa.Numeric(), nullable=True),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("skill_level", sa.Integer(), nullable=False),
        sa.CheckConstraint("price >= 0", name=op.f("qualifications_price_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "service_id"],
            ["services.organization_id", "services.id"],
            name=op.f("qualifications_service_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("qualifications_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("qualifications_pkey")),
    )
    op.create_index(
        "qualifications_service_id_specialist_id_idx",
        "qualifications",
        ["organization_id", "service_id", "specialist_id"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "qualifications_specialist_id_idx",
        "qualifications",
        ["organization_id", "specialist_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "service_orders",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("service_id", sa.Uuid(), nullable=False),
        sa.Column("service_name", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("quantity", sa.Integer(), nullable=False),
        sa.Column("price", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("recurrence", postgresql.JSONB(astext_type=sa.Text()), nullable=True),
        sa.Column("deadline_days", sa.Integer(), nullable=True),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("started_on", sa.Date(), nullable=False),
        sa.Column("cycle", sa.Integer(), nullable=False),
        sa.Column("due_date", sa.Date(), nullable=True),
        sa.Column("next_cycle_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("completed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("cancelled_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "status IN ('OPEN', 'COMPLETED', 'CANCELLED')", name=op.f("service_orders_status_check")
        ),
        sa.CheckConstraint("quantity > 0", name=op.f("service_orders_quantity_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("service_orders_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "service_id"],
            ["services.organization_id", "services.id"],
            name=op.f("service_orders_service_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("service_orders_pkey")),
    )
    op.create_index(
        "service_orders_created_at_idx",
        "service_orders",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "service_orders_next_cycle_at_idx",
        "service_orders",
        ["organization_id", "next_cycle_at"],
        unique=False,
        postgresql_where=sa.text("next_cycle_at IS NOT NULL"),
    )
    op.create_index(
        "service_orders_patient_id_created_at_idx",
        "service_orders",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "service_orders_service_id_created_at_idx",
        "service_orders",
        ["organization_id", "service_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "appointment_moves",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("appointment_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("from_starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("to_starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("moved_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id", "appointment_id"],
            ["appointments.organization_id", "appointments.id"],
            name=op.f("appointment_moves_appointment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("appointment_moves_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("appointment_moves_pkey")),
    )
    op.create_index(
        "appointment_moves_appointment_id_idx",
        "appointment_moves",
        ["organization_id", "appointment_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "busy_times",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("appointment_id", sa.Uuid(), nullable=False),
        sa.Column("calendar_id", sa.Uuid(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("class_id", sa.Uuid(), nullable=True),
        sa.Column("specialist_id", sa.Uuid(), nullable=True),
        sa.Column("resource_id", sa.Uuid(), nullable=True),
        sa.Column("seat", sa.Integer(), nullable=True),
        sa.Column("seats", sa.Integer(), nullable=True),
        postgresql.ExcludeConstraint(
            (sa.column("organization_id"), "="),
            (sa.column("resource_id"), "="),
            (sa.literal_column("tstzrange(starts_at, ends_at)"), "&&"),
            (sa.literal_column("coalesce(class_id, appointment_id)"), "<>"),
            where=sa.text("resource_id IS NOT NULL"),
            using="gist",
            name="busy_times_resource_id_no_overlap",
        ),
        postgresql.ExcludeConstraint(
            (sa.column("organization_id"), "="),
            (sa.column("specialist_id"), "="),
            (sa.literal_column("tstzrange(starts_at, ends_at)"), "&&"),
            (sa.literal_column("coalesce(class_id, id)"), "<>"),
            using="gist",
            name="busy_times_specialist_id_no_overlap",
        ),
        sa.CheckConstraint(
            "ends_at > starts_at AND ends_at - starts_at <= interval '48 hours'",
            name=op.f("busy_times_length_check"),
        ),
        sa.CheckConstraint(
            "(class_id IS NOT NULL AND resource_id IS NULL) = (seat IS NOT NULL)",
            name=op.f("busy_times_seated_check"),
        ),
        sa.CheckConstraint(
            "(specialist_id IS NULL) <> (resource_id IS NULL)", name=op.f("busy_times_whose_check")
        ),
        sa.CheckConstraint(
            "seat BETWEEN 1 AND coalesce(seats, 0)", name=op.f("busy_times_seat_check")
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "appointment_id"],
            ["appointments.organization_id", "appointments.id"],
            name=op.f("busy_times_appointment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "calendar_id"],
            ["calendars.organization_id", "calendars.id"],
            name=op.f("busy_times_calendar_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "resource_id"],
            ["resources.organization_id", "resources.id"],
            name=op.f("busy_times_resource_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("busy_times_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("busy_times_pkey")),
    )
    op.create_index(
        "busy_times_appointment_id_idx",
        "busy_times",
        ["organization_id", "appointment_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "busy_times_calendar_id_starts_at_idx",
        "busy_times",
        ["organization_id", "calendar_id", "starts_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "busy_times_class_id_seat_idx",
        "busy_times",
        ["organization_id", "class_id", "seat"],
        unique=True,
        postgresql_where=sa.text("seat IS NOT NULL"),
    )
    op.create_index(
        "busy_times_resource_id_starts_at_idx",
        "busy_times",
        ["organization_id", "resource_id", "starts_at"],
        unique=False,
        postgresql_where=sa.text("resource_id IS NOT NULL"),
    )
    op.create_index(
        "busy_times_specialist_id_starts_at_ends_at_appointment_id_idx",
        "busy_times",
        ["organization_id", "specialist_id", "starts_at", "ends_at", "appointment_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "calendar_specialists",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("calendar_id", sa.Uuid(), nullable=False),
        sa.Column("specialist_id", sa.Uuid(), nullable=False),
        sa.Column("priority", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("weekly_hours", postgresql.JSONB(astext_type=sa.Text()), nullable=True),
        sa.Column("last_turn", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id", "calendar_id"],
            ["calendars.organization_id", "calendars.id"],
            name=op.f("calendar_specialists_calendar_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("calendar_specialists_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("calendar_specialists_pkey")),
    )
    op.create_index(
        "calendar_specialists_calendar_id_specialist_id_idx",
        "calendar_specialists",
        ["organization_id", "calendar_id", "specialist_id"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "calendar_specialists_specialist_id_idx",
        "calendar_specialists",
        ["organization_id", "specialist_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "enrollment_allowances",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("enrollment_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("service_id", sa.Uuid(), nullable=True),
        sa.Column("modes", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.Column("total", sa.Integer(), nullable=True),
        sa.Column("booked", sa.Integer(), nullable=False),
        sa.Column("completed", sa.Integer(), nullable=False),
        sa.Column("forfeited", sa.Integer(), nullable=False),
        sa.CheckConstraint(
            "modes <@ ARRAY['IN_PERSON', 'VIDEO_CALL', 'HOME_VISIT']",
            name=op.f("enrollment_allowances_modes_check"),
        ),
        sa.CheckConstraint(
            "booked + completed + forfeited <= total",
            name=op.f("enrollment_allowances_no_negative_credit_check"),
        ),
        sa.CheckConstraint(
            "booked >= 0 AND completed >= 0 AND forfeited >= 0",
            name=op.f("enrollment_allowances_counters_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "enrollment_id"],
            ["enrollments.organization_id", "enrollments.id"],
            name=op.f("enrollment_allowances_enrollment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("enrollment_allowances_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "service_id"],
            ["services.organization_id", "services.id"],
            name=op.f("enrollment_allowances_service_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("enrollment_allowances_pkey")),
    )
    op.create_index(
        "enrollment_allowances_enrollment_id_position_idx",
        "enrollment_allowances",
        ["organization_id", "enrollment_id", "position"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "file_parts",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("attachment_id", sa.Uuid(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id", "attachment_id"],
            ["attachments.organization_id", "attachments.id"],
            name=op.f("file_parts_attachment_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("file_parts_pkey")),
    )
    op.create_index(
        "file_parts_attachment_id_position_idx",
        "file_parts",
        ["organization_id", "attachment_id", "position"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "forms",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("appointment_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("template_id", sa.Uuid(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("fields", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("answers", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("submitted_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("submitted_by", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "kind IN ('INTAKE', 'CONSENT', 'DISCLAIMER', 'SURVEY', 'OTHER')",
            name=op.f("forms_kind_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "appointment_id"],
            ["appointments.organization_id", "appointments.id"],
            name=op.f("forms_appointment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("forms_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "template_id"],
            ["form_templates.organization_id", "form_templates.id"],
            name=op.f("forms_template_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("forms_pkey")),
    )
    op.create_index(
        "forms_appointment_id_template_id_idx",
        "forms",
        ["organization_id", "appointment_id", "template_id"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "forms_patient_id_created_at_idx",
        "forms",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "holds",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("specialist_id", sa.Uuid(), nullable=False),
        sa.Column("resource_ids", postgresql.ARRAY(sa.Uuid()), nullable=False),
        sa.Column("class_id", sa.Uuid(), nullable=True),
        sa.Column("calendar_id", sa.Uuid(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("secret_hash", sa.Text(), nullable=False),
        sa.Column("holder", sa.Text(), nullable=False),
        sa.Column("appointment_id", sa.Uuid(), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id", "calendar_id"],
            ["calendars.organization_id", "calendars.id"],
            name=op.f("holds_calendar_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("holds_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("holds_pkey")),
    )
    op.create_index(
        "holds_expires_at_idx",
        "holds",
        ["organization_id", "expires_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "holds_holder_expires_at_idx",
        "holds",
        ["organization_id", "holder", "expires_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "holds_secret_hash_idx",
        "holds",
        ["organization_id", "secret_hash"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "holds_specialist_id_expires_at_idx",
        "holds",
        ["organization_id", "specialist_id", "expires_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "order_cycles",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("order_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("starts_on", sa.Date(), nullable=False),
        sa.Column("bill_id", sa.Uuid(), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id", "bill_id"],
            ["bills.organization_id", "bills.id"],
            name=op.f("order_cycles_bill_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "order_id"],
            ["service_orders.organization_id", "service_orders.id"],
            name=op.f("order_cycles_order_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("order_cycles_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("order_cycles_pkey")),
    )
    op.create_index(
        "order_cycles_bill_id_idx",
        "order_cycles",
        ["organization_id", "bill_id"],
        unique=True,
        postgresql_where=sa.text("bill_id IS NOT NULL"),
    )
    op.create_index(
        "order_cycles_order_id_number_idx",
        "order_cycles",
        ["organization_id", "order_id", "number"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "order_requests",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("order_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("closed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("resolution", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id", "order_id"],
            ["service_orders.organization_id", "service_orders.id"],
            name=op.f("order_requests_order_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("order_requests_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("order_requests_pkey")),
    )
    op.create_index(
        "order_requests_order_id_created_at_idx",
        "order_requests",
        ["organization_id", "order_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "payments",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("bill_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("amount", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("receipt_number", sa.Text(), nullable=True),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.Column("recorded_by", sa.Text(), nullable=False),
        sa.Column("link_id", sa.Uuid(), nullable=True),
        sa.CheckConstraint("kind IN ('PAYMENT', 'REFUND')", name=op.f("payments_kind_check")),
        sa.CheckConstraint(
            "method IN ('CASH', 'CARD_TERMINAL', 'BANK_TRANSFER', 'PAYMENT_LINK')",
            name=op.f("payments_method_check"),
        ),
        sa.CheckConstraint("amount > 0", name=op.f("payments_amount_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "bill_id"],
            ["bills.organization_id", "bills.id"],
            name=op.f("payments_bill_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "link_id"],
            ["payment_links.organization_id", "payment_links.id"],
            name=op.f("payments_link_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("payments_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("payments_pkey")),
    )
    op.create_index(
        "payments_bill_id_idx",
        "payments",
        ["organization_id", "bill_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "payments_created_at_idx",
        "payments",
        ["organization_id", "created_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "payments_link_id_idx",
        "payments",
        ["organization_id", "link_id"],
        unique=True,
        postgresql_where=sa.text("link_id IS NOT NULL"),
    )
    op.create_table(
        "product_orders",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("product_id", sa.Uuid(), nullable=False),
        sa.Column("quantity", sa.Integer(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("unit_price", sa.Numeric(), nullable=True),
        sa.Column("bill_id", sa.Uuid(), nullable=True),
        sa.Column("enrollment_id", sa.Uuid(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("confirmed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("shipped_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("delivered_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("cancelled_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "status IN ('PENDING', 'CONFIRMED', 'SHIPPED', 'DELIVERED', 'CANCELLED')",
            name=op.f("product_orders_status_check"),
        ),
        sa.CheckConstraint(
            "(unit_price IS NULL) = (enrollment_id IS NOT NULL)",
            name=op.f("product_orders_sold_or_bundled_check"),
        ),
        sa.CheckConstraint("quantity > 0", name=op.f("product_orders_quantity_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "bill_id"],
            ["bills.organization_id", "bills.id"],
            name=op.f("product_orders_bill_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "enrollment_id"],
            ["enrollments.organization_id", "enrollments.id"],
            name=op.f("product_orders_enrollment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("product_orders_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "product_id"],
            ["products.organization_id", "products.id"],
            name=op.f("product_orders_product_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("product_orders_pkey")),
    )
    op.create_index(
        "product_orders_bill_id_idx",
        "product_orders",
        ["organization_id", "bill_id"],
        unique=True,
        postgresql_where=sa.text("bill_id IS NOT NULL"),
    )
    op.create_index(
        "product_orders_created_at_idx",
        "product_orders",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "product_orders_enrollment_id_idx",
        "product_orders",
        ["organization_id", "enrollment_id"],
        unique=False,
        postgresql_where=sa.text("enrollment_id IS NOT NULL"),
    )
    op.create_index(
        "product_orders_patient_id_created_at_idx",
        "product_orders",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "product_orders_status_created_at_idx",
        "product_orders",
        ["organization_id", "status", "created_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "treatment_assignments",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("treatment_plan_id", sa.Uuid(), nullable=False),
        sa.Column("enrollment_id", sa.Uuid(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("exercises", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("sessions", sa.Integer(), nullable=False),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("sessions_completed", sa.Integer(), nullable=False),
        sa.Column("is_taken_back", sa.Boolean(), nullable=False),
        sa.CheckConstraint(
            "status IN ('ACTIVE', 'COMPLETED', 'CANCELLED')",
            name=op.f("treatment_assignments_status_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "enrollment_id"],
            ["enrollments.organization_id", "enrollments.id"],
            name=op.f("treatment_assignments_enrollment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("treatment_assignments_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "treatment_plan_id"],
            ["treatment_plans.organization_id", "treatment_plans.id"],
            name=op.f("treatment_assignments_treatment_plan_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("treatment_assignments_pkey")),
    )
    op.create_index(
        "treatment_assignments_enrollment_id_created_at_idx",
        "treatment_assignments",
        ["organization_id", "enrollment_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "treatment_assignments_patient_id_created_at_idx",
        "treatment_assignments",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "waitlist_entries",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("calendar_id", sa.Uuid(), nullable=False),
        sa.Column("location_id", sa.Uuid(), nullable=False),
        sa.Column("specialist_id", sa.Uuid(), nullable=True),
        sa.Column("first_date", sa.Date(), nullable=False),
        sa.Column("last_date", sa.Date(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("offers", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("offer_expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("appointment_id", sa.Uuid(), nullable=True),
        sa.CheckConstraint(
            "(state = 'BOOKED') = (appointment_id IS NOT NULL)",
            name=op.f("waitlist_entries_booked_check"),
        ),
        sa.CheckConstraint(
            "state IN ('WAITING', 'OFFERED', 'BOOKED', 'LEFT', 'EXPIRED')",
            name=op.f("waitlist_entries_state_check"),
        ),
        sa.CheckConstraint("first_date <= last_date", name=op.f("waitlist_entries_dates_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "appointment_id"],
            ["appointments.organization_id", "appointments.id"],
            name=op.f("waitlist_entries_appointment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "calendar_id"],
            ["calendars.organization_id", "calendars.id"],
            name=op.f("waitlist_entries_calendar_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "location_id"],
            ["locations.organization_id", "locations.id"],
            name=op.f("waitlist_entries_location_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("waitlist_entries_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("waitlist_entries_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("waitlist_entries_pkey")),
    )
    op.create_index(
        "waitlist_entries_calendar_id_created_at_idx",
        "waitlist_entries",
        ["organization_id", "calendar_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "waitlist_entries_created_at_idx",
        "waitlist_entries",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "waitlist_entries_last_date_idx",
        "waitlist_entries",
        ["organization_id", "last_date"],
        unique=False,
        postgresql_where=sa.text("state = 'WAITING'"),
    )
    op.create_index(
        "waitlist_entries_patient_id_created_at_idx",
        "waitlist_entries",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "credit_entries",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("enrollment_id", sa.Uuid(), nullable=False),
        sa.Column("allowance_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("sessions", sa.Integer(), nullable=False),
        sa.Column("appointment_id", sa.Uuid(), nullable=True),
        sa.Column("reservation_id", sa.Uuid(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "(kind IN ('RETURNED', 'USED', 'FORFEITED')) = (reservation_id IS NOT NULL)",
            name=op.f("credit_entries_settles_check"),
        ),
        sa.CheckConstraint(
            "kind IN ('GRANTED', 'RESERVED', 'RETURNED', 'USED', 'FORFEITED', 'REVOKED', 'REDEEMED', 'ADDED', 'REMOVED')",
            name=op.f("credit_entries_kind_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "allowance_id"],
            ["enrollment_allowances.organization_id", "enrollment_allowances.id"],
            name=op.f("credit_entries_allowance_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "appointment_id"],
            ["appointments.organization_id", "appointments.id"],
            name=op.f("credit_entries_appointment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "enrollment_id"],
            ["enrollments.organization_id", "enrollments.id"],
            name=op.f("credit_entries_enrollment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("credit_entries_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "reservation_id"],
            ["credit_entries.organization_id", "credit_entries.id"],
            name=op.f("credit_entries_reservation_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("credit_entries_pkey")),
    )
    op.create_index(
        "credit_entries_created_at_idx",
        "credit_entries",
        ["organization_id", "created_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "credit_entries_enrollment_id_created_at_idx",
        "credit_entries",
        ["organization_id", "enrollment_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "credit_entries_reservation_id_idx",
        "credit_entries",
        ["organization_id", "reservation_id"],
        unique=True,
        postgresql_where=sa.text("reservation_id IS NOT NULL"),
    )
    op.create_table(
        "exercise_sessions",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("assignment_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id", "assignment_id"],
            ["treatment_assignments.organization_id", "treatment_assignments.id"],
            name=op.f("exercise_sessions_assignment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("exercise_sessions_patient_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("exercise_sessions_pkey")),
    )
    op.create_index(
        "exercise_sessions_assignment_id_idx",
        "exercise_sessions",
        ["organization_id", "assignment_id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "messages",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("next_attempt_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("scheduled_for", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=True),
        sa.Column("appointment_id", sa.Uuid(), nullable=True),
        sa.Column("moved_from", sa.DateTime(timezone=True), nullable=True),
        sa.Column("payment_link_id", sa.Uuid(), nullable=True),
        sa.Column("waitlist_entry_id", sa.Uuid(), nullable=True),
        sa.Column("sign_in_code_id", sa.Uuid(), nullable=True),
        sa.Column("recipient", sa.Text(), nullable=True),
        sa.Column("subject", sa.Text(), nullable=True),
        sa.Column("body", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "channel IN ('EMAIL', 'WHATSAPP', 'SMS', 'PUSH')", name=op.f("messages_channel_check")
        ),
        sa.CheckConstraint(
            "kind IN ('CONFIRMATION', 'REMINDER', 'CANCELLATION', 'RESCHEDULE', 'WAITLIST_OFFER', 'PAYMENT_LINK', 'RECEIPT', 'SIGN_IN_CODE', 'MANUAL')",
            name=op.f("messages_kind_check"),
        ),
        sa.CheckConstraint(
            "status IN ('SCHEDULED', 'SENT', 'SKIPPED', 'WITHDRAWN', 'FAILED')",
            name=op.f("messages_status_check"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "appointment_id"],
            ["appointments.organization_id", "appointments.id"],
            name=op.f("messages_appointment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("messages_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "payment_link_id"],
            ["payment_links.organization_id", "payment_links.id"],
            name=op.f("messages_payment_link_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "waitlist_entry_id"],
            ["waitlist_entries.organization_id", "waitlist_entries.id"],
            name=op.f("messages_waitlist_entry_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.organization_id"],
            name="messages_organization_fkey",
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("messages_pkey")),
    )
    op.create_index(
        "messages_appointment_id_idx",
        "messages",
        ["organization_id", "appointment_id"],
        unique=False,
        postgresql_where=sa.text("appointment_id IS NOT NULL"),
    )
    op.create_index(
        "messages_created_at_idx",
        "messages",
        ["organization_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "messages_next_attempt_at_idx",
        "messages",
        ["organization_id", "next_attempt_at"],
        unique=False,
        postgresql_where=sa.text("status = 'SCHEDULED'"),
    )
    op.create_index(
        "messages_patient_id_created_at_idx",
        "messages",
        ["organization_id", "patient_id", "created_at", "id"],
        unique=False,
        postgresql_where=None,
    )
    op.create_table(
        "product_recommendations",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("appointment_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("product_id", sa.Uuid(), nullable=False),
        sa.Column("quantity", sa.Integer(), nullable=False),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.Column("order_id", sa.Uuid(), nullable=True),
        sa.ForeignKeyConstraint(
            ["organization_id", "appointment_id"],
            ["appointments.organization_id", "appointments.id"],
            name=op.f("product_recommendations_appointment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "order_id"],
            ["product_orders.organization_id", "product_orders.id"],
            name=op.f("product_recommendations_order_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("product_recommendations_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "product_id"],
            ["products.organization_id", "products.id"],
            name=op.f("product_recommendations_product_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("product_recommendations_pkey")),
    )
    op.create_index(
        "product_recommendations_appointment_id_product_id_idx",
        "product_recommendations",
        ["organization_id", "appointment_id", "product_id"],
        unique=True,
        postgresql_where=None,
    )
    op.create_table(
        "appointment_items",
        sa.Column("organization_id", sa.Uuid(), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("appointment_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("calendar_id", sa.Uuid(), nullable=False),
        sa.Column("service_id", sa.Uuid(), nullable=False),
        sa.Column("specialist_id", sa.Uuid(), nullable=False),
        sa.Column("service_name", sa.Text(), nullable=False),
        sa.Column("specialist_name", sa.Text(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("buffer_minutes", sa.Integer(), nullable=False),
        sa.Column("price", sa.Numeric(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("options", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("resource_ids", postgresql.ARRAY(sa.Uuid()), nullable=False),
        sa.Column("enrollment_id", sa.Uuid(), nullable=True),
        sa.Column("reservation_id", sa.Uuid(), nullable=True),
        sa.CheckConstraint(
            "(enrollment_id IS NULL) = (reservation_id IS NULL)",
            name=op.f("appointment_items_credit_check"),
        ),
        sa.CheckConstraint("price >= 0", name=op.f("appointment_items_price_check")),
        sa.ForeignKeyConstraint(
            ["organization_id", "appointment_id"],
            ["appointments.organization_id", "appointments.id"],
            name=op.f("appointment_items_appointment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "calendar_id"],
            ["calendars.organization_id", "calendars.id"],
            name=op.f("appointment_items_calendar_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "enrollment_id"],
            ["enrollments.organization_id", "enrollments.id"],
            name=op.f("appointment_items_enrollment_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "patient_id"],
            ["patients.organization_id", "patients.id"],
            name=op.f("appointment_items_patient_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "reservation_id"],
            ["credit_entries.organization_id", "credit_entries.id"],
            name=op.f("appointment_items_reservation_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "service_id"],
            ["services.organization_id", "services.id"],
            name=op.f("appointment_items_service_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["organization_id", "specialist_id"],
            ["specialists.organization_id", "specialists.id"],
            name=op.f("appointment_items_specialist_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("organization_id", "id", name=op.f("appointment_items_pkey")),
    )
    op.create_index(
        "appointment_items_appointment_id_position_idx",
        "appointment_items",
        ["organization_id", "appointment_id", "position"],
        unique=True,
        postgresql_where=None,
    )
    op.create_index(
        "appointment_items_enrollment_id_idx",
        "appointment_items",
        ["organization_id", "enrollment_id"],
        unique=False,
        postgresql_where=sa.text("enrollment_id IS NOT NULL"),
    )
    op.create_index(
        "appointment_items_service_id_starts_at_idx",
        "appointment_items",
        ["organization_id", "service_id", "starts_at"],
        unique=False,
        postgresql_where=None,
    )
    op.create_index(
        "appointment_items_specialist_id_starts_at_idx",
        "appointment_items",
        ["organization_id", "specialist_id", "starts_at"],
        unique=False,
        postgresql_where=None,
    )
    op.execute("ALTER TABLE audit_entries ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_select ON audit_entries FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute(
        "CREATE POLICY scoped_insert ON audit_entries FOR INSERT WITH CHECK (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE entitlements ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON entitlements FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute(
        "CREATE POLICY scoped_select ON entitlements FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) OR (organization_id = '00000000-0000-0000-0000-000000000000' AND (SELECT nullif(current_setting('carnet.organization_id', true), '')) IS NOT NULL))"
    )
    op.execute("ALTER TABLE events ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_select ON events FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute(
        "CREATE POLICY scoped_insert ON events FOR INSERT WITH CHECK (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute(
        "CREATE POLICY scoped_delete ON events FOR DELETE USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute(
        "ALTER TABLE idempotency_records ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"
    )
    op.execute(
        "CREATE POLICY scoped_all ON idempotency_records FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR caller_id = (SELECT nullif(current_setting('carnet.caller_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE organizations ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON organizations FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute(
        "CREATE POLICY scoped_select ON organizations FOR SELECT USING (slug = (SELECT nullif(current_setting('carnet.slug', true), '')) OR (SELECT current_setting('carnet.platform', true) = 'on'))"
    )
    op.execute("ALTER TABLE patient_tiers ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON patient_tiers FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute(
        "CREATE POLICY scoped_select ON patient_tiers FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) OR (organization_id = '00000000-0000-0000-0000-000000000000' AND (SELECT nullif(current_setting('carnet.organization_id', true), '')) IS NOT NULL))"
    )
    op.execute("ALTER TABLE tier_versions ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_insert ON tier_versions FOR INSERT WITH CHECK (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute(
        "CREATE POLICY scoped_select ON tier_versions FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) OR (organization_id = '00000000-0000-0000-0000-000000000000' AND (SELECT nullif(current_setting('carnet.organization_id', true), '')) IS NOT NULL))"
    )
    op.execute("ALTER TABLE tiers ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON tiers FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute(
        "CREATE POLICY scoped_select ON tiers FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) OR (organization_id = '00000000-0000-0000-0000-000000000000' AND (SELECT nullif(current_setting('carnet.organization_id', true), '')) IS NOT NULL))"
    )
    op.execute("ALTER TABLE form_templates ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON form_templates FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE freed_times ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON freed_times FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE import_keys ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON import_keys FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute("ALTER TABLE locations ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON locations FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE message_templates ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON message_templates FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE partner_apps ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON partner_apps FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute("ALTER TABLE patients ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON patients FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE payment_accounts ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON payment_accounts FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE products ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON products FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE regulated_features ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON regulated_features FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE roles ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON roles FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute("ALTER TABLE service_folders ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON service_folders FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE service_plans ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON service_plans FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE sign_in_codes ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON sign_in_codes FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute("ALTER TABLE sign_in_sessions ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON sign_in_sessions FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute("ALTER TABLE specialists ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON specialists FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE tier_overrides ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON tier_overrides FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE tier_subscriptions ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON tier_subscriptions FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE treatment_plans ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON treatment_plans FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE usage_events ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_insert ON usage_events FOR INSERT WITH CHECK (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute(
        "CREATE POLICY scoped_select ON usage_events FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE webhook_endpoints ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON webhook_endpoints FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute("ALTER TABLE api_keys ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON api_keys FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute("ALTER TABLE appointment_series ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON appointment_series FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE bills ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON bills FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE calendar_feeds ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON calendar_feeds FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE hours_overrides ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON hours_overrides FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE location_hours ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON location_hours FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE members ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON members FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute("ALTER TABLE patient_overrides ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON patient_overrides FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute(
        "ALTER TABLE patient_subscriptions ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"
    )
    op.execute(
        "CREATE POLICY scoped_all ON patient_subscriptions FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE push_subscriptions ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON push_subscriptions FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute(
        "ALTER TABLE registered_operations ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"
    )
    op.execute(
        "CREATE POLICY scoped_all ON registered_operations FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE resources ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON resources FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE services ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON services FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE time_off ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON time_off FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE webhook_deliveries ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON webhook_deliveries FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute("ALTER TABLE appointments ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON appointments FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE attachments ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON attachments FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE bill_lines ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_select ON bill_lines FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute(
        "CREATE POLICY scoped_insert ON bill_lines FOR INSERT WITH CHECK (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE calendars ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON calendars FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE enrollments ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON enrollments FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE invitations ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON invitations FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
    op.execute("ALTER TABLE payment_links ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON payment_links FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE period_bills ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON period_bills FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE plan_allowances ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON plan_allowances FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE profiles ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON profiles FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE qualifications ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON qualifications FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE service_orders ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON service_orders FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE appointment_moves ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_select ON appointment_moves FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute(
        "CREATE POLICY scoped_insert ON appointment_moves FOR INSERT WITH CHECK (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE busy_times ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON busy_times FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute(
        "ALTER TABLE calendar_specialists ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"
    )
    op.execute(
        "CREATE POLICY scoped_all ON calendar_specialists FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute(
        "ALTER TABLE enrollment_allowances ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"
    )
    op.execute(
        "CREATE POLICY scoped_all ON enrollment_allowances FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE file_parts ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON file_parts FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE forms ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON forms FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE holds ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON holds FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid))"
    )
    op.execute("ALTER TABLE order_cycles ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_select ON order_cycles FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute(
        "CREATE POLICY scoped_insert ON order_cycles FOR INSERT WITH CHECK (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE order_requests ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON order_requests FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE payments ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_select ON payments FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute(
        "CREATE POLICY scoped_insert ON payments FOR INSERT WITH CHECK (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE product_orders ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON product_orders FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute(
        "ALTER TABLE treatment_assignments ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"
    )
    op.execute(
        "CREATE POLICY scoped_all ON treatment_assignments FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE waitlist_entries ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON waitlist_entries FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE credit_entries ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_select ON credit_entries FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute(
        "CREATE POLICY scoped_insert ON credit_entries FOR INSERT WITH CHECK (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE exercise_sessions ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_select ON exercise_sessions FOR SELECT USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute(
        "CREATE POLICY scoped_insert ON exercise_sessions FOR INSERT WITH CHECK (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE messages ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON messages FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute(
        "ALTER TABLE product_recommendations ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"
    )
    op.execute(
        "CREATE POLICY scoped_all ON product_recommendations FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
    op.execute("ALTER TABLE appointment_items ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON appointment_items FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND ((SELECT current_setting('carnet.all_patients', true) = 'on') OR patient_id = (SELECT nullif(current_setting('carnet.patient_id', true), '')::uuid)))"
    )
