"""What is held fixed and what is not, where rows differ, values are lost or columns follow."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import rrcd_sql
from tests.questions.conftest import effect_in, holds

ROWS = 3000
ON = {"to": True, "instead_of": False}


@pytest.fixture
def random():
    return np.random.default_rng(7)


def unaided(frame, cause, outcome, **how):
    with rrcd_sql.connect({"t": frame.assign(id=range(len(frame)))}, threads=1) as db:
        return db.effect(f"t.{cause}", f"t.{outcome}", **how)


def test_unequal_effects_are_averaged_over_the_rows_and_not_by_their_variance(random):
    """One common coefficient leans to the group in which the offer is a toss-up: about 3.7."""
    is_new = random.random(ROWS) < 0.3
    offer = random.random(ROWS) < np.where(is_new, 0.5, 0.06)
    spend = 20 + 3 * is_new + 6 * offer * is_new + random.normal(size=ROWS)
    found = effect_in(pd.DataFrame({"a": is_new, "b": offer, "c": spend}), "b", "c", **ON)
    assert holds(found, 6 * is_new.mean(), 0.7)
    assert not found.doubtful


def test_a_confounder_with_gaps_is_not_filled_with_its_mean(random):
    need = random.normal(size=ROWS)
    visit = random.random(ROWS) < expit(need)
    cost = 10 + 4 * need + visit + random.normal(size=ROWS)
    frame = pd.DataFrame({"a": np.where(random.random(ROWS) < 0.6, np.nan, need), "b": visit})
    assert holds(effect_in(frame.assign(c=cost), "b", "c", **ON), 1, 0.6)


@pytest.mark.parametrize("follower", ["ratio", "noisy copy", "band"])
def test_what_follows_from_an_amount_is_not_held_fixed(random, follower):
    area, coin = random.uniform(5, 15, ROWS), random.random(ROWS) < 0.5
    takings = 50 + 2 * area + 5 * coin + 4 * random.normal(size=ROWS)
    later = {
        "ratio": takings / area,
        "noisy copy": 3 * takings + random.normal(size=ROWS),
        "band": np.where(takings > np.median(takings), "high", "low"),
    }[follower]
    frame = pd.DataFrame({"k": later, "p": area, "q": coin, "r": takings})
    found = unaided(frame, "q", "r", **ON)
    assert holds(found, 5, 1.2)
    assert "t.k" not in " ".join(found.to_dict()["adjusted_for"])


@pytest.fixture(params=["refund", "date", "tenure"])
def members(request, random):
    """Slow replies drive members away, and `k` is a trace that leaving leaves."""
    delay, today = random.normal(10, 2, ROWS), pd.Timestamp("2024-06-01")
    chance = expit(-1 + 0.4 * (delay - 10))
    left, age = random.random(ROWS) < chance, random.integers(100, 1500, ROWS)
    stayed = np.where(left, (age * random.uniform(0.05, 1, ROWS)).round(), age)
    joined = today - pd.to_timedelta(age, "D")
    trace = {
        "refund": np.where(left, random.gamma(2, 20, ROWS), 0),
        "date": (joined + pd.to_timedelta(stayed, "D")).where(left),
        "tenure": stayed,
    }[request.param]
    frame = pd.DataFrame({"joined": joined, "k": trace, "p": delay, "gone": left})
    return frame, (expit(-1 + 0.4 * (delay - 9)) - chance).mean()


def test_a_trace_of_an_event_neither_hides_its_driver_nor_is_held_fixed(members):
    frame, truth = members
    with rrcd_sql.connect({"t": frame.assign(id=range(ROWS))}, threads=1) as db:
        result = db.discover()
        found = db.effect("t.p", "t.gone", by=1, result=result)
    links = result.to_dict()["dependencies"]
    assert {"p", "gone"} in [{k["cause"]["column"], k["effect"]["column"]} for k in links]
    assert holds(found, truth, 0.03)


def test_two_causes_that_act_only_together_are_found(random):
    first, second, idle = random.normal(size=(3, ROWS))
    frame = pd.DataFrame({"a": first, "b": second, "c": idle, "id": range(ROWS)})
    frame["d"] = first * second + random.normal(size=ROWS)
    with rrcd_sql.connect({"t": frame}, threads=1) as db:
        links = db.discover().to_dict()["dependencies"]
    pairs = {frozenset((k["cause"]["column"], k["effect"]["column"])) for k in links}
    assert pairs == {frozenset("ad"), frozenset("bd")}


def test_a_name_that_sounds_like_an_outcome_refuses_nothing(random):
    revenue = random.normal(100, 10, ROWS)
    frame = pd.DataFrame({"total_revenue": revenue, "age": revenue / 2 + random.normal(size=ROWS)})
    assert holds(unaided(frame, "total_revenue", "age", by=2), 1, 0.05)


def test_a_level_without_events_has_a_finite_effect(random):
    locked = random.random(ROWS) < 0.2
    stolen = ~locked & (random.random(ROWS) < 0.15)
    found = effect_in(pd.DataFrame({"a": locked, "b": stolen}), "a", "b", **ON)
    assert holds(found, -stolen[~locked].mean(), 0.06)


def test_one_huge_number_in_a_confounder_does_no_harm(random):
    size = random.normal(size=ROWS)
    dose = size + random.normal(size=ROWS)
    frame = pd.DataFrame({"a": size, "b": dose, "c": 2 * dose + size + random.normal(size=ROWS)})
    frame.loc[5, "a"] = 1e200
    assert holds(effect_in(frame, "b", "c", by=0.5), 1, 0.1)


def test_a_part_that_is_often_zero_may_still_drive_its_total(random):
    extras = np.where(random.random(ROWS) < 0.3, random.gamma(4, 5, ROWS), 0)
    unseen = np.where(random.random(ROWS) < 0.3, random.gamma(4, 5, ROWS), 0)
    frame = pd.DataFrame({"p": extras, "q": extras + unseen, "id": range(ROWS)})
    with rrcd_sql.connect({"t": frame}, threads=1) as db:
        assert "at only one value" not in str(db.discover().to_dict())


@pytest.mark.parametrize("is_flag", [False, True])
def test_two_confounders_that_act_together_are_held_fixed_together(random, is_flag):
    first, second = random.normal(size=(2, ROWS))
    dose = first * second + (first + second) / 2 + random.logistic(size=ROWS)
    dose = dose > 0 if is_flag else dose
    score = 2 * first * second + dose + random.normal(size=ROWS)
    frame = pd.DataFrame({"a": first, "b": second, "c": dose, "d": score})
    assert holds(effect_in(frame, "c", "d", **(ON if is_flag else {"by": 1})), 1, 0.25)
