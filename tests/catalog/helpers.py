"""Small runs, ways to stop them, and a look into the catalog that goes round the product."""

import os
import time
from contextlib import contextmanager
from functools import cache

import sqlalchemy

import rrcd_sql
from tests.helpers import SAMPLES

COMPANY = SAMPLES / "company"


def discover(source=COMPANY, config=None, **settings):
    with rrcd_sql.connect(source, config, threads=1) as database:
        return database.discover(**settings).to_dict()


@cache
def unbroken(**settings):
    return discover(**settings)


def interrupt(source=COMPANY, config=None, at="Gathering evidence", **settings):
    """Record a run, and press Ctrl-C when it reaches a phase."""

    def progress(doing, done, total):
        if doing == at:
            raise KeyboardInterrupt

    try:
        discover(source, config, catalog=True, progress=progress, **settings)
    except KeyboardInterrupt:
        return
    raise AssertionError(f"The run never came to {at!r}.")


@contextmanager
def connection_to(location=None):
    location = str(location or os.environ["RRCD_CATALOG"])
    engine = sqlalchemy.create_engine(location if "://" in location else f"sqlite:///{location}")
    try:
        with engine.begin() as connection:
            yield connection
    finally:
        engine.dispose()


def query(sql, location=None):
    with connection_to(location) as connection:
        answer = connection.exec_driver_sql(sql)
        return [tuple(row) for row in answer] if answer.returns_rows else None


def count(table):
    return query(f"SELECT count(*) FROM {table}")[0][0]


def states():
    return [state for (state,) in query("SELECT state FROM runs ORDER BY id")]


def wait_for(condition):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + 180
    while not (met := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.1)
    return met
