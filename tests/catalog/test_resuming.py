import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from rrcd_sql import Knowledge
from rrcd_sql.catalog import Attempt
from rrcd_sql.runs import open_catalog
from tests.catalog.helpers import (
    COMPANY,
    count,
    discover,
    interrupt,
    query,
    states,
    unbroken,
    wait_for,
)

# The real command, held in mid-work so that the signal cannot come too late.
STALLING_COMMAND = """
import time
from rrcd_sql.cli import main
from rrcd_sql.discovery import pipeline

def stall(*_):
    print("stalled", flush=True)
    time.sleep(600)

for passes in pipeline.METHODS.values():
    passes.append(stall)
main()
"""


@pytest.fixture
def computed(monkeypatch):
    """The keys of the work that is done in this process, and not taken from the catalog."""
    keys, keep = [], Attempt.__setitem__

    def note(attempt, key, value):
        keys.append(key)
        keep(attempt, key, value)

    monkeypatch.setattr(Attempt, "__setitem__", note)
    return keys


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(COMPANY, tmp_path / "company")


@pytest.mark.parametrize(
    ("stop", "method"), [(signal.SIGKILL, "rrcd"), (signal.SIGINT, "ordered")], ids=["kill", "^C"]
)
def test_a_stopped_command_resumes_to_the_same_result(stop, method, location, rrcd, computed):
    command = ["discover", str(COMPANY), "--method", method, "--json", "-"]
    with subprocess.Popen(
        [sys.executable, "-c", STALLING_COMMAND, *command],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stdout.readline() == "stalled\n"
            wait_for(lambda: count("checkpoints"))
            assert "running" in rrcd("runs").out
            assert "still running" in rrcd("runs", "delete", 1, status=2).err
        finally:
            process.send_signal(stop)
    assert "interrupted" in rrcd("runs").out
    saved = {key for (key,) in query("SELECT key FROM checkpoints")}

    said = rrcd(*command)
    assert "Resuming run 1" in said.err
    assert json.loads(said.out) == unbroken(method=method)
    assert (states(), count("checkpoints")) == (["done"], 0)
    resumed = set(computed)
    computed.clear()
    discover(method=method, catalog=True)
    assert resumed == set(computed) - saved != set(computed)


def test_large_checkpoints_are_reused_and_give_their_space_back(location, monkeypatch, computed):
    monkeypatch.setattr("rrcd_sql.mechanisms.products.WORTH_KEEPING", 0)
    monkeypatch.setattr("rrcd_sql.catalog.attempt.SMALL_CHECKPOINT", 1000)
    interrupt(stability=2)
    assert query("SELECT max(length(value)) FROM checkpoints")[0][0] > 1000
    assert discover(stability=2, catalog=True) == unbroken(stability=2)
    assert len(computed) == len(set(computed))
    if "://" not in location:
        assert query("PRAGMA freelist_count") == [(0,)]


def test_ctrl_c_in_the_middle_of_a_query_is_no_failure():
    def long_query(*_):
        with duckdb.connect(config={"threads": 1}) as connection:
            threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
            connection.sql("SELECT sum(hash(range)) FROM range(50_000_000_000)").fetchall()

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises((KeyboardInterrupt, RuntimeError)):
        discover(catalog=True, progress=long_query)
    signal.signal(signal.SIGINT, handler)
    assert states() == ["interrupted"]


def test_a_run_can_be_stopped_again_and_again():
    for phase in ("Looking for formulas", "Gathering evidence", "Checking the model"):
        interrupt(at=phase, method="rrcd")
    assert discover(method="rrcd", catalog=True) == unbroken(method="rrcd")
    assert states() == ["done"]


def test_changed_data_is_noticed(copy, log, rrcd):
    interrupt(copy)
    frame = pd.read_parquet(copy / "employee.parquet")
    frame.assign(salary=frame.salary[::-1].to_numpy()).to_parquet(copy / "employee.parquet")
    assert discover(copy, catalog=True) == discover(copy)
    assert "not resuming run 1: the data in employee has changed" in log.text
    assert "the data in employee has changed" in rrcd("runs", "resume", 1, status=2).err
    assert states() == ["interrupted", "done"]


def test_changed_columns_are_noticed(copy, log):
    interrupt(copy)
    pd.read_parquet(copy / "employee.parquet").drop(columns="salary").to_parquet(
        copy / "employee.parquet"
    )
    discover(copy, catalog=True)
    assert "not resuming run 1: the tables, keys or columns have changed" in log.text


@pytest.mark.parametrize(
    ("change", "noticed"),
    [
        ({"alpha": 0.01}, "alpha was 0.05 and is now 0.01."),
        ({"knowledge": Knowledge(exogenous=["employee.salary"])}, "the setting knowledge has"),
    ],
)
def test_changed_settings_are_noticed_and_the_old_run_can_still_be_resumed(change, noticed, log):
    interrupt()
    assert discover(catalog=True, **change) == discover(**change)
    assert f"not resuming run 1: {noticed}" in log.text
    assert discover(catalog=True) == unbroken()
    assert states() == ["done", "done"]


def test_another_version_starts_afresh(log):
    interrupt()
    query("UPDATE runs SET version = '0.0.1'")
    discover(catalog=True)
    assert "not resuming run 1: rrcd-sql was 0.0.1" in log.text


@pytest.mark.parametrize("difference", ["version", "settings"])
def test_resume_starts_a_run_of_another_release_afresh(difference, rrcd):
    interrupt(max_hops=1)
    (settings,) = query("SELECT settings FROM runs")[0]
    fewer = {name: value for name, value in json.loads(settings).items() if name != "stability"}
    older = {"version": "0.0.1", "settings": json.dumps(fewer)}[difference]
    query(f"UPDATE runs SET {difference} = '{older}'")
    ran = rrcd("runs", "resume", 1, "--json", "-")
    assert "with 0 steps done" in ran.err
    assert json.loads(ran.out) == unbroken(max_hops=1)
    assert states() == ["done"]


def test_a_custom_test_is_never_resumed(log, rrcd):
    interrupt(method="rpcd", max_hops=0, test=lambda *_: 0.0)
    found = discover(method="rpcd", max_hops=0, test=lambda *_: 1.0, catalog=True)
    assert found["dependencies"] == []
    assert "custom test" in log.text
    assert "custom test" in rrcd("runs", "resume", 1, status=2).err


def test_resume_needs_nothing_but_the_number(copy, rrcd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    tiers = '\n[knowledge]\ntiers = [["employee.competence"], ["product.success"]]\n'
    Path("mine.toml").write_text((copy / "rrcd.toml").read_text() + tiers)
    settings = {
        "method": "rrcd",
        "seed": 3,
        "vote_rule": "first",
        "knowledge": Knowledge(forbidden=[("employee.salary", "employee.competence")]),
        "adjacencies": [("employee.competence", "employee.salary")],
    }
    interrupt("company", "mine.toml", **settings)
    expected = discover(copy, "mine.toml", **settings)
    monkeypatch.chdir(copy)
    assert "rrcd runs resume 1" in rrcd("runs", "show", 1).out
    assert json.loads(rrcd("runs", "resume", 1, "--json", "-").out) == expected
    assert states() == ["done"]
    assert "its state is done" in rrcd("runs", "resume", 1, status=2).err


def test_resume_follows_a_source_that_has_moved(copy, rrcd):
    interrupt(copy)
    moved = copy.rename(copy.with_name("moved"))
    assert "no file or folder" in rrcd("runs", "resume", 1, status=2).err
    rrcd("runs", "resume", 1, "--source", moved)
    assert query("SELECT state, source FROM runs") == [("done", str(moved))]


def test_resume_says_what_to_do_about_dataframes(rrcd):
    interrupt({"employee": pd.read_parquet(COMPANY / "employee.parquet")})
    assert "same call" in rrcd("runs", "resume", 1, status=2).err


def hold(holder, heartbeat="CURRENT_TIMESTAMP"):
    query(
        f"UPDATE runs SET state = 'running', heartbeat_at = {heartbeat}, "
        f"holder = '{json.dumps(holder)}'"
    )
    with open_catalog() as catalog:
        return catalog.run(1).state


def test_a_run_on_another_machine_is_judged_by_its_heartbeat(location):
    interrupt(max_hops=0)
    elsewhere = {"machine": "elsewhere", "pid": 2**22 + 1, "born": 0}
    assert hold(elsewhere) == "running"
    assert hold(elsewhere, "'2020-01-01 00:00:00'") == "interrupted"


def test_a_process_that_inherits_the_number_does_not_keep_the_run_alive():
    interrupt(max_hops=0)
    holder = json.loads(query("SELECT holder FROM runs")[0][0])
    assert holder["pid"] == os.getpid()
    assert hold(holder) == "running"
    assert hold(holder | {"born": holder["born"] - 3600}) == "interrupted"


def test_a_run_that_was_wrongly_given_up_is_still_recorded():
    discover(catalog=True, progress=lambda *_: query("UPDATE runs SET state = 'interrupted'"))
    assert states() == ["done"]


def test_a_quiet_run_keeps_its_heartbeat(monkeypatch):
    monkeypatch.setattr("rrcd_sql.catalog.attempt.SECONDS_BETWEEN_HEARTBEATS", 0)

    def idle(doing, *_):
        if doing.startswith("Starting"):
            wait_for(lambda: query("SELECT 1 FROM runs WHERE heartbeat_at > started_at"))
            first = query("SELECT heartbeat_at FROM runs")
            wait_for(lambda: query("SELECT heartbeat_at FROM runs") != first)

    discover(max_hops=0, catalog=True, progress=idle)
    assert states() == ["done"]
