"""Changes that pass through formulas, SQL and counts of rows."""

import numpy as np
import pandas as pd
import pytest

import rrcd_sql
from tests.questions.conftest import holds

ROWS = 1500


@pytest.fixture
def lines():
    random = np.random.default_rng(3)
    price, units = random.uniform(2, 30, ROWS).round(2), random.integers(1, 9, ROWS)
    return pd.DataFrame({"id": range(ROWS), "p": price, "q": units})


def test_a_product_is_evaluated(lines):
    with rrcd_sql.connect({"t": lines.assign(r=lines.p * lines.q)}, threads=1) as db:
        found = db.effect("t.p", "t.r", percent=10)
    assert found.estimate == pytest.approx(0.1 * (lines.p * lines.q).mean(), rel=1e-4)
    assert not found.doubtful


def test_a_formula_refuses_its_reverse(lines):
    tables = {"t": lines.assign(r=lines.p * lines.q)}
    with rrcd_sql.connect(tables) as db, pytest.raises(rrcd_sql.RrcdError, match=r"t\.p → t\.r"):
        db.effect("t.r", "t.p", by=1)


def test_a_computed_column_runs_its_own_sql(lines, tmp_path):
    config = tmp_path / "rrcd.toml"
    config.write_text('[tables.t]\ncomputed = { fee = "greatest(p - 20, 0) * q" }')
    with rrcd_sql.connect({"t": lines}, config, threads=1) as db:
        found = db.effect("t.p", "t.fee", by=3)
    truth = ((lines.p - 17).clip(lower=0) - (lines.p - 20).clip(lower=0)) * lines.q
    assert found.estimate == pytest.approx(truth.mean(), rel=1e-4)


def test_rows_rise_from_zero_and_their_sum_follows():
    random = np.random.default_rng(3)
    mailed = random.random(ROWS) < 0.5
    buyer = np.repeat(np.arange(ROWS), random.poisson(np.where(mailed, 1.5, 0.3)))
    amount = random.gamma(16, 2.5, len(buyer)).round(2)
    paid = np.bincount(buyer, amount, ROWS)
    tables = {
        "buyer": pd.DataFrame({"buyer_id": range(ROWS), "mailed": mailed, "paid": paid}),
        "sale": pd.DataFrame({"sale_id": range(len(buyer)), "buyer_id": buyer, "amount": amount}),
    }
    with rrcd_sql.connect(tables, threads=1) as db:
        found = db.effect("buyer.mailed", "buyer.paid", to=True, instead_of=False)
    assert holds(found, 1.2 * 40, 14)
    assert "count(" in " ".join(found.to_dict()["routes"][0]["terms"])


def test_a_product_that_is_mostly_zero_is_evaluated(lines):
    lines["q"] *= lines.id % 3 == 0
    with rrcd_sql.connect({"t": lines.assign(r=lines.p * lines.q)}, threads=1) as db:
        found = db.effect("t.q", "t.r", by=1)
    assert found.to_dict()["routes"][0]["estimate"] == pytest.approx(lines.p.mean())


def test_a_profit_is_what_is_left_and_no_part_of_a_sum(lines):
    cost = (lines.p * np.random.default_rng(0).uniform(0.3, 0.9, ROWS)).round(2)
    frame = lines.assign(cost=cost, profit=lines.p - cost)
    with rrcd_sql.connect({"t": frame}, threads=1) as db:
        result = db.discover(knowledge=rrcd_sql.Knowledge(tiers=[["t.p"], ["t.cost"]]))
        assert db.effect("t.cost", "t.profit", by=0.5, result=result).estimate == pytest.approx(
            -0.5
        )


@pytest.mark.parametrize("is_told", [False, True])
def test_a_products_price_moves_the_units_that_it_is_multiplied_by(is_told):
    """Demand bends, by less than products differ without their price."""
    random = np.random.default_rng(1)
    listed, product = random.uniform(5, 15, 300).round(2), random.integers(300, size=4000)
    price, demand = listed[product], lambda price: np.exp(3 - 0.15 * price)
    units = random.poisson(demand(price))
    sale = {"sale_id": range(4000), "item_id": product, "units": units, "revenue": units * price}
    tables = {
        "item": pd.DataFrame({"item_id": range(300), "price": listed}),
        "sale": pd.DataFrame(sale),
    }
    knowledge = rrcd_sql.Knowledge(tiers=[["item.price"], ["sale.units"]] * is_told)
    with rrcd_sql.connect(tables, threads=1) as db:
        result = db.discover(knowledge=knowledge)
        found = db.effect("item.price", "sale.revenue", percent=10, result=result)
    assert holds(found, np.mean(1.1 * price * demand(1.1 * price) - price * demand(price)), 2)
    assert found.doubtful is not is_told
