import json
import sqlite3
import subprocess
import sys

import pandas as pd
import pytest

import rrcd_sql
from tests.cli import rrcd
from tests.helpers import SAMPLES

COMPANY, FIGURE1 = SAMPLES / "company", SAMPLES / "figure1"
DEVELOPERS = "[product, develops, employee].competence"


def test_discover_reads_as_statements_and_announces_its_size():
    ran = rrcd("discover", COMPANY, "--max-hops", 4)
    assert ran.status == 0
    assert "product.success ← employee.competence, through develops" in ran.out
    assert "11 candidate" in ran.err


def test_json_on_standard_output_stands_alone():
    result = json.loads(rrcd("discover", COMPANY, "--json", "-", "--method", "rrcd").out)
    assert {"format", "dependencies", "excluded", "warnings"} <= set(result)
    assert {"cause", "effect", "path", "directed", "p_value"} <= set(result["dependencies"][0])


def test_adjacencies_come_from_an_earlier_result(tmp_path):
    rrcd("discover", COMPANY, "--max-hops", 4, "--json", tmp_path / "first.json")
    ran = rrcd(
        "discover",
        COMPANY,
        "--method",
        "rpcd",
        "--adjacencies",
        tmp_path / "first.json",
        "--json",
        "-",
    )
    assert len(json.loads(ran.out)["dependencies"]) == 5


def test_flatten_prints_writes_and_shows_sql(tmp_path):
    assert "1.2, 1.3, 1.4" in rrcd("flatten", FIGURE1, DEVELOPERS).out
    assert "JOIN" in rrcd("flatten", FIGURE1, DEVELOPERS, "--sql").out
    assert "2 of 5 rows" in rrcd("flatten", FIGURE1, DEVELOPERS, "--limit", 2).err
    rrcd("flatten", FIGURE1, DEVELOPERS, "--output", tmp_path / "flat.parquet")
    assert list(pd.read_parquet(tmp_path / "flat.parquet")[DEVELOPERS].iloc[0]) == [1.1, 1.2]


def test_test_tells_dependence_from_independence():
    def p_value(*arguments):
        return float(rrcd("test", COMPANY, *arguments).out.split()[1])

    successes = "[business_unit, funds, product].success"
    assert p_value(successes, "business_unit.budget") < 1e-20
    assert p_value(successes, "business_unit.budget", "--given", "business_unit.revenue") > 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["discover", "absent.sqlite"], "absent.sqlite"),
        (["discover", "notes.txt"], "notes.txt"),
        (["discover", "bare.sqlite"], "nothing to test"),
        (["discover", COMPANY, "--method", "orderd"], "Did you mean 'ordered'"),
        (["discover", COMPANY, "--alpha", "nan"], "between 0 and 1"),
        (["discover", COMPANY, "--max-hops", "99"], "from 0 to 8"),
        (["discover", COMPANY, "--aggregation", "mean"], "paper's methods"),
        (["discover", COMPANY, "--memory-limit", "plenty"], "like 4GB"),
        (["discover", COMPANY, "--engine", "sparc"], "Did you mean 'spark'"),
        (["flatten", COMPANY, "employee.sallary"], "Did you mean 'salary'"),
        (["flatten", COMPANY, "employee.salary", "product.success"], "different tables"),
        (["test", COMPANY, "employee.salary", "employee.salary"], "twice"),
        (["test", COMPANY, "employee.id", "employee.salary"], "not an attribute"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("Not a database.")
    sqlite3.connect("bare.sqlite").executescript(
        "CREATE TABLE t (id INTEGER PRIMARY KEY)"
    ).connection.close()
    ran = rrcd(*arguments)
    assert (ran.status, ran.out) == (2, "")
    [line] = ran.err.splitlines()
    assert message in line
    assert not (tmp_path / "absent.sqlite").exists()


@pytest.mark.parametrize(
    ("error", "message"), [(ValueError("odd"), "RRCD_DEBUG"), (KeyboardInterrupt(), "Stopped")]
)
def test_anything_else_gets_status_1_and_no_traceback(error, message, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(rrcd_sql.Database, "discover", fail)
    ran = rrcd("discover", COMPANY)
    assert ran.status == 1
    assert message in ran.err
    assert "Traceback" not in ran.err


def test_help_loads_nothing_heavy():
    script = "import sys, rrcd_sql.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "duckdb", "pandas", "sqlalchemy", "pydantic"} & set(loaded.stdout.split())


def test_a_closed_database_says_so():
    with rrcd_sql.connect(FIGURE1) as database:
        pass
    with pytest.raises(rrcd_sql.RrcdError, match="closed"):
        database.flatten([DEVELOPERS])
