"""Runs, their results, dependencies, tests and checkpoints, and two views."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

RUN_SUMMARIES = """
CREATE VIEW run_summaries AS
SELECT id AS run_id, state, source, fingerprint, version, created_at, finished_at,
       {method} AS method,
       {test} AS test,
       CAST({max_hops} AS INTEGER) AS max_hops,
       CAST({alpha} AS DOUBLE PRECISION) AS alpha,
       CAST({seed} AS BIGINT) AS seed,
       (SELECT count(*) FROM dependencies WHERE run_id = runs.id) AS dependencies,
       (SELECT count(*) FROM tests WHERE run_id = runs.id) AS tests
FROM runs
"""

FINDINGS = """
CREATE VIEW findings AS
SELECT run_id, source, finished_at,
       cause_table || '.' || cause_column AS cause,
       effect_table || '.' || effect_column AS effect,
       variable, hops, directed, p_value, strength, sign, stability, contested
FROM dependencies JOIN runs ON runs.id = run_id
"""


def upgrade() -> None:
    moment = sa.DateTime(timezone=True)
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("state", sa.Text, nullable=False, index=True),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("config", sa.Text),
        sa.Column("served_as", sa.Text),
        sa.Column("settings", sa.JSON, nullable=False),
        sa.Column("version", sa.Text),
        sa.Column("fingerprint", sa.Text),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("started_at", moment),
        sa.Column("finished_at", moment),
        sa.Column("error", sa.Text),
        sa.Column("digests", sa.JSON, nullable=False),
        sa.Column("progress", sa.JSON, nullable=False),
        sa.Column("holder", sa.JSON, nullable=False),
        sa.Column("claim", sa.Text),
        sa.Column("heartbeat_at", moment),
        sa.Column("crashes", sa.Integer, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table("results", _run_key(), sa.Column("document", sa.Text, nullable=False))
    op.create_table(
        "dependencies",
        _run_key(),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("cause_table", sa.Text, nullable=False),
        sa.Column("cause_column", sa.Text, nullable=False),
        sa.Column("effect_table", sa.Text, nullable=False),
        sa.Column("effect_column", sa.Text, nullable=False),
        sa.Column("variable", sa.Text, nullable=False),
        sa.Column("hops", sa.Integer, nullable=False),
        sa.Column("directed", sa.Boolean, nullable=False),
        sa.Column("p_value", sa.Double, nullable=False),
        sa.Column("strength", sa.Double),
        sa.Column("sign", sa.Text),
        sa.Column("stability", sa.Double),
        sa.Column("contested", sa.Text),
        sa.Column("row_count", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "tests",
        _run_key(),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("phase", sa.Text, nullable=False),
        sa.Column("cause", sa.Text, nullable=False),
        sa.Column("effect", sa.Text, nullable=False),
        sa.Column("given", sa.JSON, nullable=False),
        sa.Column("p_value", sa.Double, nullable=False),
        sa.Column("row_count", sa.BigInteger, nullable=False),
        sa.Column("aggregated", sa.Boolean, nullable=False),
    )
    op.create_table(
        "checkpoints",
        _run_key(),
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("value", sa.LargeBinary, nullable=False),
    )
    # SQLite has had ->> only since 3.38.
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    setting = "json_extract(settings, '$.{}')" if is_sqlite else "settings ->> '{}'"
    names = "method", "test", "max_hops", "alpha", "seed"
    op.execute(RUN_SUMMARIES.format_map({name: setting.format(name) for name in names}))
    op.execute(FINDINGS)


def downgrade() -> None:
    for view in ("findings", "run_summaries"):
        op.execute(f"DROP VIEW {view}")
    for table in ("checkpoints", "tests", "dependencies", "results", "runs"):
        op.drop_table(table)


def _run_key() -> sa.Column[int]:
    return sa.Column(
        "run_id", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True
    )
