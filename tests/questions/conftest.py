"""A chain of shops whose mechanisms are known, so that every effect can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import rrcd_sql

SHOPS, SALES = 150, 3000
TIERS = [
    ["shop.size", "shop.region", "sale.demand"],
    ["shop.staff"],
    ["sale.price"],
    ["sale.wait"],
    ["sale.spend"],
    ["shop.profit"],
]


def chain():
    random = np.random.default_rng(0)
    size, owner = random.normal(size=SHOPS), np.arange(SALES) % SHOPS
    region = random.choice(["east", "north", "west"], SHOPS)
    staff = 20 + 2 * size + random.normal(size=SHOPS)
    demand = random.normal(size=SALES)
    price = 20 + demand + random.normal(size=SALES)
    wait = 30 - 0.5 * staff[owner] + random.normal(size=SALES)
    slope = np.where(region == "north", -2.0, -1.0)[owner]
    spend = 100 + slope * (price - 20) + 3 * demand - 2 * wait + 4 * size[owner]
    spend += random.normal(size=SALES)
    profit = 3 * np.bincount(owner, spend) / (SALES / SHOPS) + random.normal(size=SHOPS)
    shop = {"size": size, "region": region, "staff": staff, "profit": profit}
    sale = {"shop_id": owner, "demand": demand, "price": price, "wait": wait, "spend": spend}
    return {
        "shop": pd.DataFrame({"shop_id": range(SHOPS), **shop}),
        "sale": pd.DataFrame({"sale_id": range(SALES), **sale}),
        "island": pd.DataFrame({"island_id": range(50), "area": random.normal(size=50)}),
    }


@pytest.fixture(scope="session")
def shops():
    with rrcd_sql.connect(chain(), threads=1) as db:
        yield db


@pytest.fixture(scope="session")
def model(shops):
    return shops.discover(knowledge=rrcd_sql.Knowledge(tiers=TIERS))


@pytest.fixture
def ask(shops, model):
    return lambda *columns, **how: shops.effect(*columns, **{"result": model} | how)


def effect_in(frame, cause, outcome, *, tiers=None, **how):
    """In one table, whose columns are in their causal order unless there are `tiers`."""
    tiers = [[f"t.{name}" for name in tier] for tier in tiers or ([name] for name in frame)]
    with rrcd_sql.connect({"t": frame.assign(id=range(len(frame)))}, threads=1) as db:
        result = db.discover(knowledge=rrcd_sql.Knowledge(tiers=tiers))
        return db.effect(f"t.{cause}", f"t.{outcome}", result=result, **how)


def holds(found, truth, widest):
    """Whether the truth is within 3 standard errors, and the interval is usefully narrow."""
    found = found if isinstance(found, dict) else found.to_dict()
    width = found["high"] - found["low"]
    return abs(found["estimate"] - truth) <= 0.77 * width and width <= widest
