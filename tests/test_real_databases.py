"""Whole runs on two public databases."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import rrcd_sql
from tests.helpers import needs_shared
from tests.real_databases import CHINOOK, export_chinook, load_chinook, write_nycflights13


def plain(name):
    return name.lower().replace("_", "")


def model(source, config=None):
    """Each dependency as (cause, effect, directed, exact), whatever the spelling of names."""
    with rrcd_sql.connect(source, config) as database:
        found = database.discover().to_dict()["dependencies"]
    described = set()
    for dependency in found:
        ends = [plain("{table}.{column}".format(**dependency[end])) for end in ("cause", "effect")]
        ends = ends if dependency["directed"] else sorted(ends)
        described.add((*ends, dependency["directed"], bool(dependency["exact"])))
    return described


@pytest.fixture(scope="module")
def chinook():
    return model(CHINOOK)


@needs_shared
def test_chinook_needs_no_configuration(chinook):
    assert any({"track.bytes", "track.milliseconds"} == set(found[:2]) for found in chinook)
    assert {
        ("invoiceline.unitprice", "track.unitprice", False, True),
        ("customer.country", "invoice.billingcountry", False, True),
        ("invoice.total", "invoiceline.unitprice", False, True),
    } <= chinook


@needs_shared
@pytest.mark.parametrize("source", ["postgresql_url", "mysql_url", "csv"])
def test_chinook_gives_the_same_model_from_every_source(chinook, source, request, tmp_path):
    if source == "csv":
        export_chinook(tmp_path)
    else:
        load_chinook(request.getfixturevalue(source))
    assert model(tmp_path if source == "csv" else request.getfixturevalue(source)) == chinook


def shuffled(frames, keys):
    random = np.random.default_rng(0)
    for frame in frames.values():
        for column in sorted(set(frame.columns) - keys):
            frame[column] = frame[column].array.take(random.permutation(len(frame)))
    return frames


@needs_shared
def test_shuffled_chinook_has_no_model():
    with closing(sqlite3.connect(f"{CHINOOK.as_uri()}?mode=ro", uri=True)) as connection:
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        frames = {name: pd.read_sql(f"SELECT * FROM {name}", connection) for [name] in names}
    # The keys to the two lookups are attributes, so they are shuffled too.
    keys = {c for frame in frames.values() for c in frame if c.endswith("Id")}
    assert len(model(shuffled(frames, keys - {"GenreId", "MediaTypeId"}))) <= 1


@pytest.fixture(scope="module")
def flights(tmp_path_factory):
    """One flight in thirty, which keeps the tests quick."""
    folder = write_nycflights13(tmp_path_factory.mktemp("flights"))
    frames = {file.name.split(".")[0]: pd.read_csv(file) for file in sorted(folder.iterdir())}
    frames["flights"] = frames["flights"][::30].reset_index(drop=True)
    return frames


def test_flights_link_the_delays_and_distance_with_air_time(flights):
    wanted = ["dep_delay", "arr_delay", "distance", "air_time", "origin", "dest", "carrier"]
    tables = {
        "flights": flights["flights"][wanted],
        "airports": flights["airports"][["faa", "alt"]],
    }
    links = {frozenset(found[:2]) for found in model(tables)}
    assert {"flights.depdelay", "flights.arrdelay"} in links
    assert {"flights.distance", "flights.airtime"} in links


def test_shuffled_flights_have_no_model(flights):
    keys = {"origin", "dest", "faa", "tailnum", "time_hour"}
    frames = {name: frame.copy() for name, frame in flights.items() if name != "airlines"}
    assert len(model(shuffled(frames, keys))) <= 1
