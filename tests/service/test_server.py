"""A real server, with real worker processes."""

import shutil
import socket

import psutil
import pytest

from rrcd_sql import RrcdError
from rrcd_sql.catalog.queue import Queue
from rrcd_sql.catalog.store import MOST_CRASHES
from rrcd_sql.runs import continuing, open_catalog
from tests.catalog.helpers import COMPANY, count, discover, query, states, unbroken, wait_for
from tests.helpers import SAMPLES

LONG = {"stability": 30}
ENDLESS = {"method": "rrcd", "test": "sdcit", "max_hops": 4, "stability": 100}


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_runs_survive_a_killed_server(location, serve, tmp_path):
    server = serve()
    first, second = server.start(**LONG), server.start(max_hops=0)
    wait_for(lambda: count("checkpoints"))
    (worker,) = server.workers()
    server.process.kill()
    wait_for(lambda: is_gone(worker))
    assert count("results") == 0
    assert not list(tmp_path.glob("rrcd-*")), "the worker left its scratch folder"

    server = serve()
    server.wait_for(second, "done")
    for run, settings in ((first, LONG), (second, {"max_hops": 0})):
        result = server.client.get(f"{run}/result").json()
        assert result == unbroken(**settings) | {"source": "company"}
    assert (states(), count("checkpoints")) == (["done", "done"], 0)
    assert server.client.post(f"{first}/cancel").status_code == 409


def test_a_dead_worker_is_replaced_and_cancelling_stops_it(serve):
    server = serve()
    run = server.start(**ENDLESS)
    (first,) = wait_for(server.workers)
    first.kill()
    (second,) = wait_for(lambda: [worker for worker in server.workers() if worker != first])
    wait_for(lambda: server.client.get(run).json()["progress"])
    assert server.client.post(f"{run}/cancel").json()["state"] == "cancelled"
    wait_for(lambda: is_gone(second))
    assert (query("SELECT state, crashes FROM runs"), count("checkpoints")) == (
        [("cancelled", 1)],
        0,
    )


def test_a_stopped_server_puts_its_runs_back_in_the_queue(serve):
    server = serve("--workers", 2)
    runs = [server.start(**ENDLESS) for _ in range(3)]
    wait_for(lambda: server.client.get(runs[1]).json()["progress"])
    workers = server.workers()
    assert (len(workers), states()) == (2, ["running", "running", "queued"])
    server.process.terminate()
    assert server.process.wait() == 0
    assert all(map(is_gone, workers))
    assert query("SELECT state, crashes FROM runs") == [("queued", 0)] * 3


def test_a_source_that_has_gone_fails_its_run(serve, tmp_path):
    source = shutil.copytree(COMPANY, tmp_path / "company")
    server = serve(source=source)
    shutil.rmtree(source)
    assert "There is no file or folder" in server.wait_for(server.start(), "failed")["error"]


def test_a_run_whose_holders_keep_dying_leaves_the_queue(location):
    with open_catalog() as catalog:
        queue = Queue(catalog, {"company": str(COMPANY)}, 1)
        queue.add("company", {})
        for _ in range(MOST_CRASHES):
            assert queue.take()
            assert queue.take() is None
            query("UPDATE runs SET heartbeat_at = '2020-01-01 00:00:00'")
        assert queue.take() is None
        assert (queue.run(1).state, "died 3 times" in queue.run(1).error) == ("failed", True)


def test_an_outage_of_the_catalog_does_not_fail_a_served_run():
    with open_catalog() as catalog:
        queue = Queue(catalog, {"company": str(COMPANY)}, 1)
        queue.add("company", {})
        query("ALTER TABLE results RENAME TO away")
        _, attempt = queue.take()
        with pytest.raises(RrcdError, match="Cannot use"), attempt, continuing(attempt):
            discover(max_hops=0, catalog=True)
        query("ALTER TABLE away RENAME TO results")
        _, attempt = queue.take()
        with attempt, continuing(attempt):
            discover(max_hops=0, catalog=True)
        assert catalog.result(1) == unbroken(max_hops=0)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["nowhere.sqlite"], "There is no file or folder"),
        ([COMPANY, COMPANY], "Two sources are named 'company'"),
        ([COMPANY, "--config", "shop=shop.toml"], "names no source 'shop'"),
        ([COMPANY, "--config", "missing.toml"], "missing.toml"),
        ([COMPANY, SAMPLES / "figure1", "--config", "one.toml"], "NAME=FILE"),
        ([COMPANY, "--max-hops", 99], "max_hops cannot be 99"),
        ([COMPANY, "--host", "0.0.0.0"], "needs a token"),
    ],
)
def test_a_bad_start_is_refused_in_one_line(arguments, reason, rrcd, monkeypatch):
    monkeypatch.delenv("RRCD_TOKEN", raising=False)
    (line,) = rrcd("serve", *arguments, "--port", 0, status=2).err.splitlines()
    assert reason in line


def test_a_port_in_use_is_refused(rrcd):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = rrcd("serve", COMPANY, "--port", taken.getsockname()[1], status=2)
    assert "Choose another --port" in said.err


def test_a_served_source_is_never_the_catalog(rrcd, monkeypatch, tmp_path):
    source = shutil.copy(SAMPLES / "shop.sqlite", tmp_path)
    monkeypatch.setenv("RRCD_CATALOG", source)
    assert "being analysed" in rrcd("serve", source, "--port", 0, status=2).err
