"""Imports."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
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
    op.execute("ALTER TABLE import_keys ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    op.execute(
        "CREATE POLICY scoped_all ON import_keys FOR ALL USING (organization_id = (SELECT nullif(current_setting('carnet.organization_id', true), '')::uuid) AND (SELECT current_setting('carnet.all_patients', true) = 'on'))"
    )
