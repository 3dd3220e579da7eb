import multiprocessing
import os
import tempfile
import threading
from pathlib import Path

import pytest

from rrcd_sql.benchmark.running import Job, in_new_process, run
from rrcd_sql.errors import RrcdError


def square(number, log):
    """Note the call, and fail as a file named after the number says."""
    with log.open("a") as lines:
        lines.write(f"{number}\n")
    if log.with_name(f"refuse {number}").exists():
        raise RrcdError("It is refused.", "Allow it.")
    if log.with_name(f"interrupt {number}").exists():
        raise KeyboardInterrupt
    if log.with_name(f"hang {number}").exists():
        threading.Event().wait()
    return number**2


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


def squares(log, count=5, workers=1, minutes=None, progress=lambda done, total: None):
    jobs = [Job(f"job {number}", square, (number, log)) for number in range(count)]
    return run(jobs, workers=workers, minutes=minutes, progress=progress)


def calls(log):
    return list(map(int, log.read_text().split()))


def interrupt_at(number, log):
    log.with_name(f"interrupt {number}").touch()
    with pytest.raises(KeyboardInterrupt):
        squares(log)
    log.with_name(f"interrupt {number}").unlink()


@pytest.mark.parametrize("workers", [1, 2])
def test_results_come_in_order_with_progress(log, checkpoints, workers):
    seen = []
    results = squares(log, workers=workers, progress=lambda *counts: seen.append(counts))
    assert results == [0, 1, 4, 9, 16]
    assert seen == [(done, 5) for done in range(6)]
    assert not list(checkpoints.iterdir())


def test_a_stopped_run_continues_and_a_finished_one_starts_afresh(log, checkpoints):
    interrupt_at(3, log)
    (checkpoint,) = checkpoints.iterdir()
    checkpoint.write_text(checkpoint.read_text()[:-2])  # as if the power had gone during job 2
    assert squares(log) == squares(log) == [0, 1, 4, 9, 16]
    assert calls(log) == [0, 1, 2, 3, 2, 3, 4, 0, 1, 2, 3, 4]


def test_other_jobs_do_not_share_a_checkpoint(log):
    interrupt_at(2, log)
    squares(log, count=3)
    assert calls(log) == [0, 1, 2, 0, 1, 2]


def test_when_time_is_up_what_is_done_is_returned_and_kept(log):
    interrupt_at(2, log)
    assert squares(log, minutes=0) == squares(log, minutes=0) == [0, 1]


def test_a_failure_names_its_job_and_stops_the_other_workers(log):
    log.with_name("hang 0").touch()
    log.with_name("refuse 1").touch()
    with pytest.raises(RrcdError, match=r"In job 1: It is refused\. Allow it\."):
        squares(log, workers=2)
    assert not multiprocessing.active_children()


def test_a_new_process_leaves_no_scratch_files():
    assert in_new_process(os.getpid) != os.getpid()
    assert not Path(in_new_process(tempfile.mkdtemp)).exists()
