import importlib.util
import os
import shutil
import warnings

import pytest

from rrcd_sql.engines.spark import SparkEngine
from tests.helpers import require

TWO_EXECUTORS = "local-cluster[2,1,1024]"
# Queries this small end before the JVM's second compiler would pay for itself.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


@pytest.fixture(scope="package")
def spark_installed():
    require(importlib.util.find_spec("pyspark"), "pyspark is not installed")
    require(os.environ.get("JAVA_HOME") or shutil.which("java"), "Java is not installed")


@pytest.fixture(scope="package")
def spark(spark_installed, tmp_path_factory):
    """A user's session on two executor processes, with settings that would trip our SQL."""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
        from pyspark.sql import SparkSession

        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        settings = {
            "spark.master": os.environ.get("RRCD_TEST_SPARK_MASTER", TWO_EXECUTORS),
            "spark.driver.extraJavaOptions": QUICK_JVM,
            "spark.executor.extraJavaOptions": QUICK_JVM,
            "spark.log.level": "OFF",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.locality.wait": "0",
            "spark.sql.codegen.wholeStage": "false",
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        }
        session = SparkSession.builder.config(map=settings).getOrCreate()
    session.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    session.conf.set("spark.sql.ansi.enabled", "false")
    session.conf.set("spark.sql.caseSensitive", "true")
    yield session
    session.stop()


@pytest.fixture
def engine(spark):
    engine = SparkEngine(spark)
    yield engine
    engine.close()
