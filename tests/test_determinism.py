import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import rrcd_sql
from tests.helpers import SAMPLES


def company(shuffle_seed):
    files = sorted((SAMPLES / "company").glob("*.parquet"), reverse=bool(shuffle_seed % 2))
    frames = {file.stem: pd.read_parquet(file) for file in files}
    return {
        name: frame.sample(frac=1, random_state=shuffle_seed, ignore_index=True).sample(
            frac=1, axis="columns", random_state=shuffle_seed
        )
        for name, frame in frames.items()
    }


@pytest.mark.parametrize("options", [{"max_rows": 700, "stability": 2}, {"method": "rrcd"}])
def test_the_order_of_rows_columns_and_tables_and_the_threads_do_not_matter(options):
    results = []
    for number in (1, 2):
        with rrcd_sql.connect(company(number), SAMPLES / "company/rrcd.toml", threads=number) as db:
            results.append(db.discover(max_hops=4, seed=3, **options).to_dict())
    assert results[0] == results[1]
    assert len(results[0]["dependencies"]) == 5


@pytest.mark.parametrize("method", ["ordered", "rrcd"])
def test_the_hash_seed_does_not_matter(method):
    command = [sys.executable, "-m", "rrcd_sql", "discover", str(SAMPLES / "shop.sqlite")]
    command += ["--method", method, "--max-rows", "500", "--no-record", "--json", "-"]
    first, second = (
        subprocess.run(
            command, env=os.environ | {"PYTHONHASHSEED": seed}, capture_output=True, check=True
        ).stdout
        for seed in ("1", "2")
    )
    assert first == second
    assert json.loads(first)["dependencies"]
