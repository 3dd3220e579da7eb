"""Refusals, warnings and doubts, and how an answer is shown."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rrcd_sql
from tests.cli import rrcd
from tests.helpers import SAMPLES, SHARED
from tests.questions.conftest import chain, effect_in, holds

SPEND = "sale.price", "sale.spend"


@pytest.mark.parametrize(
    ("columns", "how", "said"),
    [
        (("sale.prise", "sale.spend"), {"by": 1}, "Did you mean 'price'"),
        (("sale.shop_id", "sale.spend"), {"by": 1}, "not an attribute"),
        (("island.area", "sale.spend"), {"by": 1}, "No keys join"),
        (("sale.price", "sale.price"), {"by": 1}, "both the cause and the outcome"),
        (("sale.spend", "sale.price"), {"by": 1}, "sale.price → sale.spend"),
        (("shop.region", "sale.spend"), {"by": 1}, "Compare two of them"),
        (("shop.region", "sale.spend"), {"to": "nort"}, "Did you mean 'north'"),
        (("shop.size", "shop.region"), {"by": 1}, "name the level"),
        (SPEND, {}, "exactly one change"),
        (SPEND, {"by": 1, "to": 2}, "exactly one change"),
        (SPEND, {"by": 1, "instead_of": 2}, "Give both"),
        (SPEND, {"by": 0}, "Ask for a change"),
        (SPEND, {"by": float("nan")}, "finite number"),
        (SPEND, {"to": "dear"}, "Its values run from"),
        (SPEND, {"by": 1, "level": "high"}, "not a category"),
        (SPEND, {"by": 1, "per": "sale.wait"}, "may itself follow"),
        (SPEND, {"by": 1, "per": "sale.demand"}, "Choose a category"),
        (SPEND, {"by": 1, "where": "price < 0"}, "Widen it"),
        (SPEND, {"by": 1, "where": "prise > 0"}, "The condition failed"),
        (SPEND, {"by": 1, "where": "true; DROP TABLE sale"}, "not a single expression"),
        (SPEND, {"by": 1, "result": "model.json"}, "Result.load"),
    ],
)
def test_a_question_without_an_answer_gets_the_way_out(ask, columns, how, said):
    with pytest.raises(rrcd_sql.RrcdError, match=said):
        ask(*columns, **how)


def test_a_result_of_another_database_is_refused(model):
    tables = chain()
    tables["sale"] = tables["sale"].drop(columns="wait")
    with rrcd_sql.connect(tables) as db, pytest.raises(rrcd_sql.RrcdError, match="discover again"):
        db.effect(*SPEND, by=1, result=model)


def test_only_a_large_change_is_beyond_the_data(ask):
    assert ask(*SPEND, by=0.5).warnings == ()
    assert "leaves the range of the data" in " ".join(ask(*SPEND, by=4).warnings)


def test_a_result_on_other_targets_may_lack_confounders(shops):
    found = shops.effect(*SPEND, by=0.5, result=shops.discover(target="shop.profit"))
    assert "targets far from sale.price" in " ".join(found.warnings)


def test_groups_that_do_not_overlap_are_named():
    random = np.random.default_rng(0)
    age = random.normal(size=1000)
    x = age + random.normal(0, 0.3, 1000) > 0
    frame = pd.DataFrame({"age": age, "x": x, "y": x + age + random.normal(size=1000)})
    found = effect_in(frame, "x", "y", to=True, instead_of=False)
    assert found.doubtful
    assert str(found).startswith("Doubtful: The groups do not overlap: given t.age")


@pytest.fixture(scope="module")
def triangle():
    z, e, u = np.random.default_rng(0).normal(size=(3, 2000))
    return pd.DataFrame({"z": z, "x": z + e, "y": 0.3 * (z + e) + z + u})


@pytest.mark.parametrize("cause", ["x", "zz"])
def test_a_guess_is_held_fixed_and_gives_a_range_and_a_question(triangle, cause):
    triangle = triangle.rename(columns={"x": cause})
    answer = effect_in(triangle, cause, "y", by=1, tiers=[[cause, "z"], ["y"]]).to_dict()
    (other,) = answer["alternatives"]
    assert (other["first"], other["then"]) == (f"t.{cause}", "t.z")
    assert [answer["estimate"], other["estimate"]] == pytest.approx([0.3, 0.8], abs=0.06)
    assert effect_in(triangle, cause, "y", by=1).to_dict()["alternatives"] == []


def test_sensitivity_is_the_robustness_value_beside_the_strongest_confounder(triangle):
    found = effect_in(triangle, "x", "y", by=0.1).to_dict()["sensitivity"]
    of_y, of_x = smf.ols("y ~ x + z", triangle).fit(), smf.ols("x ~ z", triangle).fit()
    f = of_y.tvalues["x"] / of_y.df_resid**0.5
    assert found["needed"] == pytest.approx((np.sqrt(f**4 + 4 * f**2) - f**2) / 2, abs=0.01)
    t = of_y.tvalues["z"]
    assert found["strongest"] == {
        "column": "t.z",
        "of_cause": pytest.approx(of_x.rsquared, abs=0.01),
        "of_outcome": pytest.approx(t**2 / (t**2 + of_y.df_resid), abs=0.01),
    }


def test_the_sql_gives_the_table_behind_the_outcome(ask):
    import duckdb

    with duckdb.connect() as connection:
        for name, frame in chain().items():
            connection.register(name, frame)
        table = connection.sql(ask("sale.spend", "shop.profit", by=1).to_dict()["sql"]).df()
    means = chain()["sale"].groupby("shop_id").spend.mean()
    assert table.set_index("shop_id").mean_sale_spend.sort_index().tolist() == pytest.approx(
        means.tolist()
    )


def test_the_command_prints_and_writes_the_answer(tmp_path):
    question = SAMPLES / "company", "employee.competence", "product.success", "--by", 0.1
    report, file = tmp_path / "effect.html", tmp_path / "effect.json"
    ran = rrcd("effect", *question, "--json", file, "--report", report)
    assert ran.status == 0
    assert ran.out.startswith("Raising employee.competence by 0.1 changes the mean of product")
    assert json.loads(rrcd("effect", *question, "--json", "-").out) == json.loads(file.read_text())
    assert "data:image/svg+xml" in report.read_text()


def test_levels_stay_text_and_the_source_is_spared(tmp_path):
    source, level = tmp_path / "source.json", "<b>\x1b$x$"
    arm = np.array([level, "plain"] * 100)
    y = (arm == level) + np.random.default_rng(0).normal(size=200)
    with closing(sqlite3.connect(source)) as connection:
        pd.DataFrame({"arm": arm, "y": y}).to_sql("t", connection, index_label="id")
    with rrcd_sql.connect(source) as db:
        found = db.effect("t.arm", "t.y", to=level)
    found.save(tmp_path / "effect.html")
    assert "<b>" not in (tmp_path / "effect.html").read_text()
    assert "\x1b" not in f"{found} {found!r}"
    with pytest.raises(rrcd_sql.RrcdError):
        found.save(source)


@pytest.mark.skipif(not SHARED.exists(), reason="needs the Sakila database")
def test_sakila_passes_a_rental_rate_on_in_full():
    with rrcd_sql.connect(SHARED / "databases/sakila/sakila.sqlite") as db:
        assert holds(db.effect("film.rental_rate", "payment.amount", by=1), 1, 0.05)


def test_a_lagged_effect_is_not_credited_to_a_route_within_the_period():
    with rrcd_sql.connect(SAMPLES / "subscriptions.sqlite") as db:
        found = db.effect("ticket.satisfaction", "invoice.usage_hours", by=1).to_dict()
    assert holds(found, 4, 1.5)
    assert abs(sum(route["estimate"] for route in found["routes"])) < 0.4


def test_a_name_neither_overrules_the_data_nor_goes_unsaid():
    with rrcd_sql.connect(SAMPLES / "company") as db:
        result = db.discover(max_hops=4)
        found = db.effect("employee.competence", "business_unit.revenue", by=0.1, result=result)
        turned = db.effect("employee.salary", "employee.competence", by=0.1)
    assert "business_unit.budget" not in found.to_dict()["adjusted_for"]
    assert "the effect in reverse" in " ".join(turned.warnings)
