"""Eight processes meet at a catalog that does not exist yet."""

import multiprocessing

import pytest

from rrcd_sql.runs import open_catalog
from tests.catalog.helpers import count, discover, interrupt, query, states

WRITERS = 8


def write(location, seeds, together):
    together.wait()
    for seed in seeds:
        discover(max_hops=0, seed=seed, catalog=location)


def run_together(location, seeds):
    # The writers are forked from a fresh process that has done the slow imports once.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "rrcd_sql.database", "alembic.command", "pandas"])
    together = context.Barrier(len(seeds))
    writers = [context.Process(target=write, args=(location, own, together)) for own in seeds]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert [writer.exitcode for writer in writers] == [0] * len(seeds)


pytestmark = pytest.mark.skipif(
    "forkserver" not in multiprocessing.get_all_start_methods(), reason="needs fork"
)


def test_no_finished_run_is_lost(location):
    run_together(location, [(n, n + WRITERS) for n in range(WRITERS)])
    summaries = query("SELECT seed, state, run_id, dependencies, tests FROM run_summaries")
    assert sorted(row[:2] for row in summaries) == [(n, "done") for n in range(2 * WRITERS)]
    with open_catalog() as catalog:
        for seed, _, run_id, dependencies, tests in summaries:
            result = catalog.result(run_id)
            assert result["settings"]["seed"] == seed
            assert (len(result["dependencies"]), len(result["tests"])) == (dependencies, tests)


def test_only_one_of_them_takes_an_interrupted_run(location):
    interrupt(max_hops=0)
    run_together(location, [(0,)] * 4)
    assert (states(), count("results")) == (["done"] * 4, 4)
