import pytest
import sqlalchemy
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from rrcd_sql import RrcdError
from rrcd_sql.catalog.tables import REVISION, VERSION_TABLE, Base
from rrcd_sql.catalog.upgrade import alembic_config
from rrcd_sql.runs import open_catalog
from tests.catalog.helpers import connection_to, discover, query, states


def contents():
    with connection_to() as connection:
        inspector = sqlalchemy.inspect(connection)
        return {*inspector.get_table_names(), *inspector.get_view_names()}


def test_the_code_knows_the_newest_revision_and_they_are_numbered_in_order():
    scripts = ScriptDirectory.from_config(alembic_config(None))
    revisions = [script.revision for script in scripts.walk_revisions()]
    assert revisions == [f"{number:04}" for number in range(int(REVISION), 0, -1)]


def test_migrations_match_the_models(location):
    open_catalog().close()
    with connection_to() as connection:
        options = {"version_table": VERSION_TABLE, "compare_server_default": True}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, Base.metadata) == []


def test_a_used_catalog_goes_down_and_up_again(location):
    discover(max_hops=0, catalog=True)
    whole = contents()
    assert whole == {*Base.metadata.tables, VERSION_TABLE, "run_summaries", "findings"}
    with connection_to() as connection:
        command.downgrade(alembic_config(connection), "base")
    assert contents() == {VERSION_TABLE}
    discover(max_hops=0, catalog=True)
    assert (contents(), states()) == (whole, ["done"])


def test_an_upgrade_that_fails_halfway_leaves_nothing_behind(location, monkeypatch):
    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("alembic.op.execute", die)  # the views, which come after the tables
        with pytest.raises(KeyboardInterrupt):
            open_catalog()
    assert contents() == set()


def test_a_newer_catalog_is_refused_and_left_alone(location, rrcd, log):
    open_catalog().close()
    query(f"UPDATE {VERSION_TABLE} SET version_num = '9000'")
    assert "is newer than this rrcd-sql" in rrcd("runs", status=2).err
    assert discover(max_hops=0, catalog=True)["dependencies"]
    assert "will not be recorded" in log.text
    assert (query(f"SELECT * FROM {VERSION_TABLE}"), states()) == ([("9000",)], [])


def test_a_database_with_other_tables_is_never_made_a_catalog(location):
    query("CREATE TABLE runs (miles INTEGER)")
    with pytest.raises(RrcdError, match="not a catalog"):
        open_catalog()
    assert contents() == {"runs"}
