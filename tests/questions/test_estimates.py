"""Estimates against known mechanisms, and against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special

import rrcd_sql
from tests.questions.conftest import TIERS, chain, effect_in, holds

ROWS = 3000


@pytest.fixture
def random():
    return np.random.default_rng(1)


def test_a_change_passes_through_mediators_and_tables(ask):
    found = ask("shop.staff", "shop.profit", by=1)
    assert holds(found, -0.5 * -2 * 3, 0.7)
    answer = found.to_dict()
    assert answer["routes"][0]["columns"] == [
        "shop.staff",
        "sale.wait",
        "sale.spend",
        "shop.profit",
    ]
    assert sum(route["share"] for route in answer["routes"]) == pytest.approx(1, abs=0.02)
    assert not any(route["spills_over"] for route in answer["routes"])
    assert "shop.size" in answer["adjusted_for"]
    shop = chain()["shop"]
    assert answer["unadjusted"] == pytest.approx(np.polyfit(shop.staff, shop.profit, 1)[0])


def test_a_condition_and_a_percentage_scale_the_change(ask):
    whole, sale = ask("sale.wait", "sale.spend", by=1).estimate, chain()["sale"]
    where = "shop_id IN (SELECT shop_id FROM shop WHERE region = 'west') AND demand > 0"
    picked = (sale.demand > 0) & (chain()["shop"].region == "west")[sale.shop_id].to_numpy()
    some = ask("sale.wait", "sale.spend", percent=5, where=where)
    assert some.estimate == pytest.approx(whole * (0.05 * sale.wait * picked).mean(), rel=0.01)
    assert some.to_dict()["changed_share"] == picked.mean()


def test_a_straight_effect_goes_on_beyond_the_data(ask):
    small, large = (ask("sale.wait", "sale.spend", by=size).estimate for size in (1, 10))
    assert large == pytest.approx(10 * small, rel=0.01)


def test_each_level_has_an_effect_of_its_own(ask):
    parts = ask("sale.price", "sale.spend", by=1, per="shop.region").to_dict()["breakdown"]
    truths = {"east": -1, "north": -2, "west": -1}
    assert {part["level"]: holds(part, truths[part["level"]], 0.4) for part in parts} == (
        dict.fromkeys(truths, True)
    )


def test_a_stored_result_gives_the_same_answer(ask, model, tmp_path):
    model.save(tmp_path / "model.json")
    stored = rrcd_sql.Result.load(tmp_path / "model.json")
    question = {"cause": "sale.price", "outcome": "shop.profit", "by": 1}
    assert ask(**question, result=stored).to_dict() == ask(**question).to_dict()


def test_rows_outside_a_sample_change_too(shops):
    sampled = shops.discover(knowledge=rrcd_sql.Knowledge(tiers=TIERS), max_rows=1000)
    found = shops.effect("sale.wait", "shop.profit", by=1, result=sampled)
    assert holds(found, -6, 2.5)
    assert "sample of 1,000" in " ".join(found.warnings)


def test_a_link_too_faint_to_be_discovered_is_not_zero(random):
    z, x = random.normal(size=ROWS), random.integers(2, size=ROWS)
    frame = pd.DataFrame({"z": z, "x": x, "y": z + 0.05 * x + random.normal(size=ROWS)})
    found = effect_in(frame, "x", "y", to=1, instead_of=0)
    theirs = smf.ols("y ~ x + z", frame).fit(cov_type="HC1", use_t=True)
    assert not found.to_dict()["routes"][0]["discovered"]
    expected = theirs.params["x"], *theirs.conf_int().loc["x"]
    assert (found.estimate, found.low, found.high) == pytest.approx(expected, abs=2e-4)


def test_a_total_is_not_held_fixed_while_its_part_changes(random):
    part, rest = random.normal(10, 1, size=(2, ROWS))
    frame = pd.DataFrame({"part": part, "rest": rest, "total": part + rest})
    frame["y"] = rest + random.normal(size=ROWS)
    found = effect_in(frame, "part", "y", tiers=[["part", "rest", "total"], ["y"]], by=1)
    assert holds(found, 0, 0.2)
    assert "t.total" not in found.to_dict()["adjusted_for"]


def test_what_explains_the_cause_is_adjusted_for_though_it_barely_shows_in_the_outcome(random):
    z = random.normal(size=ROWS)
    x = z + 0.1 * random.normal(size=ROWS)
    frame = pd.DataFrame({"z": z, "x": x, "y": x + 0.1 * z + random.normal(size=ROWS)})
    found = effect_in(frame, "x", "y", by=1)
    assert found.high - found.low == pytest.approx(3.92 / 0.1 / ROWS**0.5, rel=0.15)
    assert "do not overlap" in " ".join(found.warnings)


def test_the_variance_is_by_the_units_to_which_the_cause_belongs(random):
    owner, treated = np.arange(ROWS) % 30, np.arange(30) % 2
    y = treated[owner] + random.normal(size=30)[owner] + random.normal(size=ROWS)
    school = pd.DataFrame({"school_id": range(30), "x": treated})
    pupil = pd.DataFrame({"pupil_id": range(ROWS), "school_id": owner, "y": y})
    with rrcd_sql.connect({"school": school, "pupil": pupil}) as db:
        found = db.effect("school.x", "pupil.y", to=True, instead_of=False)
    theirs = smf.ols("y ~ x", school.assign(y=pupil.groupby("school_id").y.mean())).fit()
    expected = theirs.params["x"], *theirs.conf_int().loc["x"]
    assert (found.estimate, found.low, found.high) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("kind", ["flag", "category", "often zero", "amount"])
def test_a_mediator_of_any_family_carries_the_effect_and_its_uncertainty(random, kind):
    x, luck, noise = random.integers(2, size=ROWS), random.random(ROWS), random.normal(size=ROWS)

    def world(x):
        chance = 0.2 + 0.4 * x
        level = (luck < chance).astype(int) + (luck < chance / 3)
        mediator, acts = {
            "flag": (level > 0, level > 0),
            "category": (np.array(["a", "b", "c"])[level], np.array([0, 1, -0.5])[level]),
            "often zero": ((level > 0) * np.exp(noise / 2), level > 0),
            "amount": (np.exp(x / 2 + noise), x / 2 + noise),
        }[kind]
        return mediator, special.expit(4 * acts - 2)

    mediator, chances = world(x)
    # In a table of its own, the mediator cannot give way to the reduced form.
    order = pd.DataFrame({"order_id": range(ROWS), "x": x, "m": mediator})
    y = (random.random(ROWS) < chances).astype(int)
    tables = {"order": order, "parcel": order[["order_id"]].assign(parcel_id=range(ROWS), y=y)}
    knowledge = rrcd_sql.Knowledge(tiers=[["order.x"], ["order.m"], ["parcel.y"]])
    with rrcd_sql.connect(tables) as db:
        result = db.discover(knowledge=knowledge)
        found = db.effect("order.x", "parcel.y", to=1, instead_of=0, result=result)
    plain = smf.ols("y ~ x", order.assign(y=y)).fit(cov_type="HC1")
    assert found.estimate == pytest.approx(plain.params["x"], abs=0.5 * plain.bse["x"])
    assert found.high - found.low == pytest.approx(3.92 * plain.bse["x"], rel=0.1)
    assert found.to_dict()["routes"][0]["columns"] == ["order.x", "order.m", "parcel.y"]


def test_a_mediator_that_is_badly_modelled_or_missing_does_not_bias_a_trial(random):
    x = random.integers(2, size=ROWS)
    mediator = np.exp(x / 2 + (1 - 0.7 * x) * random.normal(size=ROWS))
    y = mediator + random.normal(size=ROWS)
    frame = pd.DataFrame({"x": x, "m": np.where(y < 0.5, np.nan, mediator), "y": y})
    found = effect_in(frame, "x", "y", to=1, instead_of=0)
    assert found.estimate == pytest.approx(y[x == 1].mean() - y[x == 0].mean(), rel=1e-3)


def test_the_share_of_a_level_and_the_values_of_a_short_scale_are_compared_as_they_are(random):
    dose = random.integers(1, 5, size=ROWS)
    is_late = random.random(ROWS) < np.array([0, 0.2, 0.25, 0.33, 0.3])[dose]
    status = np.where(is_late, "late", random.choice(["early", "lost"], ROWS))
    frame = pd.DataFrame({"dose": dose, "status": status})
    found = effect_in(frame, "dose", "status", to=3, instead_of="1", level="late")
    difference = is_late[dose == 3].mean() - is_late[dose == 1].mean()
    assert (found.estimate, found.to_dict()["unadjusted"]) == pytest.approx([difference] * 2, 1e-3)


def test_a_cause_that_widens_the_spread_of_an_amount_raises_its_mean(random):
    x = random.integers(2, size=ROWS)
    y = np.exp((0.3 + 0.7 * x) * random.normal(size=ROWS))
    found = effect_in(pd.DataFrame({"x": x, "y": y}), "x", "y", to=1, instead_of=0)
    assert found.estimate == pytest.approx(y[x == 1].mean() - y[x == 0].mean(), rel=1e-3)


def test_the_curve_follows_a_bend(random):
    x = random.normal(size=ROWS)
    frame = pd.DataFrame({"x": x, "y": np.tanh(x + 1) + random.normal(0, 0.3, ROWS)})
    for point in effect_in(frame, "x", "y", by=0.5).to_dict()["curve"]:
        truth = (np.tanh(x + 1 + point["size"]) - np.tanh(x + 1)).mean()
        assert holds(point, truth, 0.05), (point, truth)


def test_an_effect_spills_over_to_other_rows(random):
    team, x = np.arange(ROWS) % 1000, random.normal(size=ROWS)
    y = x + (np.bincount(team, x)[team] - x) / 4 + random.normal(size=ROWS)
    person = pd.DataFrame({"person_id": range(ROWS), "team_id": team, "x": x, "y": y})
    with rrcd_sql.connect({"team": pd.DataFrame({"team_id": range(1000)}), "person": person}) as db:
        found = db.effect("person.x", "person.y", by=1)
    assert holds(found, 1.5, 0.2)
    shares = {route["spills_over"]: route["share"] for route in found.to_dict()["routes"]}
    assert shares == pytest.approx({False: 2 / 3, True: 1 / 3}, abs=0.04)


def test_an_effect_builds_up_over_periods(random):
    owners, periods = 200, 15
    lasting = random.normal(size=owners)
    x, y = lasting / 2 + random.normal(size=(periods, owners)), np.zeros((periods + 1, owners))
    for at in range(periods):
        y[at] = 0.5 * y[at - 1] + x[at] + lasting / 2 + random.normal(size=owners)
    month = pd.DataFrame(
        {
            "month_id": range(x.size),
            "shop_id": np.tile(range(owners), periods),
            "date": pd.date_range("2020-01-01", periods=periods, freq="MS").repeat(owners),
            "x": x.ravel(),
            "y": y[:-1].ravel(),
        }
    )
    shop = pd.DataFrame({"shop_id": range(owners), "area": random.normal(size=owners)})
    with rrcd_sql.connect({"shop": shop, "month": month}) as db:
        result = db.discover(knowledge=rrcd_sql.Knowledge(tiers=[["month.x"], ["month.y"]]))
        found = db.effect("month.x", "month.y", by=1, result=result)
    built = 2 - 0.5 ** np.arange(periods)
    assert holds(found, built[1:].mean(), 0.5)
    over_time = found.to_dict()["periods"][:3]
    assert [holds(period, built[period["after"]], 0.4) for period in over_time] == [True] * 3


def test_lags_that_cancel_still_do_when_a_skewed_cause_is_lowered(random):
    owners, periods = 300, 12
    x, drift = random.exponential(size=(periods, owners)), 2 * random.normal(size=(periods, owners))
    for at in range(1, periods):
        drift[at] += 0.7 * drift[at - 1]
    columns = {"x": x.ravel(), "y": (2 * x + drift).ravel(), "month_id": range(x.size)}
    month = pd.DataFrame(columns | {"shop_id": np.tile(range(owners), periods)})
    month["date"] = pd.date_range("2020-01-01", periods=periods, freq="MS").repeat(owners)
    shop = pd.DataFrame({"shop_id": range(owners), "area": random.normal(size=owners)})
    with rrcd_sql.connect({"shop": shop, "month": month}) as db:
        result = db.discover(knowledge=rrcd_sql.Knowledge(tiers=[["month.x"], ["month.y"]]))
        found = db.effect("month.x", "month.y", by=-1, result=result)
    assert holds(found, -2 * np.minimum(x, 1).mean(), 1)  # an amount stops at zero


def test_beyond_the_data_a_curve_goes_on_as_it_ends(random):
    dose = random.uniform(-3, 3, 4000)
    frame = pd.DataFrame({"a": dose, "b": 2 * np.abs(dose) + 0.1 * random.normal(size=4000)})
    found = effect_in(frame, "a", "b", by=1.5, where="a > 2")
    assert found.estimate == pytest.approx(3 * (dose > 2).mean(), rel=0.1)
