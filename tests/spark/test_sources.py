"""Whole runs through `connect`, on Parquet folders and on a catalog."""

import datetime
import json
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import rrcd_sql
from rrcd_sql import RrcdError
from rrcd_sql.model.notation import write_variable
from rrcd_sql.model.paths import Term, paths_from
from tests.helpers import SAMPLES
from tests.questions.experiments import FLAG, rolled_out
from tests.sources.untidy import VARIABLES, plain, untidy_tables

pytestmark = pytest.mark.spark

STAFF = "st`aff [1] ${x}"
PAY = 'p"ay ${x}'


def on_spark(source, spark, config=None):
    return rrcd_sql.connect(source, config, engine="spark", spark=spark)


def rounded(result):
    """The result but for its SQL, which is in the engine's dialect."""
    found = json.loads(json.dumps(result.to_dict()), parse_float=lambda x: f"{float(x):.5g}")
    for dependency in found["dependencies"]:
        del dependency["sql"]
    return {key: found[key] for key in ("dependencies", "excluded", "warnings")}


def test_the_company_sample_gives_the_same_model_on_two_executors(spark, caplog):
    company = SAMPLES / "company"
    with rrcd_sql.connect(company) as on_duckdb, on_spark(company, spark) as database:
        for method in ("ordered", "rrcd"):
            expected = rounded(on_duckdb.discover(4, method))
            assert rounded(database.discover(4, method, catalog=method == "ordered")) == expected
            assert len(expected["dependencies"]) >= 4
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    if spark.sparkContext.master.startswith("local-cluster"):
        assert len(spark._jsc.statusTracker().getExecutorInfos()) == 3  # and the driver


def test_a_design_on_a_sample_takes_whole_owners(spark, tmp_path):
    rows, _ = rolled_out(600, 8)
    rows.to_parquet(tmp_path / "t.parquet")
    pd.DataFrame({"store_id": range(600), "area": np.arange(600.0) * 7 % 31}).to_parquet(
        tmp_path / "store.parquet"
    )
    with rrcd_sql.connect(tmp_path) as on_duckdb:
        how = {"result": on_duckdb.discover(max_rows=1600, time=True), **FLAG}
        expected = on_duckdb.effect("t.flag", "t.y", **how)
    with on_spark(tmp_path, spark) as database:
        found = database.effect("t.flag", "t.y", **how)
    assert found.to_dict()["design"] == "rollout"
    assert "whole owners" in " ".join(found.warnings)
    assert found.estimate == pytest.approx(expected.estimate)
    assert found.to_frame().index.equals(expected.to_frame().index)


def test_an_effect_from_samples_is_that_of_duckdb(spark):
    company, question = SAMPLES / "company", ("employee.competence", "product.success")
    with rrcd_sql.connect(company) as on_duckdb, on_spark(company, spark) as database:
        how = {"by": 1, "where": "competence > 0", "result": on_duckdb.discover(max_rows=200)}
        ours, expected = (db.effect(*question, **how) for db in (database, on_duckdb))
    assert (ours.low, ours.high) == pytest.approx((expected.low, expected.high), rel=1e-4)
    assert ours.low > 0


def test_awkward_files_are_read_as_duckdb_reads_them(spark, tmp_path):
    random, size = np.random.default_rng(0), 60
    staff = {
        "id": np.arange(size),
        "manager_id": [None, 999, *random.integers(5, size=size - 2)],
        PAY: [None if row % 7 == 0 else float(row % 4) for row in range(size)],
        "hired": pa.array(random.integers(10**15, size=size) * 1000, pa.timestamp("ns")),
        "badge": pa.array(
            [uuid.UUID(bytes=random.bytes(16)).bytes for _ in range(size)], pa.uuid()
        ),
        "region": ["north", "south"] * (size // 2),
        "starts": [datetime.time(9)] * size,
        "twin": [1] * size,
        "TWIN": [1] * size,
    }
    pq.write_to_dataset(pa.table(staff), tmp_path / STAFF, partition_cols=["region"])
    name = json.dumps(STAFF)
    (tmp_path / "rrcd.toml").write_text(
        f"[tables.{name}]\nwhere = 'ID <> 3'\ncomputed.half = 'CAST(id / 8 AS INTEGER)'\n"
        f"foreign_keys = [{{ columns = ['manager_id'], parent = {name} }}]"
    )
    with rrcd_sql.connect(tmp_path) as expected, on_spark(tmp_path, spark) as found:
        assert found.schema.attributes == expected.schema.attributes
        assert found.warnings == expected.warnings
        reasons = {left.column: left.reason for left in found.schema.excluded}
        assert "differs only in case" in reasons["TWIN"]
        assert reasons["starts"] == "of type time64[us]"
        assert reasons["badge"] == "an identifier (UUID)"
        variables = [
            write_variable(Term(path, column), found.schema)
            for path in paths_from(found.schema, STAFF, 1)
            for column in (PAY, "hired", "region", "half")
        ]
        assert found.flatten(variables).to_dict() == expected.flatten(variables).to_dict()


def test_a_catalog_is_read_and_the_users_session_is_left_as_found(spark, tmp_path):
    spark.sql("CREATE DATABASE shop")
    spark.sql(
        "CREATE TABLE shop.store USING parquet AS SELECT id, sin(id) AS size "
        "FROM range(0, 30, 1, 1)"
    )
    spark.sql(
        "CREATE TABLE shop.sale USING parquet AS SELECT id, id % 29 AS store_id, array(1) AS tags, "
        "nullif(id % 5, 0) * 1.5D AS `unit price` FROM range(0, 90, 1, 1)"
    )
    spark.createDataFrame(pa.table({"item": [1, 2, 3]})).createTempView("rrcd_items_0")
    config = tmp_path / "rrcd.toml"
    config.write_text("tables.sale.where = 'CAST(id / 4 AS INTEGER) > 0'")

    def state():
        views = [table.name for table in spark.catalog.listTables()]
        return spark.conf.getAll, views, spark._jsparkSession.sharedState().cacheManager().isEmpty()

    before = state()
    variables = ['[store, sale]."unit price"', "store.size"]
    with on_spark("spark:shop", spark, config) as database:
        assert [str(key.parent) for key in database.schema.foreign_keys] == ["store"]
        assert database.test(*variables, max_rows=25).rows <= 25
        flattened, sql = database.flatten(variables), database.sql(variables)
    assert flattened.loc[0, variables[0]] == [6.0, 4.5, 3.0]
    assert flattened.loc[1, variables[0]] == [None, 6.0, 4.5]
    assert flattened.loc[29, variables[0]] == []
    assert type(spark).getActiveSession() is spark
    assert state() == before
    assert spark.table("rrcd_items_0").count() == 3
    assert [list(row[1:]) for row in spark.sql(sql).collect()] == flattened.to_numpy().tolist()
    with pytest.raises(RrcdError, match=r"no database 'shops'\. Did you mean 'shop'"):
        on_spark("spark:shops", spark)


def test_a_folder_is_read_through_a_url(spark, tmp_path):
    # Both count from 1, but only one does so in step with the key.
    rows = {"id": range(30), "line": range(1, 31), "size": range(30, 0, -1)}
    pq.write_table(pa.table(rows), tmp_path / "a.parquet")
    (tmp_path / "rrcd.toml").touch()
    with on_spark(tmp_path.as_uri(), None) as database:
        assert list(map(str, database.schema.attributes)) == ["a.size"]
        assert "rrcd.toml" in database.warnings[0]
    assert spark.range(2).count() == 2


def test_bad_input_is_refused_in_one_line(spark, tmp_path):
    def refusal(config="", source=tmp_path, session=spark):
        (tmp_path / "rrcd.toml").write_text(config)
        with pytest.raises(RrcdError) as caught:
            on_spark(source, session)
        assert len(str(caught.value)) < 600
        return str(caught.value)

    pq.write_table(pa.table({"id": [1]}), tmp_path / "a.parquet")
    assert "`nope`" in refusal("tables.a.where = 'nope > 1'")
    assert "already runs Spark on" in refusal(session="local[7]")
    assert "Cannot run Spark on a" in refusal(session=3)
    assert "does not exist" in refusal(source=(tmp_path / "absent").as_uri())
    (tmp_path / "b.parquet").write_text("not Parquet")
    assert "b.parquet" in refusal()
    (tmp_path / "b.parquet").rename(tmp_path / "b.csv")
    assert "b.csv is not one" in refusal()


def test_untidy_tables_are_read_as_duckdb_reads_them(spark, tmp_path):
    for name, frame in untidy_tables().items():
        frame.to_parquet(tmp_path / f"{name}.parquet", coerce_timestamps="us")
    with rrcd_sql.connect(tmp_path) as on_duckdb, on_spark(tmp_path, spark) as database:
        assert (str(database.schema), database.warnings) == (
            str(on_duckdb.schema),
            on_duckdb.warnings,
        )
        ours, theirs = (db.flatten(VARIABLES).map(plain) for db in (database, on_duckdb))
    assert ours.to_dict() == theirs.to_dict()
