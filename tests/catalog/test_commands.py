import json
import os
import re
import shutil

import pytest

from rrcd_sql import Result
from tests.catalog.helpers import (
    COMPANY,
    connection_to,
    count,
    discover,
    interrupt,
    query,
    states,
    unbroken,
)
from tests.helpers import ROOT


@pytest.fixture
def three_runs():
    discover(max_hops=0, catalog=True)
    discover(catalog=True)
    interrupt(max_hops=0, seed=1)


def test_an_empty_catalog(rrcd):
    assert rrcd("runs").out == f"There are no runs in {os.environ['RRCD_CATALOG']}.\n"
    assert json.loads(rrcd("runs", "--json", "-").out) == []


def test_list(location, three_runs, rrcd, tmp_path):
    listed = json.loads(rrcd("runs", "--json", "-").out)
    assert [(run["id"], run["state"], run["dependencies"]) for run in listed] == [
        (3, "interrupted", None),
        (2, "done", len(unbroken()["dependencies"])),
        (1, "done", len(unbroken(max_hops=0)["dependencies"])),
    ]
    assert all(run["created_at"].endswith("Z") for run in listed)
    table = rrcd("runs", "list", "--limit", 2, "--json", tmp_path / "runs.json").out
    assert [line.split()[:2] for line in table.splitlines()] == [
        ["run", "state"],
        ["3", "interrupted"],
        ["2", "done"],
    ]
    assert json.loads((tmp_path / "runs.json").read_text()) == listed[:2]


def test_show_and_compare(three_runs, rrcd):
    assert json.loads(rrcd("runs", "show", 2, "--json", "-").out) == unbroken()
    assert "employee.salary ← employee.competence" in rrcd("runs", "show", 2).out
    changes = json.loads(rrcd("runs", "compare", 1, 2, "--json", "-").out)
    expected = Result.from_dict(unbroken(max_hops=0)).compare(Result.from_dict(unbroken()))
    assert changes == expected.to_dict() | {"same_data": True}
    assert changes["added"]
    assert "The runs read the same data." in rrcd("runs", "compare", 1, 2).out


def test_export_needs_no_source(rrcd, tmp_path):
    source = shutil.copytree(COMPANY, tmp_path / "company")
    result = discover(source, max_hops=0, catalog=True)
    shutil.rmtree(source)
    rrcd("runs", "export", 1, tmp_path / "run.html", tmp_path / "run.json")
    assert "competence" in (tmp_path / "run.html").read_text()
    assert Result.load(tmp_path / "run.json").to_dict() == result


def test_delete_takes_all_or_none_and_numbers_are_not_reused(location, three_runs, rrcd):
    assert "There is no run 9" in rrcd("runs", "delete", 1, 9, status=2).err
    assert len(states()) == 3
    rrcd("runs", "delete", 2, 3)
    for table in ("results", "dependencies", "tests"):
        assert query(f"SELECT DISTINCT run_id FROM {table}") == [(1,)]
    assert count("checkpoints") == 0
    discover(max_hops=0, catalog=True)
    assert query("SELECT id FROM runs ORDER BY id") == [(1,), (4,)]


def test_refusals(three_runs, rrcd):
    catalog = os.environ["RRCD_CATALOG"]
    for arguments, reason in [
        (["show", 10**30], "There is no run"),
        (["export", 3, "never.html"], "`rrcd runs resume 3` finishes it"),
        (["compare", 1, 3], "Run 3 has no result"),
        (["export", 1, "never.docx"], "docx"),
        (["--json", catalog], catalog),
        (["show", 1, "--json", catalog], catalog),
        (["--json", "-", "delete", 1], "Put the options after"),
    ]:
        assert reason in rrcd("runs", *arguments, status=2).err
    assert states() == ["done", "done", "interrupted"]


def test_a_name_cannot_steer_the_terminal(rrcd, tmp_path):
    discover(shutil.copytree(COMPANY, tmp_path / "a\x1b[2Jb"), max_hops=0, catalog=True)
    for shown in (rrcd("runs").out, rrcd("runs", "show", 1).out):
        assert "[2Jb" in shown
        assert "\x1b" not in shown


def test_the_manuals_queries_run_and_it_names_every_public_column(location, three_runs):
    manual = (ROOT / "docs" / "catalog.md").read_text()
    queries = re.findall(r"```sql\n(.*?)```", manual, re.DOTALL)
    assert queries
    for sql in queries:
        assert query(sql), sql
    internal = {"digests", "progress", "holder", "claim", "heartbeat_at", "crashes"}
    with connection_to() as connection:
        for table in ("runs", "results", "dependencies", "tests", "run_summaries", "findings"):
            columns = set(connection.exec_driver_sql(f"SELECT * FROM {table}").keys()) - internal
            assert [name for name in columns if f"`{name}`" not in manual] == []
