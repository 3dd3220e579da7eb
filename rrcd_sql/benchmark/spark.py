"""What a run on Spark costs the driver and the executors, as the tables grow.

Each size gets a new driver and two new executor processes, so the driver's figures are its own.
"""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rrcd_sql.benchmark.cases import Case
from rrcd_sql.benchmark.meters import peak_memory
from rrcd_sql.benchmark.running import Job, in_new_process
from rrcd_sql.benchmark.tables import Cell, Experiment, Table, percent, total_score
from rrcd_sql.database import connect
from rrcd_sql.engines.spark_session import private_session
from rrcd_sql.simulation import Truth, company_model, score

TWO_EXECUTORS = "local-cluster[2,1,1024]"

Result = dict[str, Any]


def spark(sizes: Sequence[int], max_rows: int, seed: int) -> Experiment:
    cases = [Case(company_model(), size, seed=seed) for size in sorted(set(sizes))]
    return Experiment([Job(str(case), _measure, (case, max_rows)) for case in cases], _tabulate)


def _measure(case: Case, max_rows: int) -> Result:
    with case.saved("data") as (source, truth):
        found: Result = in_new_process(_discover, source, truth, max_rows)
    return found | {"size": case.size, "max_rows": max_rows}


def _discover(source: Path, truth: Truth, max_rows: int) -> Result:
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    # Spark would forget all but the last thousand stages, and the totals need every one.
    os.environ["PYSPARK_SUBMIT_ARGS"] = "--conf spark.ui.retainedStages=100000 pyspark-shell"
    with private_session(TWO_EXECUTORS) as session:
        started = time.perf_counter()
        with connect(source, engine="spark", spark=session) as database:
            found = database.discover(max_hops=truth.max_hops, max_rows=max_rows)
            return {
                "seconds": time.perf_counter() - started,
                "rows": sum(table.rows for table in database.schema.tables),
                "python": peak_memory(),
                "score": asdict(score(found.to_dict(), truth)),
                **_jvm_memory(session._jvm),
                **_task_totals(session),
            }


def _jvm_memory(jvm: Any) -> Result:
    """The driver's JVM. Its peak depends on when it collects garbage; what is live does not."""
    peak = peak_memory(jvm.java.lang.ProcessHandle.current().pid())
    runtime = jvm.java.lang.Runtime.getRuntime()
    runtime.gc()
    return {"jvm": peak, "heap": runtime.totalMemory() - runtime.freeMemory()}


def _task_totals(session: Any) -> Result:
    """Sums of Spark's own metrics, which its web page shows for each stage."""
    context, jvm = session.sparkContext, session._jvm
    context._jsc.sc().listenerBus().waitUntilEmpty()
    no_quantiles = context._gateway.new_array(jvm.double, 0)
    listed = context._jsc.sc().statusStore().stageList(None, False, False, no_quantiles, [])
    stages = jvm.scala.jdk.javaapi.CollectionConverters.asJava(listed)
    return {
        "received": sum(stage.resultSize() for stage in stages),
        "shuffled": sum(stage.shuffleWriteBytes() for stage in stages),
        "cpu": sum(stage.executorCpuTime() for stage in stages) / 1e9,
    }


def _tabulate(results: Sequence[Result]) -> list[Table]:
    def row(result: Result) -> dict[str, Cell]:
        total = total_score([result])
        return {
            "size": result["size"],
            "rows_in_all": result["rows"],
            "sample": min(result["size"], result["max_rows"]),
            "Python_peak_MB": round(result["python"] / 1e6),
            "JVM_peak_MB": round(result["jvm"] / 1e6),
            "JVM_live_MB": round(result["heap"] / 1e6),
            "to_driver_MB": round(result["received"] / 1e6, 1),
            "shuffled_MB": round(result["shuffled"] / 1e6, 1),
            "task_CPU_seconds": round(result["cpu"], 1),
            "seconds": round(result["seconds"]),
            "precision": percent(total.precision),
            "recall": percent(total.recall),
        }

    title = "The company model on two Spark executors (memory is the driver's)"
    return [Table(title, list(map(row, results)))]
