"""For whom an effect is larger, and each row's own."""

import numpy as np
import pandas as pd
import pytest

import rrcd_sql
from tests.helpers import SHARED, needs_shared
from tests.questions.conftest import holds
from tests.questions.experiments import ask

ROWS, SHOPS = 6000, 200


def trial(seed=0):
    random = np.random.default_rng(seed)
    noise = {name: random.normal(size=ROWS) for name in ("a", "b", "c")}
    rows = pd.DataFrame({"id": random.permutation(ROWS) + 100, **noise}).assign(
        shop_id=random.integers(0, SHOPS, ROWS),
        seats=random.integers(1, 100, ROWS),
        plan=random.choice(list("pqrst"), ROWS),
        flag=random.random(ROWS) < 0.5,
    )
    shop = pd.DataFrame({"shop_id": range(SHOPS), "area": random.uniform(0, 10, SHOPS)})
    usual = 50 + 0.2 * rows.seats + 3 * rows.a + random.normal(0, 5, ROWS)
    return rows.assign(y=usual), shop, random


def named(found):
    return [(modifier["table"], modifier["column"]) for modifier in found.to_dict()["modifiers"]]


def test_modifiers_come_strongest_first_from_any_table_and_give_each_rows_effect():
    rows, shop, random = trial()
    staff = pd.DataFrame(
        {"id": range(600), "shop_id": np.arange(600) % SHOPS, "skill": random.normal(size=600)}
    )
    skill = staff.groupby("shop_id").skill.mean().to_numpy()[rows.shop_id]
    gain = 14 * (rows.seats > 40) + shop.area.to_numpy()[rows.shop_id] * 1.8
    gain += 8 * rows.plan.isin(["q", "t"]) + 6 * (skill > 0)
    found = ask({"t": rows.assign(y=rows.y + gain * rows.flag), "shop": shop, "staff": staff})
    assert named(found) == [("t", "seats"), ("shop", "area"), ("t", "plan"), ("staff", "skill")]
    frame = found.to_frame()
    assert (frame.index.name, len(frame)) == ("id", ROWS)
    assert frame.effect.mean() == pytest.approx(found.estimate)
    assert np.abs(frame.effect.loc[rows.id].to_numpy() - gain).mean() < 1
    groups = {g["level"]: g for m in found.to_dict()["modifiers"] for g in m["groups"]}
    [cut] = {int(level.split()[1]) for level in list(groups)[:2]}
    assert abs(cut - 41) <= 1
    assert holds(groups[f"from {cut}"], gain[rows.seats >= cut].mean(), 2.5)
    assert holds(groups["q or t"], gain[rows.plan.isin(["q", "t"])].mean(), 2.5)
    assert f"Highest where t.seats is from {cut}" in str(found)
    assert f"Lowest where t.seats is below {cut}" in str(found)


def test_the_slope_of_a_number_may_differ_too():
    rows, _, _ = trial()
    slope = np.where(rows.plan == "r", 4.0, 1.0)
    found = ask(rows.assign(y=rows.y + slope * rows.b), "t.b", by=0.5)
    assert named(found) == [("t", "plan")]
    assert np.abs(found.to_frame().effect.loc[rows.id].to_numpy() - slope / 2).mean() < 0.1


@pytest.mark.parametrize("seed", range(5))
def test_luck_that_a_parents_rows_share_names_none_of_its_columns(seed):
    rows, shop, random = trial(seed)
    shop = shop.assign(**{f"trait_{name}": random.normal(size=SHOPS) for name in "abcdefgh"})
    gain = 6 + random.normal(0, 5, SHOPS)[rows.shop_id]
    assert named(ask({"t": rows.assign(y=rows.y + gain * rows.flag), "shop": shop})) == []


@needs_shared
@pytest.mark.parametrize(
    ("cause", "outcome"),
    [("loan.duration", "trans.amount"), ("card.issued", "loan.amount")],
)
def test_a_cause_that_comes_too_late_or_too_far_off_has_no_effect_on_any_row(cause, outcome):
    with rrcd_sql.connect(SHARED / "databases" / "berka", threads=1) as db:
        found = db.effect(cause, outcome, by=1)
    assert found.low <= 0 <= found.high
    assert np.isfinite(found.to_frame().effect).all()


@needs_shared
def test_a_column_that_carries_the_effect_is_no_modifier():
    with rrcd_sql.connect(SHARED / "databases" / "berka", threads=1) as db:
        how = {"to": "POPLATEK TYDNE", "instead_of": "POPLATEK MESICNE"}
        found = db.effect("account.frequency", "loan.amount", **how)
    carrying = {column for route in found.to_dict()["routes"] for column in route["columns"]}
    assert "loan.payments" in carrying
    assert carrying.isdisjoint(f"{table}.{column}" for table, column in named(found))


def test_rows_that_do_not_change_have_no_effect_and_name_no_modifier():
    rows, _, random = trial()
    flag = random.random(ROWS) < rows.seats / 125 + 0.1
    rows = rows.assign(flag=flag, y=(rows.y + 6 * flag).where(rows.c < 1.5))
    found = ask(rows, to=1, tiers=[["t.seats"], ["t.flag"], ["t.y"]])
    frame = found.to_frame().loc[rows.id]
    assert named(found) == []
    assert frame.effect.to_numpy() == pytest.approx(6 * ~flag.to_numpy(), abs=0.5)
    assert (frame.measured.to_numpy() == rows.y.notna()).all()
