"""Each design is told nothing, and must give what an established package gives when told all."""

import re

import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.formula.api as smf
from linearmodels import IV2SLS
from pysyncon import Synth

from rrcd_sql.stats.absorbing import regress_within
from rrcd_sql.stats.glm import LOG
from rrcd_sql.stats.sandwich import newey_west_length
from rrcd_sql.stats.slopes import Slope
from rrcd_sql.stats.synthetic import simplex_weights
from tests.questions.experiments import (
    ask,
    design,
    encouraged,
    error_of,
    failed,
    monthly,
    rolled_out,
    scored,
    stores,
)


def agrees(found, name, estimate, error, wider=1.1):
    assert (design(found), failed(found)) == (name, [])
    assert found.estimate == pytest.approx(estimate, abs=0.05 * error)
    assert 0.97 * error <= error_of(found) <= wider * error


@pytest.mark.parametrize("weeks", [2, 12])
def test_a_panel_is_two_way_fixed_effects(weeks):
    rows, week, level = stores(300, weeks)
    random = np.random.default_rng(1)
    price = level / 10 + np.sin(week) + random.normal(size=len(rows))
    rows = rows.assign(price=price, y=rows.y - 2 * price).sample(frac=0.9, random_state=0)
    fit = pyfixest.feols("y ~ price | store_id + day", rows, vcov={"CRV1": "store_id"})
    found = ask(rows, "t.price", by=0.5)
    agrees(found, "panel", fit.coef().price / 2, fit.se().price / 2, wider=1.35)
    assert found.to_dict()["adjustment"]["estimate"] > found.high


def test_levels_that_multiply_are_those_of_a_poisson_fit():
    rows, week, level = stores(40, 10)
    random = np.random.default_rng(1)
    x = random.normal(size=len(rows))
    rows = rows.assign(x=x, y=random.poisson(np.exp(level / 30 + np.sin(week) + 0.3 * x)))
    ours = regress_within(LOG, x[None], rows.y.to_numpy(float), [rows.store_id.to_numpy(), week])
    theirs = pyfixest.fepois("y ~ x | store_id + day", rows)
    assert ours.coefficients[0] == pytest.approx(theirs.coef().x, rel=1e-5)


def test_a_rollout_is_two_stage_difference_in_differences():
    rows, gain = rolled_out()
    coded = rows.assign(week=rows.day.factorize()[0], on=rows.flag.astype(int))
    fit = pyfixest.did2s(coded, "y", "~ 0 | store_id + week", "~ on", "on", "store_id")
    found = ask(rows)
    agrees(found, "rollout", fit.coef().iloc[0], fit.se().iloc[0])
    assert found.low < gain[rows.flag].mean() < found.high
    plain = pyfixest.feols("y ~ on | store_id + week", coded).coef().on
    assert plain < found.low, "growing effects should bias two-way fixed effects"


def test_a_product_of_two_flags_is_their_interaction():
    random = np.random.default_rng(0)
    north, after = random.random((2, 2000)) < 0.5
    y = 5 * north + 2 * after + 3 * (north & after) + random.normal(size=2000)
    rows = pd.DataFrame({"north": north, "after": after, "flag": north & after, "y": y})
    fit = smf.ols("y ~ flag + north + after", rows).fit(cov_type="HC2")
    agrees(ask(rows), "rollout", fit.params.iloc[1], fit.bse.iloc[1])


def test_a_twins_weights_are_those_of_synthetic_control():
    random = np.random.default_rng(0)
    others = random.normal(size=(6, 30)).cumsum(axis=1)
    own = [0.5, 0.3, 0.2, 0, 0, 0] @ others + random.normal(0, 0.1, 30)
    donors, treated = pd.DataFrame(others.T - others.mean(axis=1)), pd.Series(own - own.mean())
    # The package divides each period by its spread, which these weights undo.
    spreads = pd.concat([donors, treated], axis=1).var(axis=1).to_numpy()
    synth = Synth()
    synth.fit(X0=donors, X1=treated.rename("own"), Z0=donors, Z1=treated, custom_V=spreads)
    assert simplex_weights(others, own, 1e-6) == pytest.approx(synth.W, abs=2e-3)


def test_an_interruption_is_a_step_beside_trend_and_months():
    rows = monthly()
    dated = rows.assign(t=(rows.date - rows.date[0]).dt.days, month=rows.date.dt.month)
    model = smf.ols("y ~ flag + t + C(month)", dated)
    lags = newey_west_length(model.fit().resid.to_numpy()) - 1
    fit = model.fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    step = "flag[T.True]"
    agrees(ask(rows), "interrupted", fit.params[step], fit.bse[step], wider=1.35)


@pytest.mark.parametrize("is_sharp", [True, False])
def test_a_threshold_is_two_weighted_lines(is_sharp):
    rows, random = scored()
    rows["score"] = rows.score.round() + 0.5
    flag = rows.score > 60 if is_sharp else random.random(len(rows)) < 0.2 + 0.6 * (rows.score > 60)
    rows = rows.assign(flag=flag, y=rows.y + 5 * flag)
    found = ask(rows, **({} if is_sharp else {"threshold": ("t.score", 60)}))
    width = float(re.search(r"within ([\d.]+) of", found.to_dict()["comparison"])[1])
    gap = rows.score - 60
    near = rows.assign(
        on=1.0 * flag, side=1.0 * (gap > 0), gap=gap, above=gap.clip(0), w=1 - gap.abs() / width
    ).query("w > 0")
    fit = IV2SLS.from_formula("y ~ 1 + gap + above + [on ~ side]", near, weights=near.w).fit()
    assert (design(found), failed(found)) == ("threshold", [])
    assert found.estimate == pytest.approx(fit.params.on, rel=2e-3)
    assert 1 <= error_of(found) / fit.std_errors.on <= (1.8 if is_sharp else 1.1)
    assert found.low < 5 < found.high


@pytest.mark.parametrize("names", [["nudge"], ["mail", "nudge"]])
def test_instruments_are_two_stage_least_squares(names):
    rows = encouraged()
    found = ask(rows, "t.x", by=1, instrument=[f"t.{name}" for name in names])
    held = " + ".join(name.removeprefix("t.") for name in found.to_dict()["adjusted_for"])
    fit = IV2SLS.from_formula(f"y ~ 1 + {held} + [x ~ {' + '.join(names)}]", rows).fit()
    assert (design(found), failed(found), "age" in held) == ("instrument", [], True)
    assert found.estimate == pytest.approx(fit.params.x, abs=0.1 * fit.std_errors.x)
    assert error_of(found) == pytest.approx(fit.std_errors.x, rel=0.05)
    assert found.to_dict()["adjustment"]["low"] > found.high


def test_the_ends_of_a_ratio_are_where_its_test_rejects():
    rows = encouraged(400, strength=0.6)
    slope, x, y = Slope(rows.nudge.to_numpy(float)[None]), rows.x.to_numpy(), rows.y.to_numpy()
    found = slope.ratio(y, x)
    assert found.high - found.estimate < 0.8 * (found.estimate - found.low)
    for end in found[1:]:
        fit = smf.ols("left ~ nudge", rows.assign(left=y - end * x)).fit(cov_type="HC2")
        assert abs(fit.tvalues.iloc[1]) == pytest.approx(1.966, abs=0.01)
