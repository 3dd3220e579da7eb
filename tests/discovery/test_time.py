"""Discovery on dated rows: lags, trends, lasting differences, and nothing from the future."""

import numpy as np
import pandas as pd
import pytest

import rrcd_sql
from rrcd_sql import Knowledge
from tests.discovery.tools import between, discover, links, noise, statements

OWNERS, STEPS = 200, 12


def log(seed, **columns):
    """Each column is a matrix with a row for each owner and a column for each of its events."""
    days = np.sort(np.random.default_rng(seed).uniform(0, 730, (OWNERS, STEPS)), axis=1)
    columns = {name: make(days) if callable(make) else make for name, make in columns.items()}
    child = {name: values.ravel() for name, values in columns.items()}
    child["parent_id"] = np.repeat(np.arange(OWNERS), STEPS)
    child["created_at"] = pd.Timestamp("2022-01-01") + pd.to_timedelta(days.ravel(), "D")
    return {"parent": {"idle": noise(seed + 1000, 1, OWNERS)[0]}, "child": child}


def draws(seed, count):
    return noise(seed, count, OWNERS * STEPS).reshape(count, OWNERS, STEPS)


def previous(values):
    return np.pad(values, ((0, 0), (1, 0)))[:, :-1]


def lags(result):
    return {(d["variable"], d["effect"]["column"]) for d in result["lagged_dependencies"]}


def test_two_columns_drive_each_other_in_turn():
    x, y = draws(0, 2)
    for step in range(1, STEPS):
        x[:, step] += 0.5 * y[:, step - 1]
        y[:, step] += 0.4 * y[:, step - 1] - 0.5 * x[:, step - 1]
    result = discover(log(0, x=x, y=y))
    past = "previous([child, parent, child].{})".format
    assert lags(result) == {(past("y"), "x"), (past("x"), "y"), (past("y"), "y")}
    assert result["dependencies"] == []
    [found] = [d for d in result["lagged_dependencies"] if d["cause"]["column"] == "x"]
    assert found["slope"]["low"] < -0.5 < found["slope"]["high"]
    assert (found["firm"], found["basis"]) == (True, ["time"])
    assert found["through"] == "in the previous row of the same parent"
    assert discover(log(0, x=x, y=y), time=False)["lagged_dependencies"] == []


def test_curved_categorical_and_windowed_effects_of_the_past():
    x, kind, *own = draws(1, 5)

    def windowed(days):
        age = days[:, :, None] - days[:, None, :]
        recent = (age > 0) & (age <= 180)
        return (recent * x[:, None, :]).sum(axis=2) / np.maximum(recent.sum(axis=2), 1) + own[2]

    colours = np.array(["red", "teal", "gold"])[np.digitize(kind, [-0.5, 0.5])]
    tables = log(
        1,
        x=x,
        kind=colours,
        curved=previous(x**2 - 1) + own[0],
        by_kind=previous(colours == "teal") + own[1],
        windowed=windowed,
    )
    found = lags(discover(tables))
    by_window = {variable for variable, effect in found if effect == "windowed"}
    assert any(variable.startswith("mean(recent(") for variable in by_window)
    assert all("].x" in variable for variable in by_window)
    assert {lag for lag in found if lag[1] != "windowed"} == {
        ("previous([child, parent, child].x)", "curved"),
        ("previous([child, parent, child].kind)", "by_kind"),
    }


def test_trends_seasons_and_lasting_differences_link_nothing():
    x, y = draws(2, 2) + noise(3, 1, OWNERS).T

    def drifting(values):
        return lambda days: values + days / 300 + np.sin(2 * np.pi * days / 365)

    result = discover(log(2, x=drifting(x), y=drifting(y)))
    assert statements(result) == {"created_at -> x", "created_at -> y"}
    assert result["lagged_dependencies"] == []
    assert [found["table"] for found in result["shared_causes"]] == ["parent"]


def test_a_columns_past_is_not_credited_with_what_is_lasting_about_its_owner():
    [y], level = draws(20, 1), 5 * noise(21, 1, OWNERS).T
    for step in range(1, STEPS):
        y[:, step] += 0.4 * y[:, step - 1]
    [found] = discover(log(20, y=y + level))["lagged_dependencies"]
    assert found["strength"] == pytest.approx(0.4**2, abs=0.07)


def test_a_cause_within_owners_is_not_drowned_by_their_differences():
    (x, own), level = draws(22, 2), 12 * noise(23, 1, OWNERS).T
    found = between(discover(log(22, x=x, y=x + own + level)), "x", "y")
    assert found["strength"] > 0.2


def test_a_spike_that_the_past_explains_is_no_outlier():
    usual, own = draws(28, 2)
    sale = np.random.default_rng(28).random(own.shape) < 0.02
    result = discover(log(28, sale=sale, x=usual, y=12 * previous(1.0 * sale) + usual + own))
    assert lags(result) == {("previous([child, parent, child].sale)", "y")}
    assert not any("taken as missing" in note for note in result["notes"])


def test_a_series_does_not_follow_the_events_that_look_it_up():
    days, (rain, own) = 400, noise(24, 2, 10 * 400).reshape(2, 10, 400)
    weather = pd.DataFrame({"site_id": np.arange(10).repeat(days), "rain": rain.ravel()})
    weather["day"] = np.tile(pd.date_range("2022-01-01", periods=days), 10)
    # A trip lasts into the next day.
    trips = weather[["site_id", "day"]].assign(lost=(np.roll(rain, -1, axis=1) + own).ravel())
    trips = pd.concat([trips, trips.assign(lost=trips.lost + noise(25, 1, len(trips))[0])])
    tables = {"site": pd.DataFrame({"site_id": range(10)}), "weather": weather, "trip": trips}
    with rrcd_sql.connect(tables) as db:
        found = db.discover().to_dict()
    assert any(key["parent"] == "weather" for key in found["foreign_keys"])
    assert "rain" not in {effect for _, effect in lags(found)}


@pytest.mark.parametrize("yearly", [0, 1])
def test_events_that_only_tell_the_time_of_day_cause_nothing(yearly):
    hours = pd.date_range("2022-01-01", periods=24 * 250, freq="h")
    day, year = 2 * np.pi * hours.hour / 24, 2 * np.pi * hours.day_of_year / 365
    cycle = np.asarray(np.sin(day) * (1 + yearly * np.cos(year)))
    own, *errors = noise(26, 3, len(hours))
    gauge = pd.DataFrame({"gauge_id": range(len(hours)), "created_at": hours, "level": cycle + own})
    trip = pd.DataFrame({"gauge_id": np.tile(gauge.gauge_id, 2)})
    trip["light"] = (cycle + np.array(errors) / 20).ravel()
    order = Knowledge(tiers=[["trip.light"], ["gauge.level"]])
    with rrcd_sql.connect({"gauge": gauge, "trip": trip.rename_axis("id").reset_index()}) as db:
        found = db.discover(knowledge=order).to_dict()
    assert "level - light" not in links(found)


def test_one_long_series_needs_no_owner():
    x, y, *walks = noise(4, 4, 900)
    y[1:] += x[:-1]
    series = {"date": pd.date_range("2020-01-01", periods=900), "x": x, "y": y}
    result = discover({"t": series | {"a": np.cumsum(walks[0]), "b": np.cumsum(walks[1])}})
    assert lags(result) == {(f"previous([t].{c})", e) for c, e in ("xy", "aa", "bb")}
    assert {d["cause"]["column"] for d in result["dependencies"]} <= {"date"}


def test_an_undated_parents_column_may_follow_from_its_dated_children():
    [x] = draws(5, 1)
    tables = log(5, x=x)
    tables["parent"]["y"] = x.mean(axis=1) + noise(6, 1, OWNERS)[0] / 8
    assert statements(discover(tables)) == {"x -> y"}


def test_a_dated_parent_reads_no_later_children():
    [x] = draws(7, 1)
    tables = log(7, x=x)
    opened = pd.Timestamp("2021-01-01") + pd.to_timedelta(np.arange(OWNERS) * 1.3, "D")
    tables["parent"] |= {"created_at": opened, "y": x.mean(axis=1) + noise(8, 1, OWNERS)[0] / 8}
    result = discover(tables)
    assert not any(d["effect"]["column"] == "y" and d["directed"] for d in result["dependencies"])
    assert not between(result, "x", "y")["firm"]
    assert any(
        "clock = false" in warning and "parent.y" in warning for warning in result["warnings"]
    )


def test_knowledge_names_terms_over_the_past():
    x, y = draws(9, 2)
    tables, lag = log(9, x=x, y=previous(x) + y), "previous([child, parent, child].x)"
    knowledge = Knowledge(required=[(lag, "child.x")], forbidden=[(lag, "child.y")])
    found = lags(discover(tables, knowledge=knowledge))
    assert (lag, "x") in found
    assert (lag, "y") not in found
    with pytest.raises(rrcd_sql.RrcdError, match="uses no time"):
        discover(tables, knowledge=knowledge, time=False)


def test_chains_of_parents_are_followed_past_the_default_hop_limit():
    random = np.random.default_rng(10)
    ups = [random.integers(size, size=2 * size) for size in (150, 300, 600)]
    [far] = noise(11, 1, 150)
    tables = {
        "land": {"far": far},
        "town": {"land_id": ups[0]},
        "shop": {"town_id": ups[1]},
        "sale": {"shop_id": ups[2], "y": far[ups[0]][ups[1]][ups[2]] + noise(12, 1, 1200)[0]},
    }
    tables["sale"]["idle"] = noise(13, 1, 1200)[0]
    assert links(discover(tables)) == {"far - y"}
    assert links(discover(tables, max_hops=2)) == set()
