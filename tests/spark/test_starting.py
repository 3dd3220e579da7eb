"""Starting Spark ourselves, in a new process each time, and what is refused before that."""

import os
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import rrcd_sql
from rrcd_sql import RrcdError
from tests.helpers import SAMPLES
from tests.spark.conftest import QUICK_JVM

OWN_SESSION = """
import sys
import rrcd_sql
from pyspark import SparkContext

def connect(master):
    return rrcd_sql.connect(sys.argv[1], engine="spark", spark=master)

try:
    connect("local[none]")
except rrcd_sql.RrcdError as error:
    print(error)
first, second = connect("local[1]"), connect(None)
first.close()
first.close()
print(second.flatten(["a.id"]).iloc[0, 0])
second.close()
print(SparkContext._active_spark_context)
"""


def python(*arguments, cwd=None, **variables):
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"} | variables
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment, cwd=cwd)


@pytest.mark.spark
def test_a_session_that_we_start_stops_with_its_last_database(spark_installed, tmp_path):
    pq.write_table(pa.table({"id": [7]}), tmp_path / "a.parquet")
    done = python("-c", OWN_SESSION, tmp_path, cwd=tmp_path, JAVA_TOOL_OPTIONS=QUICK_JVM)
    assert done.returncode == 0, done.stderr
    refusal, *rest = done.stdout.splitlines()
    assert refusal.startswith("Spark did not start")
    assert rest == ["[7]", "None"]
    assert "pandas" not in done.stderr
    assert [entry.name for entry in tmp_path.iterdir()] == ["a.parquet"]


def test_missing_java_is_explained(spark_installed, tmp_path):
    command = ["-m", "rrcd_sql", "discover", SAMPLES / "company", "--engine", "spark"]
    done = python(*command, JAVA_HOME=str(tmp_path))
    assert done.returncode == 2
    [line] = done.stderr.splitlines()
    assert "Spark needs Java" in line


def test_missing_pyspark_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspark", None)
    with pytest.raises(RrcdError, match="needs pyspark"):
        rrcd_sql.connect(SAMPLES / "company", engine="spark")


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        (SAMPLES / "shop.sqlite", "does not read"),
        (SAMPLES / "absent", "no file or folder"),
        ({}, "of type dict"),
        ("postgresql://me:secret@127.0.0.1/shop", "a postgresql URL"),
        ("file://me:secret@/data", "holds a password"),
    ],
)
def test_other_sources_are_refused(source, problem):
    with pytest.raises(RrcdError, match=problem) as caught:
        rrcd_sql.connect(source, engine="spark")
    assert "secret" not in str(caught.value)
