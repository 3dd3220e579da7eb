"""How long a roll-out takes to answer, from opening the files to the effect."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

import rrcd_sql
from rrcd_sql.benchmark.meters import peak_memory

WEEKS = 100


def write_rollout(folder: Path, stores: int, seed: int) -> float:
    """Large stores are likelier to take it up, and its effect grows. Returns the mean effect."""
    random = np.random.default_rng(seed)
    level, size = random.normal(0, 10, stores), random.normal(50, 10, stores)
    takes = random.logistic(size=stores) < level / 10
    start = np.where(takes, random.integers(WEEKS // 4, WEEKS, stores), WEEKS)
    store, week = np.divmod(np.arange(stores * WEEKS), WEEKS)
    has = week >= start[store]
    gain = has * (2 + (week - start[store]) / 25)
    usual = (level + size)[store] + random.normal(0, 2, WEEKS).cumsum()[week]
    tables = {
        "store": {"store_id": np.arange(stores), "size": size},
        "store_week": {
            "store_id": store,
            "week": np.datetime64("2023-01-02") + 7 * week,
            "self_checkout": has,
            "sales": 100 + usual + gain + random.normal(0, 5, len(store)),
        },
    }
    for name, columns in tables.items():
        parquet.write_table(pa.table(columns), folder / f"{name}.parquet")
    return float(gain[has].mean())


def time_rollout(folder: Path) -> dict[str, Any]:
    started = time.perf_counter()
    with rrcd_sql.connect(folder) as database:
        found = database.effect("store_week.self_checkout", "store_week.sales", to=1, instead_of=0)
    seconds, design = time.perf_counter() - started, found.to_dict()["design"]
    said = f"{design}: {found.low:.3f} to {found.high:.3f}"
    return {"seconds": seconds, "memory": peak_memory(), "comparison": said}
