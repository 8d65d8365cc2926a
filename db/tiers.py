"""The platform's tier catalog. It belongs to no tenant."""

from dataclasses import dataclass
from decimal import Decimal
from uuid import UUID

import sqlalchemy as sa

from db.statements import Statement
from db.tables import metadata

tiers = sa.Table(
    "tiers",
    metadata,
    sa.Column("id", sa.Uuid, primary_key=True),
    sa.Column("code", sa.Text, nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("is_default", sa.Boolean, nullable=False),
    sa.Column("fee_percent", sa.Numeric, nullable=False),
    sa.UniqueConstraint("code", name="tiers_code_key"),
    sa.Index(
        "tiers_default_idx", "is_default", unique=True, postgresql_where=sa.text("is_default")
    ),
)


@dataclass(frozen=True, slots=True)
class Tier:
    id: UUID
    code: str
    name: str
    is_default: bool
    fee_percent: Decimal


ALL_TIERS = Statement(sa.select(tiers).order_by(tiers.c.code), lambda record: Tier(*record))
