"""Effects in dated rows: delays, gaps, feedback, shared shocks and survivors."""

import numpy as np
import pandas as pd
import pytest

import rrcd_sql
from tests.questions.conftest import holds
from tests.questions.experiments import ask, design, failed, stores


def days(count):
    return pd.date_range("2023-01-02", periods=count)


def delayed(delay, owners=1, length=600):
    """Each unit of spend, which lingers, adds 0.5 to the signups of that many days later."""
    random = np.random.default_rng(delay)
    spend = random.normal(0, 10, (owners, length + delay))
    for at in range(1, length + delay):
        spend[:, at] += 0.5 * spend[:, at - 1]
    y = 50 + 0.5 * spend[:, :-delay] + random.normal(0, 3, (owners, length))
    rows = {"date": np.tile(days(length), owners), "spend": 100 + spend[:, delay:].ravel()}
    owner = {"site_id": np.repeat(range(owners), length)} if owners > 1 else {}
    return pd.DataFrame(owner | rows | {"y": y.ravel()})


@pytest.mark.parametrize(("delay", "owners"), [(7, 1), (3, 30), (14, 30)])
def test_a_longer_lag_is_found_and_acts_only_when_it_is_due(delay, owners):
    rows = delayed(delay, owners, 600 if owners == 1 else 100)
    with rrcd_sql.connect({"t": rows}, threads=1) as db:
        result = db.discover()
        found = db.effect("t.spend", "t.y", by=2, result=result)
    lags = result.to_dict()["lagged_dependencies"]
    [lag] = [link["variable"] for link in lags if link["effect"]["column"] == "y"]
    assert lag.endswith(f".spend, {delay}, {delay - 1}))")
    assert f"{delay} days back" in " ".join(str(result).split())
    assert holds(found, 1, 0.4)
    for period in found.to_dict()["periods"]:
        assert period["estimate"] == pytest.approx(float(period["after"] >= delay), abs=0.15)


def test_series_that_only_wander_have_no_lags_between_them():
    random = np.random.default_rng(0)
    walks = {name: random.normal(size=600).cumsum() for name in "abcd"}
    with rrcd_sql.connect({"t": pd.DataFrame({"date": days(600), **walks})}) as db:
        lags = db.discover().to_dict()["lagged_dependencies"]
    assert not [link for link in lags if link["cause"] != link["effect"]]


@pytest.mark.parametrize("delay", [1, 7])
def test_missing_days_do_not_shift_a_lag(delay):
    rows = delayed(delay, 30, 200).sample(frac=0.55, random_state=0)
    assert holds(ask(rows, "t.spend", by=2), 1, 0.3)


def test_a_rebound_after_a_bad_period_is_no_effect():
    random = np.random.default_rng(3)
    level, luck = random.normal(100, 10, (2, 800)) - [[0], [100]]
    periods = []
    for day in days(10):
        flag = random.logistic(size=800) < (85 - level - luck) / 8
        luck = 0.5 * luck + random.normal(0, 10, 800)
        columns = {"store_id": range(800), "date": day, "flag": flag, "y": level + luck}
        periods.append(pd.DataFrame(columns))
    found, forced = ask(pd.concat(periods)), ask(pd.concat(periods), design="panel")
    assert (design(found), failed(found)) == ("adjustment", [])
    assert holds(found, 0, 3)
    assert "feedback" in failed(forced)


def test_a_shock_that_all_share_drops_out_of_a_panel():
    rows, week, _ = stores(40, 50)
    random = np.random.default_rng(1)
    shock = random.normal(size=50)[week]
    flag = random.logistic(size=len(rows)) < 1.5 * shock
    found = ask(rows.assign(flag=flag, y=rows.y + 10 * shock + 2 * flag))
    assert (design(found), failed(found)) == ("panel", [])
    assert holds(found, 2, 0.6)


def test_a_slow_unrecorded_cause_shows_in_the_future_of_a_panel():
    rows, _, _ = stores(100, 20)
    random = np.random.default_rng(1)
    mood = random.normal(size=(100, 20)).cumsum(axis=1).ravel()
    found = ask(
        rows.assign(x=mood + random.normal(0, 2, 2000), y=rows.y + mood),
        "t.x",
        by=1,
        design="panel",
    )
    assert "future" in failed(found)


@pytest.mark.parametrize("seed", [2, 4])
def test_carry_over_in_a_panel_comes_from_the_causes_own_lags(seed):
    (rows, _, level), random = stores(60, 40, seed), np.random.default_rng(seed + 9)
    flag = (random.logistic(size=2400) < (level - 100) / 10).reshape(60, 40)
    gain = random.normal(0, 2, (60, 40))
    for week in range(1, 40):
        gain[:, week] += 0.7 * gain[:, week - 1]
    gain += sum((3 - lag) * np.pad(flag, ((0, 0), (lag, 0)))[:, :40] for lag in range(3))
    found = ask(rows.assign(flag=flag.ravel(), y=rows.y + gain.ravel()))
    assert (design(found), holds(found, 6, 2.5)) == ("panel", True)


def test_a_panel_in_which_one_owner_changes_is_doubtful():
    rows, week, _ = stores(60, 20)
    found = ask(rows.assign(flag=(rows.store_id == 7) & (week >= 8) & (week < 15)))
    assert (design(found), failed(found)) == ("panel", ["owners"])


def test_a_table_with_no_key_gives_its_rows_owner_and_moment():
    rows = pd.concat([delayed(1, 30, 40)] * 2).assign(y=lambda t: t.y + np.arange(len(t)) % 7)
    index = ask(rows, "t.spend", by=1).to_frame().index
    assert (index.names, len(index)) == (["row_number", "site_id", "date"], len(rows))


def test_an_experiment_whose_split_changes_is_compared_within_days():
    random = np.random.default_rng(0)
    when = random.uniform(0, 28, 8000)
    flag = random.random(8000) < np.where(when >= 11, 0.5, 0.1)
    y = np.where(when >= 11, 40, 60) + 2 * flag + random.normal(0, 5, 8000)
    at = pd.Timestamp("2024-01-01") + pd.to_timedelta(when, "D")
    found = ask(pd.DataFrame({"created_at": at, "flag": flag, "y": y}))
    assert (design(found), failed(found)) == ("adjustment", [])
    assert holds(found, 2, 0.9)
    assert "within each day" in str(found)


@pytest.mark.parametrize("as_dates", [False, True])
def test_a_cause_that_only_survivors_get_is_named(as_dates):
    random = np.random.default_rng(0)
    y, wait = np.ceil(random.exponential(200, (2, 2000)))
    waited = pd.Series(wait).where(wait < y)
    joined = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 300, 2000), "D")
    dates = {"joined_on": joined, "upgraded_on": joined + pd.to_timedelta(waited, "D")}
    rows = pd.DataFrame({"flag": wait < y, "y": y, **(dates if as_dates else {"waited": waited})})
    assert "survivors" in failed(ask(rows))
    shuffled = rows.assign(y=random.permutation(y))
    assert "survivors" not in failed(ask(shuffled))
