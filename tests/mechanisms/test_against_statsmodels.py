"""Every family's coefficients, means and strength equal those of statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import rrcd_sql
from rrcd_sql.mechanisms.fitting import Fitter
from rrcd_sql.mechanisms.observations import Observations
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.model.multisets import Values
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.samples.encoding import Encoding, Family
from rrcd_sql.samples.forms import Form
from tests.stats.data import (
    AMOUNTS,
    COUNTS,
    DESIGN,
    FLAGS,
    GROUP,
    LEVELS,
    LINE,
    MEANS,
    NOISE,
    ROWS,
    SHARED,
    X,
    Z,
    close,
)

FORMS = tuple(Form(Term(Path("t"), name)) for name in "xz")
MODELS = {
    Family.NORMAL: (LINE + NOISE, sm.GLM(LINE + NOISE, DESIGN)),
    Family.LOGNORMAL: (AMOUNTS, sm.GLM(np.log(AMOUNTS), DESIGN)),
    Family.POISSON: (COUNTS, sm.GLM(COUNTS, DESIGN, sm.families.Poisson())),
    Family.LOGIT: (FLAGS, sm.GLM(FLAGS, DESIGN, sm.families.Binomial())),
}


def fitted(values, means=(), kind=Kind.NUMBER, **how):
    encoding = Encoding.of(Values(values, kind, ("a", "b", "c") * (kind is Kind.CATEGORY)))
    features = dict(zip(FORMS, (X[None], Z[None]), strict=True))
    spec = Spec(Column("t", "y"), FORMS, **how)
    fitter = Fitter(Observations(spec, np.arange(ROWS), values, encoding, features, means))
    mechanism = fitter.fitted(fitter.shaped(()), None)
    return mechanism, fitter.strength(mechanism, FORMS[0].variable)


def means(mechanism):
    return mechanism.law.means(mechanism.coefficients @ DESIGN.T)


@pytest.mark.parametrize("family", MODELS)
def test_coefficients(family):
    values, model = MODELS[family]
    mechanism, _ = fitted(values)
    assert mechanism.spec.family is family
    assert mechanism.coefficients[0] == close(model.fit().params)


@pytest.mark.parametrize("family", MODELS)
def test_strength_is_the_share_of_deviance_beyond_chance(family):
    values, model = MODELS[family]
    full, fewer = model.fit(), sm.GLM(model.endog, DESIGN[:, [0, 2]], model.family).fit()
    chance = 1 if family is Family.LOGIT else full.deviance / full.df_resid
    strength = fitted(values)[1]
    gained, whole = fewer.deviance - full.deviance - chance, fewer.deviance
    if family is Family.LOGIT:  # Nagelkerke's
        gained, whole = 1 - np.exp(-gained / full.nobs), 1 - np.exp(-whole / full.nobs)
    assert strength == close(gained / whole)


def test_a_hurdle_is_a_logit_and_a_fit_to_the_logarithms_of_the_rest():
    mechanism, _ = fitted(FLAGS * AMOUNTS)
    whether = MODELS[Family.LOGIT][1].fit()
    amount = sm.OLS(np.log(AMOUNTS[FLAGS > 0]), DESIGN[FLAGS > 0]).fit(cov_type="HC0")
    assert mechanism.spec.family is Family.HURDLE
    assert mechanism.coefficients == close([whether.params, amount.params])
    expected = whether.fittedvalues * np.exp(DESIGN @ amount.params) * np.exp(amount.resid).mean()
    assert means(mechanism)[0] == close(expected)


def test_the_mean_of_amounts_is_fitted_by_pseudo_likelihood():
    mechanism, _ = fitted(AMOUNTS, for_mean=True, family=Family.POISSON)
    theirs = sm.GLM(AMOUNTS, DESIGN, sm.families.Poisson()).fit()
    assert means(mechanism)[0] == close(theirs.fittedvalues)


def test_levels_follow_a_multinomial_logit():
    mechanism, _ = fitted(LEVELS, kind=Kind.CATEGORY)
    theirs = sm.MNLogit(LEVELS, DESIGN).fit(disp=False)
    chances = means(mechanism)
    assert pytest.approx(theirs.predict(), abs=2e-3) == chances.T


def test_random_intercepts():
    mechanism, _ = fitted(SHARED, [MEANS])
    theirs = sm.MixedLM(SHARED, DESIGN, GROUP).fit(reml=False)
    assert mechanism.coefficients[0] == pytest.approx(theirs.fe_params, abs=1e-3)


@pytest.mark.parametrize("family", [Family.NORMAL, Family.LOGIT])
def test_the_reported_slope_is_in_the_units_of_the_columns(family):
    values = MODELS[family][0]
    frame = pd.DataFrame({"id": range(ROWS), "x": 7 * X - 3, "z": Z, "y": values})
    knowledge = rrcd_sql.Knowledge(tiers=[["t.x", "t.z"], ["t.y"]])
    with rrcd_sql.connect({"t": frame}) as db:
        found = db.discover(knowledge=knowledge).dependencies
    slope = next(
        d["slope"] for d in found if d["variable"] == "[t].x" and d["effect"]["column"] == "y"
    )
    design = sm.add_constant(frame[["x", "z"]])
    if family is Family.NORMAL:
        theirs = sm.OLS(values, design).fit(cov_type="HC2", use_t=True)
        estimate, (low, high), tolerance = theirs.params["x"], theirs.conf_int().loc["x"], 1e-3
    else:
        theirs = sm.Logit(values, design).fit(disp=False, cov_type="HC1").get_margeff()
        estimate, (low, high), tolerance = theirs.margeff[0], theirs.conf_int()[0], 0.03
    assert [slope["estimate"], slope["low"], slope["high"]] == close(
        [estimate, low, high], tolerance
    )
