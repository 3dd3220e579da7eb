"""Doubt tells wrong answers from right ones, and a result that no longer fits is named."""

import numpy as np
import pandas as pd
import pytest

import rrcd_sql
from tests.cli import rrcd
from tests.questions.conftest import chain, effect_in, holds

SPEND = "sale.price", "sale.spend"


def failed(found):
    return {check["name"] for check in found.to_dict()["checks"] if not check["passed"]}


def test_a_sound_answer_says_what_was_checked(ask):
    found = ask(*SPEND, by=0.5)
    said = found.to_dict()
    assert (found.doubtful, said["doubtful"], said["design"]) == (False, False, "adjustment")
    assert "sale" in said["applies_to"]
    assert {"direction", "overlap", "range", "convergence"} <= {c["name"] for c in said["checks"]}


def test_a_change_far_beyond_the_data_is_doubtful(ask):
    found = ask(*SPEND, by=50)
    assert found.doubtful
    assert "range" in failed(found)


def test_a_cause_that_its_confounder_all_but_fixes_is_doubtful():
    random = np.random.default_rng(1)
    size = random.normal(size=2000)
    dose = size + 0.02 * random.normal(size=2000)
    frame = pd.DataFrame({"a": size, "b": dose, "c": size + dose + random.normal(size=2000)})
    assert failed(effect_in(frame, "b", "c", by=0.5)) == {"overlap"}


def test_doubt_comes_first_in_the_text(tmp_path):
    for name, table in chain().items():
        table.to_parquet(tmp_path / f"{name}.parquet")
    ran = rrcd("effect", tmp_path, *SPEND, "--by", 50)
    text = " ".join(ran.out.split())
    assert text.index("leaves the range") < text.index("changes the mean")


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda sale: sale.head(2500), "sale has 2,500 rows, and had 3,000"),
        (lambda sale: sale.assign(price=sale.price + 1), "values in sale have changed"),
        (lambda sale: sale.assign(tip=sale.wait**2 % 1), "knows nothing of sale.tip"),
    ],
)
def test_a_stale_result_is_named(model, edit, said):
    tables = chain()
    with rrcd_sql.connect(tables | {"sale": edit(tables["sale"])}) as db:
        assert said in " ".join(db.effect(*SPEND, by=0.5, result=model).warnings)


def test_rows_in_another_order_are_not_stale(model, ask):
    tables = {name: table[::-1] for name, table in chain().items()}
    with rrcd_sql.connect(tables) as db:
        found = db.effect(*SPEND, by=0.5, result=model)
    assert (found.warnings, found.estimate) == ((), ask(*SPEND, by=0.5).estimate)


def test_the_configs_knowledge_holds_against_a_stored_result(model, tmp_path):
    config = tmp_path / "rrcd.toml"
    config.write_text('[knowledge]\ntiers = [["sale.spend"], ["sale.price"]]')
    with rrcd_sql.connect(chain(), config) as db, pytest.raises(rrcd_sql.RrcdError) as refusal:
        db.effect(*SPEND, by=0.5, result=model)
    assert "sale.spend → sale.price" in str(refusal.value)


def test_the_answer_is_the_same_on_any_number_of_threads(model):
    def on(threads):
        with rrcd_sql.connect(chain(), threads=threads) as db:
            return db.effect(*SPEND, by=0.5, where="demand > 0", result=model).to_dict()

    assert on(1) == on(4)


def test_a_few_rows_beyond_the_data_that_give_most_of_the_effect_make_it_doubtful():
    random = np.random.default_rng(1)
    load = random.uniform(0, 10, 2000)
    frame = pd.DataFrame({"a": load, "b": np.exp(load - 7) + random.normal(size=2000)})
    assert failed(effect_in(frame, "a", "b", by=1.5)) == {"range"}


@pytest.mark.parametrize("confounding", [0, 2])
def test_rare_levels_that_confound_are_doubted_and_the_remedy_works(tmp_path, confounding):
    random = np.random.default_rng(1)
    town, wealth = random.integers(200, size=4000), random.normal(size=200)
    dose = wealth[town] + random.normal(size=4000)
    score = confounding * wealth[town] + dose + random.normal(size=4000)
    frame = pd.DataFrame({"a": [f"town {at}" for at in town], "b": dose, "c": score})
    assert failed(effect_in(frame, "b", "c", by=0.5)) == ({"levels"} if confounding else set())
    config = tmp_path / "rrcd.toml"
    config.write_text('[tables.t]\ngroups = ["a"]')
    with rrcd_sql.connect({"t": frame}, config) as db:
        assert holds(db.effect("t.b", "t.c", by=0.5), 0.5, 0.06)
