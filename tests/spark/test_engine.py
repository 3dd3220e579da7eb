"""The same SQL must mean the same on both engines, so DuckDB is the oracle."""

import datetime
import random
from decimal import Decimal

import pyarrow as pa
import pytest

from rrcd_sql.engines.duck import DuckEngine
from rrcd_sql.engines.resources import Resources
from rrcd_sql.engines.spark import SparkError
from rrcd_sql.planner.numbering import scrambled

pytestmark = pytest.mark.spark

MOMENT = datetime.datetime(1969, 3, 4, 5, 6, 7, 250_000)
ROWS = pa.table(
    {
        "id": pa.array([0, 1, 2, 2**31 - 1], pa.int32()),
        "Real": [2.5, 12345678.0, None, -3.5],
        "exact": [Decimal("2.50"), Decimal("-0.49"), None, Decimal("7.00")],
        "word": ["b", None, "it's \\ ${x}", "20240229"],
        "naive": [MOMENT, None, MOMENT, MOMENT],
        "zoned": pa.array([MOMENT] * 4, pa.timestamp("us", "UTC")),
        "day": [MOMENT.date()] * 4,
        '${x} `a` "b"': [1, 1, None, 0],
    }
)


@pytest.fixture
def duck():
    engine = DuckEngine(Resources.of(threads=1))
    yield engine
    engine.close()


@pytest.mark.parametrize(
    "sql",
    [
        """SELECT list(word ORDER BY id), list(id ORDER BY real DESC, id), array_length(list(real)),
            list(id ORDER BY word NULLS FIRST), list(DISTINCT day), mode(real ORDER BY real),
            arg_min(id, real), array_length(list_distinct(list(day))), sum(hash(id)) > 0 FROM t""",
        f"""SELECT epoch(naive), epoch(zoned), epoch(day) / 86400, extract(epoch FROM naive),
            CAST(real AS INTEGER), CAST(exact AS BIGINT), CAST(id > 0 AS INTEGER),
            CAST(real AS VARCHAR), CAST(exact AS VARCHAR), CAST(day AS VARCHAR),
            TRY_CAST(word AS DOUBLE), epoch(try_strptime(word, '%Y%m%d')), real / id,
            id / (id - 3), log(100), word = 'it''s \\ ${{x}}', "${{x}} `a` ""b\"\"\",
            {scrambled("id", 3)} * 4294967296 + id FROM t ORDER BY id""",
        "SELECT id, word FROM t QUALIFY row_number() OVER (ORDER BY word) <= 3 ORDER BY id",
    ],
    ids=["aggregates", "expressions", "qualify"],
)
def test_sql_means_what_it_does_on_duckdb(sql, engine, duck):
    found, expected = ([c.to_pylist() for c in e.run(sql, t=ROWS).columns] for e in (engine, duck))
    assert found == expected


def test_rows_are_numbered_as_on_duckdb_without_gathering_them(engine, duck):
    draw = random.Random(0)
    words = [None, "", "a", "B", "é", "\uffee", "😀"]
    pairs = [(word, number) for word in words for number in [None, *range(-40, 40)]]
    draw.shuffle(pairs)
    rows = pa.table(dict(zip(["word", "number"], zip(*pairs, strict=True), strict=True)))
    engine.session.conf.set("spark.sql.shuffle.partitions", "5")
    engine.session.conf.set("spark.sql.adaptive.coalescePartitions.enabled", "false")
    sources = {engine: engine.view(engine.session.createDataFrame(rows)), duck: duck.load([rows])}
    for each, source in sources.items():
        each.store("numbered", f"SELECT * FROM {source}", numbered_by=["word", "number"])
    query = "SELECT * FROM numbered ORDER BY item"
    expected = duck.run(query).to_pylist()
    assert engine.run(query).to_pylist() == expected
    assert engine.session.table("numbered").rdd.getNumPartitions() == 5
    engine.session.catalog.clearCache()
    assert engine.run(query).to_pylist() == expected


def test_an_empty_table_can_be_stored_and_read(engine):
    engine.store("nothing", "SELECT 1 AS one WHERE FALSE", numbered_by=["one"])
    wanted = pa.table({"item": pa.array([], pa.int32())})
    found = engine.run("SELECT * FROM nothing JOIN wanted USING (item)", wanted=wanted)
    assert (found.column_names, len(found)) == (["item", "one"], 0)


def test_an_overflow_is_an_error_of_one_line(engine, capfd):
    with pytest.raises(SparkError, match=r"^[^\n]*overflow[^\n]*$"):
        engine.run("SELECT id + id FROM t", t=ROWS)
    assert "stacktrace" not in capfd.readouterr().err
