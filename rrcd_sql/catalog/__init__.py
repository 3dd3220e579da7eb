"""Keep runs in SQLite or PostgreSQL. The tables are public; docs/catalog.md describes them."""

from rrcd_sql.catalog.attempt import Attempt
from rrcd_sql.catalog.inputs import Inputs
from rrcd_sql.catalog.store import Catalog
from rrcd_sql.catalog.tables import Run, State

__all__ = ["Attempt", "Catalog", "Inputs", "Run", "State"]
