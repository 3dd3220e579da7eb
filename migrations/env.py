"""Run by Alembic, inside the transaction that `rrcd_sql.catalog.upgrade` has begun."""

from alembic import context

from rrcd_sql.catalog.tables import VERSION_TABLE, Base

context.configure(
    context.config.attributes["connection"],
    target_metadata=Base.metadata,
    version_table=VERSION_TABLE,
)
context.run_migrations()
