"""Small runs of each benchmark. They check what is reported, never how long it took."""

import json

import duckdb
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from rrcd_sql.benchmark import baselines, calibration, speed
from rrcd_sql.benchmark.cases import Case
from rrcd_sql.cli.benchmark import app
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.oracle import Oracle
from rrcd_sql.model.paths import candidates
from rrcd_sql.simulation import dated_model, random_model
from rrcd_sql.simulation.skeletons import Skeleton
from tests.helpers import SAMPLES, needs_shared
from tests.simulation.tangles import PAPER_MODELS, terminal_set


def benchmark(command, *more):
    arguments = [*command.split(), *map(str, more), "--json", "-"]
    outcome = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)[0]["rows"]


def test_accuracy_of_two_methods():
    rows = benchmark(
        "accuracy --count 2 --size 300 --jobs 1 --method ordered --method rrcd "
        "--mechanism paper --mechanism null"
    )
    assert [(row["mechanism"], row["method"], row["models"]) for row in rows] == [
        (mechanism, method, 2) for mechanism in ("paper", "null") for method in ("ordered", "rrcd")
    ]
    assert min(rows[0]["precision"], rows[0]["recall"]) > 80
    assert rows[2]["recall"] is None


@needs_shared
def test_a_file_of_models_on_two_cores_gives_what_one_core_gives():
    command = "paper --only adjacencies --size 100 --first 297 --models"
    rows = benchmark(command, PAPER_MODELS, "--jobs", 2)
    assert rows[0]["models"] == 3
    assert rows == benchmark(command, PAPER_MODELS, "--jobs", 1)


def test_calibration_tells_null_queries_from_true_ones():
    (row,) = benchmark("calibration --count 12 --size 200 --mechanism paper --jobs 1")
    assert row["null_queries"] >= 80
    assert row["rejected_at_0.05"] < 15 < 70 < row["power_at_0.05"]


@pytest.mark.parametrize("seed", range(4))
def test_the_oracle_finds_every_null_query_independent(seed):
    model = random_model(seed)
    oracle = Oracle(model.schema, model.dependencies)
    queries = calibration.null_queries(model, model.dependencies)
    assert queries
    assert all(oracle.independent(*query) for query in queries[:25])


def test_speed_on_a_source_is_that_of_the_command():
    [row] = benchmark("speed --target employee.salary --source", SAMPLES / "company")
    assert row["work"] == "company --target employee.salary"
    assert 0.05 < row["peak_GB"] < 4
    assert 5 < int(row["comparison"].split()[0]) < 40


def test_a_rollout_is_timed_at_two_sizes_and_held_against_its_truth():
    small, large = benchmark("speed --only rollout --scale 0.003")
    assert large["work"] == "a roll-out, 300 owners × 100 periods"
    assert "× the time of the row above" in large["comparison"]
    design, low, _, high, _, truth = small["comparison"].replace(",", "").split()
    assert (design, float(low) < float(truth) < float(high)) == ("rollout:", True)


def test_a_crowded_case_gives_one_owner_a_tenth_of_the_events():
    with Case(dated_model(), 200, crowded=True).saved("data") as (folder, _):
        owners = pd.read_parquet(folder / "sale.parquet").customer_id
    assert 0.1 <= owners.value_counts(normalize=True).max() < 0.12


def test_speed_reports_memory_ratios_and_a_plot(tmp_path, monkeypatch):
    monkeypatch.setattr(speed, "TURNS", 1)
    plot = tmp_path / "growth.svg"
    rows = benchmark("speed --only company --only help --scale 0.0005 --plot", plot)
    assert [row["work"] for row in rows] == [
        "company model, 100 rows",
        "company model, 500 rows",
        "rrcd --help",
    ]
    assert "× DuckDB alone" in rows[1]["comparison"]
    assert "× the time at 100 rows" in rows[1]["comparison"]
    assert 0.02 < rows[1]["peak_GB"] < 4
    assert rows[1]["recall"] >= 80
    assert "<svg" in plot.read_text(encoding="utf-8")


def test_the_baseline_builds_the_right_lists():
    model = random_model(2)
    with Case(model, 20).saved("data.duckdb") as (file, _), duckdb.connect(file) as connection:
        tables = {t.name: connection.table(t.name).df() for t in model.schema.tables}
        parents = {
            k: np.array(tables[k.table][k.columns[0]] - 1) for k in model.schema.foreign_keys
        }
        skeleton = Skeleton({name: len(rows) for name, rows in tables.items()}, parents)
        for cause, _ in list(candidates(model.schema, 4))[::10]:
            found = connection.execute(baselines.lists_sql(cause.path, model.schema)).fetchall()
            bases = range(skeleton.rows[cause.path.base])
            sizes = {row: len(terminal_set(skeleton, cause.path, row)) for row in bases}
            assert {row[0]: len(row[1]) for row in found} == {r: n for r, n in sizes.items() if n}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("accuracy --count 1 --method orderd", "Did you mean 'ordered'"),
        ("accuracy --count 1 --mechanism wek", "Did you mean 'weak'"),
        ("calibration --count 1 --test sdct", "Did you mean 'sdcit'"),
        ("paper --count 1 --only orient", "Did you mean 'orientation'"),
        ("paper --models absent.json", "Cannot read"),
        ("speed --only company --plot growth.txt", "End its name in"),
        ("speed --target t.x", "do not go together"),
        ("speed --only help --plot growth.png", "needs the company model"),
    ],
)
def test_mistakes_are_refused_before_any_work(command, message, checkpoints):
    with pytest.raises(RrcdError, match=message):
        benchmark(command)
    assert not checkpoints.exists()
