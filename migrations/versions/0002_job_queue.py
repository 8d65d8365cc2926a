"""The job queue, as the pinned version of pgqueuer installs it."""

from alembic import op
from pgqueuer.adapters.persistence.qb import QueryBuilderEnvironment
from sqlalchemy.util import await_

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    # The script has many statements, and SQLAlchemy's asyncpg dialect takes one at a time.
    connection = op.get_bind().connection.driver_connection
    assert connection
    await_(connection.execute(QueryBuilderEnvironment().build_install_query()))
