"""Which organization has a slug. Citus cannot keep a column unique across shards."""

import sqlalchemy as sa

from db.statements import param, scalars

# In a schema of its own, which backups leave out: distributing fills it again.
SCHEMA = "carnet_citus"
SLUGS = sa.Table(
    "slugs",
    sa.MetaData(SCHEMA),
    sa.Column("slug", sa.Text, primary_key=True),
    sa.Column("organization_id", sa.Uuid, nullable=False),
)

IS_DISTRIBUTED = f"SELECT to_regclass('{SLUGS.fullname}') IS NOT NULL"
CLAIM_SLUG = scalars(SLUGS.insert().values(slug=param("new_slug"), organization_id=param("new_id")))
OWNERS_OF_SLUGS = scalars(sa.select(SLUGS.c.organization_id))
OWNER_OF_SLUG = scalars(sa.select(SLUGS.c.organization_id).where(SLUGS.c.slug == param("slug")))
