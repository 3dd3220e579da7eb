"""The engine for tables that outgrow one machine. Scratch tables stay on the executors."""

from __future__ import annotations

import itertools
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

import pyarrow as pa

from rrcd_sql.engines import quoted
from rrcd_sql.engines.spark_session import is_running, keeping_active_session, private_session
from rrcd_sql.engines.spark_sql import in_spark_sql
from rrcd_sql.errors import RrcdError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# monotonically_increasing_id puts the partition above this many bits, and the place in it below.
_PLACE_BITS = 33
_TROUBLES = {
    r"maxResultSize|OutOfMemory|OUT_OF_MEMORY|UNABLE_TO_ACQUIRE_MEMORY": (
        "Spark ran out of memory",
        "Lower --max-rows, or raise spark.driver.memory, spark.driver.maxResultSize or "
        "spark.executor.memory.",
    ),
    r"No space left on device": ("Spark ran out of disk space", "Make room in spark.local.dir."),
    r"FAILED_READ_FILE|CANNOT_READ_FILE_FOOTER": (
        "Spark could not read a file",
        "Check that it is whole, and that every executor finds it at that path.",
    ),
    r"stopped SparkContext|SparkContext (was|has been) shut ?down|Py4JNetworkError": (
        "Spark has stopped",
        "Check the cluster, and connect again.",
    ),
}


class SparkError(Exception):
    """A query that Spark refused or failed, in one line and without the JVM's stack."""


class SparkEngine:
    """A source views its tables through `session`, and names them in `relations`."""

    dialect = "spark"

    def __init__(self, spark: object = None) -> None:
        """`spark` is a master URL, a session to leave as it was found, or None for the default."""
        self._held = ExitStack()
        self.session = self._held.enter_context(private_session(spark))
        self.relations: dict[str, str] = {}
        self._stored: dict[str, DataFrame] = {}
        self._views = itertools.count()

    def relation(self, table: str) -> str:
        return self.relations.get(table, quoted(table))

    def view(self, frame: DataFrame) -> str:
        """A relation that reads a frame of this session."""
        name = f"rrcd_loaded_{next(self._views)}"
        frame.createTempView(name)
        return name

    def frame(self, sql: str) -> DataFrame:
        with self.explaining_failures():
            return self.session.sql(in_spark_sql(sql))

    def run(self, sql: str, **inputs: pa.Table) -> pa.Table:
        with self.explaining_failures(), ExitStack() as views:
            for name, rows in inputs.items():
                with keeping_active_session(self.session):
                    frame = self.session.createDataFrame(rows)
                # Inputs are samples, so sending them round spares a shuffle of a whole table.
                frame.hint("broadcast").createOrReplaceTempView(name)
                views.callback(self.session.catalog.dropTempView, name)
            return self.frame(sql).toArrow()

    def store(self, name: str, sql: str, *, numbered_by: Sequence[str] = ()) -> None:
        with self.explaining_failures():
            rows = self.frame(sql)
            rows = self._numbered(rows, numbered_by) if numbered_by else self._pinned(rows)
            self.drop(name)
            self._stored[name] = rows.persist()
            rows.createOrReplaceTempView(name)
            # Filling the cache now gives later joins the table's true size to plan with.
            rows.count()

    def drop(self, name: str) -> None:
        if (rows := self._stored.pop(name, None)) is not None:
            with self.explaining_failures():
                rows.unpersist()
                self.session.catalog.dropTempView(name)

    def close(self) -> None:
        # A cluster that has gone took the scratch tables with it.
        with self._held, suppress(RrcdError), self.explaining_failures():
            while self._stored and is_running(self.session):
                self.drop(next(iter(self._stored)))

    @contextmanager
    def explaining_failures(self) -> Iterator[None]:
        from py4j.protocol import Py4JError
        from pyspark.errors import PySparkException
        from pyspark.logger import PySparkLogger

        def never(_: logging.LogRecord) -> bool:
            return False

        # pyspark would print a failed query's error once more, as JSON with the JVM's stack.
        log = PySparkLogger.getLogger("SQLQueryContextLogger")
        log.addFilter(never)
        try:
            yield
        except (Py4JError, PySparkException, ConnectionError) as error:
            raise _explained(error) from None
        finally:
            log.removeFilter(never)

    def _numbered(self, rows: DataFrame, order: Sequence[str]) -> DataFrame:
        """Sort into ranges, and start each range's numbers where those of the one before end.

        A window over the whole table would pull all its rows into one task.
        """
        from pyspark.sql import functions

        keys = [functions.asc_nulls_last(column) for column in order]
        ranges = self._pinned(rows.repartitionByRange(*keys).sortWithinPartitions(*keys))
        counts = ranges.groupBy(functions.spark_partition_id()).count().collect()
        sizes = {counted[0]: counted[1] for counted in counts}
        in_order = (sizes.get(partition, 0) for partition in range(max(sizes, default=0)))
        starts = ", ".join(map(str, itertools.accumulate(in_order, initial=0)))
        start = f"array({starts})[spark_partition_id()]"
        place = f"(monotonically_increasing_id() & {2**_PLACE_BITS - 1})"
        return self._pinned(ranges.selectExpr(f"CAST({start} + {place} AS INT) AS item", "*"))

    def _pinned(self, rows: DataFrame) -> DataFrame:
        """The rows in partitions that Spark will not plan again, but can rebuild if it loses one.

        Ranges are otherwise drawn afresh for each query, and so would the row numbers be. It
        also keeps a cached plan from being taken for one of the user's.
        """
        from pyspark.sql import DataFrame

        frame = self.session._jsparkSession.createDataFrame(rows._jdf.rdd(), rows._jdf.schema())
        return DataFrame(frame, self.session)


def _explained(error: Exception) -> Exception:
    if isinstance(error, ConnectionError):
        return RrcdError("Spark's Java process has ended.", "Raise spark.driver.memory.")
    text = f"{type(error).__name__}: {error}"
    for pattern, (problem, remedy) in _TROUBLES.items():
        if found := re.search(rf".*({pattern}).*", text):
            return RrcdError(f"{problem}: {_without_codes(found[0])}", remedy)
    return SparkError(_without_codes(str(getattr(error, "java_exception", error))))


def _without_codes(message: str) -> str:
    line = (message.strip() or "no reason given").splitlines()[0].partition(" SQLSTATE:")[0]
    return re.sub(r"^.*?\[[A-Z_.]+\] ", "", line).rstrip(".; ") + "."
