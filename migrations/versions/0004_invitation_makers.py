"""Invitations name the member who made them."""

import sqlalchemy as sa
from alembic import op

from migrations.across_tenants import across_tenants

revision = "0004"
down_revision = "0003"

_MAKERS_FROM_THE_AUDIT_LOG = """
UPDATE invitations i SET maker_id = substr(a.actor, 5)::uuid
FROM audit_entries a
WHERE a.organization_id = i.organization_id
  AND a.subject_id = 'inv_' || replace(i.id::text, '-', '')
  AND a.action IN ('memberInvite', 'patientInvite') AND starts_with(a.actor, 'mem_')
"""
# Whoever was unlinked has lost the right, although the member whom they were still has it.
_REVOKE_THOSE_OF_THE_UNLINKED = """
UPDATE invitations i SET revoked_at = a.created_at
FROM audit_entries a
WHERE a.organization_id = i.organization_id
  AND a.subject_id = 'mem_' || replace(i.maker_id::text, '-', '') AND a.action = 'memberUnlink'
  AND a.id > i.id AND a.created_at < i.expires_at
  AND i.accepted_at IS NULL AND i.revoked_at IS NULL
"""


def upgrade() -> None:
    op.add_column("invitations", sa.Column("maker_id", sa.Uuid(), nullable=True))
    op.create_index("invitations_expires_at_idx", "invitations", ["organization_id", "expires_at"])
    with across_tenants("invitations", "audit_entries", "members"):
        op.execute(_MAKERS_FROM_THE_AUDIT_LOG)
        op.execute(_REVOKE_THOSE_OF_THE_UNLINKED)
        op.create_foreign_key(
            op.f("invitations_maker_id_fkey"),
            "invitations",
            "members",
            ["organization_id", "maker_id"],
            ["organization_id", "id"],
        )
