"""Start Spark, or borrow the user's session without changing it."""

from __future__ import annotations

import importlib.util
import os
import shutil
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rrcd_sql.engines.duck import first_line
from rrcd_sql.errors import RrcdError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# What the translated SQL relies on, whatever the cluster's defaults are.
_SETTINGS = {
    "spark.sql.ansi.enabled": "true",
    "spark.sql.ansi.doubleQuotedIdentifiers": "false",
    "spark.sql.ansi.enforceReservedKeywords": "false",
    "spark.sql.caseSensitive": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.legacy.timeParserPolicy": "CORRECTED",
    # Lets each task cap a hot key's children before they are shuffled to one place.
    "spark.sql.optimizer.windowGroupLimitThreshold": "10000000",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.parser.quotedRegexColumnNames": "false",
    "spark.sql.session.timeZone": "UTC",
    # Or ${x} in a name would be replaced.
    "spark.sql.variable.substitute": "false",
    # Or every input row would become a node of the driver's query plan.
    "spark.sql.execution.arrow.localRelationThreshold": "0",
}
_QUIET = {"spark.ui.showConsoleProgress": "false", "spark.log.level": "OFF"}
_GET_JAVA = "Install Java 17 or 21, and point JAVA_HOME at it."

# A process has one Spark context. One that we started stops when its last holder lets go.
_holders: dict[SparkSession, int] = {}
_lock = threading.Lock()


@contextmanager
def private_session(spark: object) -> Iterator[SparkSession]:
    """A session with settings and views of its own, on the given session's or master's cluster."""
    if importlib.util.find_spec("pyspark") is None:
        raise RrcdError(
            "The Spark engine needs pyspark, which is not installed.",
            'Run pip install ".[spark]" in the folder of rrcd-sql.',
        )
    with warnings.catch_warnings(), _lock:
        # All data passes through Arrow, never pandas.
        warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
        parent = _parent(spark)
        if parent in _holders:
            _holders[parent] += 1
    try:
        yield _child(parent)
    finally:
        _let_go(parent)


@contextmanager
def keeping_active_session(session: SparkSession) -> Iterator[None]:
    """Making a DataFrame makes its session the active one, which the user's code would then get."""
    active = type(session)._activeSession
    try:
        yield
    finally:
        if active is not None:
            type(session)._activeSession = active
            active._jsparkSession.setActiveSession(active._jsparkSession)


def is_running(session: SparkSession) -> bool:
    context = session.sparkContext._jsc
    return context is not None and not context.sc().isStopped()


def _parent(spark: object) -> SparkSession:
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

    if "sql.connect" in type(spark).__module__ or str(spark).startswith("sc://"):
        raise RrcdError(
            "Spark Connect is not supported.", "Give a master URL or a classic session."
        )
    if isinstance(spark, SparkSession):
        if not is_running(spark):
            raise RrcdError("This SparkSession has been stopped.", "Start another.")
        return spark
    if not isinstance(spark, str | None):
        raise RrcdError(
            f"Cannot run Spark on a {type(spark).__name__}.",
            "Give a SparkSession, or a master URL such as local[*].",
        )
    if (context := SparkContext._active_spark_context) is None:
        started = _start(spark)
        _holders[started] = 0
        return started
    if spark not in (None, context.master):
        raise RrcdError(
            f"This process already runs Spark on {context.master}, so it cannot use {spark}.",
            "Leave the master out, or stop that session.",
        )
    return SparkSession.getActiveSession() or SparkSession.builder.getOrCreate()


def _start(master: str | None) -> SparkSession:
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException, PySparkRuntimeError
    from pyspark.sql import SparkSession

    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=str(Path(home, "bin")) if home else None):
        place = f"in JAVA_HOME ({home})" if home else "on the PATH"
        raise RrcdError(f"Spark needs Java, and there is none {place}.", _GET_JAVA)
    builder = SparkSession.builder.appName("rrcd-sql").config(map={**_QUIET})
    try:
        return (builder if master is None else builder.master(master)).getOrCreate()
    except PySparkRuntimeError as error:
        raise RrcdError(
            f"Spark did not start: {first_line(error)}", f"Check the master URL. {_GET_JAVA}"
        ) from None
    except (Py4JError, PySparkException) as error:
        reason = first_line(getattr(error, "java_exception", error))
        raise RrcdError(f"Spark did not start: {reason}", "Check the master URL.") from None


def _child(parent: SparkSession) -> SparkSession:
    """A new session forgets what was set at run time, such as catalogs and credentials."""
    session = parent.newSession()
    inherited = session.conf.getAll
    changed = {key: value for key, value in parent.conf.getAll.items() if key not in inherited}
    changed |= {
        key: value
        for key, value in parent.conf.getAll.items()
        if inherited.get(key, value) != value and session.conf.isModifiable(key)
    }
    for key, value in (changed | _SETTINGS).items():
        session.conf.set(key, value)
    session.catalog.setCurrentCatalog(parent.catalog.currentCatalog())
    return session


def _let_go(parent: SparkSession) -> None:
    with _lock:
        if parent in _holders:
            _holders[parent] -= 1
            if not _holders[parent]:
                del _holders[parent]
                parent.stop()
