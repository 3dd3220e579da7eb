import json
import os
import shutil
import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy

from rrcd_sql import RrcdError
from rrcd_sql.runs import open_catalog
from tests.catalog.helpers import (
    COMPANY,
    connection_to,
    count,
    discover,
    query,
    states,
    unbroken,
)
from tests.helpers import SAMPLES


def test_the_tables_and_views_say_what_the_result_says(location):
    result = discover(catalog=True, seed=2**62)
    with open_catalog() as catalog:
        assert catalog.result(1) == result
    found, tests = result["dependencies"], result["tests"]
    assert query("SELECT state, source, version, dependencies, tests FROM run_summaries") == [
        ("done", str(COMPANY), version("rrcd-sql"), len(found), len(tests))
    ]
    assert query("SELECT method, test, max_hops, alpha, seed FROM run_summaries") == [
        ("ordered", "fast", 2, 0.05, 2**62)
    ]
    name = "{table}.{column}".format_map
    assert set(query("SELECT cause, effect, hops, directed, p_value FROM findings")) == {
        (name(d["cause"]), name(d["effect"]), len(d["steps"]), d["directed"], d["p_value"])
        for d in found
    }
    stored = query("SELECT cause, CAST(given AS TEXT), p_value FROM tests ORDER BY position")
    assert stored == [(t["cause"], json.dumps(t["given"]), t["p_value"]) for t in tests]
    assert count("checkpoints") == 0


def test_recording_does_not_change_the_result():
    assert discover(catalog=True) == unbroken()


def test_python_records_only_when_asked_and_the_command_unless_told_not_to(rrcd, tmp_path):
    discover(max_hops=0)
    rrcd("discover", COMPANY, "--max-hops", 0, "--no-record")
    discover(max_hops=0, catalog=tmp_path / "new folder" / "mine?.db")
    assert not Path(os.environ["RRCD_CATALOG"]).exists()
    assert (tmp_path / "new folder" / "mine?.db").is_file()
    assert "Recorded as run 1." in rrcd("discover", COMPANY, "--max-hops", 0).err
    assert states() == ["done"]


def test_the_default_is_a_file_in_the_users_data_folder(monkeypatch, tmp_path):
    monkeypatch.delenv("RRCD_CATALOG")
    monkeypatch.setattr("platformdirs.user_data_path", lambda name, **_: tmp_path / name)
    open_catalog().close()
    open_catalog(f"sqlite:///{tmp_path}/by_url.db").close()
    assert {file.name for file in tmp_path.rglob("*.*")} == {"catalog.sqlite", "by_url.db"}


def test_a_run_that_raises_is_recorded_as_failed():
    def broken(cause, effect, given):
        raise ZeroDivisionError("a secret")

    with pytest.raises((ZeroDivisionError, RrcdError)):
        discover(catalog=True, method="rrcd", test=broken)
    ((state, error),) = query("SELECT state, error FROM runs")
    assert state == "failed"
    assert "ZeroDivisionError" in error


@pytest.mark.parametrize(
    "unusable",
    [
        "{folder}",
        "{folder}/notes.txt",
        "{folder}/notes.txt/catalog.db",
        "mysql://ann:hunter2@127.0.0.1/runs",
        "postgresql://ann:hunter2@/runs?host={folder}",
        "host=db password=hunter2",
        "sqlite://",
    ],
)
def test_an_unusable_catalog_costs_only_a_warning(unusable, tmp_path, monkeypatch, rrcd):
    (tmp_path / "notes.txt").write_text("Not a database. " * 100)
    monkeypatch.setenv("RRCD_CATALOG", unusable.format(folder=tmp_path))
    said = rrcd("discover", COMPANY, "--max-hops", 0, "--json", "-")
    assert json.loads(said.out) == unbroken(max_hops=0)
    assert "will not be recorded" in said.err
    refusal = rrcd("runs", status=2).err
    assert len(refusal.splitlines()) == 1
    assert "hunter2" not in said.err + refusal
    assert (tmp_path / "notes.txt").read_text() == "Not a database. " * 100


def test_a_catalog_that_is_locked_in_mid_run_costs_only_a_warning(log, monkeypatch):
    monkeypatch.setattr("rrcd_sql.catalog.connections.SECONDS_TO_WAIT", 0)
    monkeypatch.setattr("rrcd_sql.catalog.attempt.SECONDS_BETWEEN_WRITES", 0.01)
    with closing(sqlite3.connect(os.environ["RRCD_CATALOG"])) as other:

        def lock(*_):
            if not other.in_transaction:
                other.execute("BEGIN EXCLUSIVE")

        assert discover(catalog=True, progress=lock) == unbroken()
    assert "The result was not recorded" in log.text
    assert "database is locked" in log.text


def test_the_analysed_file_is_never_the_catalog(tmp_path, log):
    source = Path(shutil.copy(SAMPLES / "shop.sqlite", tmp_path))
    before = source.read_bytes()
    (tmp_path / "alias").symlink_to(source)
    assert discover(source, max_hops=0, catalog=tmp_path / "alias")["dependencies"]
    assert "is the database being analysed" in log.text
    assert source.read_bytes() == before


@pytest.fixture
def employees(postgresql_url):
    """The URL of a database with one table, and with a password, which may be needless."""
    with connection_to(postgresql_url) as connection:
        frame = pd.read_parquet(COMPANY / "employee.parquet")
        frame.to_sql("employee", connection, index=False)
    url = sqlalchemy.make_url(postgresql_url)
    return url.set(password=url.password or "hunter2")


def test_the_analysed_server_is_never_the_catalog(employees, log):
    url = employees.render_as_string(hide_password=False)
    assert discover(url, catalog=url)["dependencies"]
    assert "is the database being analysed" in log.text
    assert query("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'", url) == [(1,)]


def test_the_password_is_not_recorded(employees):
    discover(employees.render_as_string(hide_password=False), catalog=True)
    assert employees.database in query("SELECT source FROM runs")[0][0]
    stored = Path(os.environ["RRCD_CATALOG"]).read_bytes()
    assert f":{employees.password}@".encode() not in stored


def test_the_fingerprint_follows_the_values_and_not_their_order():
    frame = pd.read_parquet(COMPANY / "employee.parquet")
    reordered = frame.sample(frac=1, random_state=0)[frame.columns[::-1]]
    nudged, swapped = frame.copy(), frame.copy()
    nudged.loc[7, "salary"] += 1e-9
    swapped.loc[[0, 1], "salary"] = frame.loc[[1, 0], "salary"].to_numpy()
    for variant in (frame, reordered, nudged, swapped, frame[1:]):
        discover({"employee": variant}, catalog=True)
    first, second, *others = query("SELECT fingerprint FROM runs ORDER BY id")
    assert first == second
    assert len({first, *others}) == 4
