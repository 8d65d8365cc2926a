"""Alembic's entry point. `runner` hands it a connection with a transaction already open."""

from typing import Any

from alembic import context
from alembic.operations import ops

from db.jobs import is_queue_table
from db.row_security import RowSecurity, policy_statements
from db.tables.all_tables import metadata


def secure_new_tables(_context: Any, _revision: Any, scripts: list[ops.MigrationScript]) -> None:
    """A drafted revision spells its policies out, so that later edits cannot rewrite history."""
    for upgrade in scripts[0].upgrade_ops_list:
        for created in [op for op in upgrade.ops if isinstance(op, ops.CreateTableOp)]:
            if security := created.info.pop("security", None):
                statements = policy_statements(created.table_name, RowSecurity(security))
                upgrade.ops += map(ops.ExecuteSQLOp, statements)


context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    include_name=lambda name, kind, _: not (kind == "table" and is_queue_table(name)),
    process_revision_directives=secure_new_tables,
)
context.run_migrations()
