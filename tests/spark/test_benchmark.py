import pytest

from rrcd_sql.benchmark import spark as benchmark
from rrcd_sql.benchmark.cases import Case
from rrcd_sql.simulation import company_model


@pytest.mark.spark
def test_the_benchmark_reads_the_drivers_memory_and_sparks_metrics(spark, monkeypatch):
    monkeypatch.setattr(benchmark, "TWO_EXECUTORS", spark.sparkContext.master)
    monkeypatch.setattr(benchmark.os, "environ", dict(benchmark.os.environ))
    with Case(company_model(), 100).saved("data") as (source, truth):
        for name in ("business_unit", "funds", "develops", "product"):
            (source / f"{name}.parquet").unlink()
        (source / "rrcd.toml").unlink()
        found = benchmark._discover(source, truth, 50)
    [table] = benchmark._tabulate([found | {"size": 100, "max_rows": 50}])
    [row] = table.rows
    assert (row["rows_in_all"], row["sample"], row["recall"]) == (100, 50, 20)
    assert 10 < row["JVM_live_MB"] < row["JVM_peak_MB"]
    assert min(found["received"], found["shuffled"], found["cpu"], row["Python_peak_MB"]) > 0
