"""Every family's coefficients, deviance and intervals equal those of statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, sparse, special

import rrcd_sql
from rrcd_sql.mechanisms import regressions
from rrcd_sql.mechanisms.bases import Form
from rrcd_sql.mechanisms.families import Encoding, Family
from rrcd_sql.mechanisms.likelihood import CrossProducts, Likelihood
from rrcd_sql.mechanisms.mechanism import Observations, fit_mechanism, fit_with_influences
from rrcd_sql.model.multisets import Values
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.schema import Kind

ROWS, GROUPS = 600, 40
RANDOM = np.random.default_rng(0)
GROUP = RANDOM.integers(GROUPS, size=ROWS)
MEANS = sparse.csr_array((np.ones(ROWS), GROUP, np.arange(ROWS + 1)))
X, Z = RANDOM.normal(size=(2, ROWS)) + 0.5 * RANDOM.normal(size=(2, GROUPS))[:, GROUP]
DESIGN = np.column_stack([np.ones(ROWS), X, Z])
FORMS = tuple(Form(Term(Path("t"), name)) for name in "xz")
LINE, NOISE = 0.8 * X - 0.4 * Z, RANDOM.normal(size=ROWS)
SHARED = LINE + NOISE + RANDOM.normal(size=GROUPS)[GROUP]
FLAGS = (RANDOM.random(ROWS) < special.expit(LINE)).astype(float)
COUNTS = RANDOM.poisson(np.exp(LINE)).astype(float)
AMOUNTS = np.exp(LINE + NOISE / 2)
LEVELS = np.argmax(np.array([0 * X, X, Z]) + RANDOM.gumbel(size=(3, ROWS)), axis=0).astype(float)

MODELS = {
    Family.NORMAL: (LINE + NOISE, sm.GLM(LINE + NOISE, DESIGN)),
    Family.LOGNORMAL: (AMOUNTS, sm.GLM(np.log(AMOUNTS), DESIGN)),
    Family.POISSON: (COUNTS, sm.GLM(COUNTS, DESIGN, sm.families.Poisson())),
    Family.LOGIT: (FLAGS, sm.GLM(FLAGS, DESIGN, sm.families.Binomial())),
}


def observed(values, means=(), kind=Kind.NUMBER):
    encoding = Encoding.of(Values(values, kind, ("a", "b", "c") * (kind is Kind.CATEGORY)))
    features = dict(zip(FORMS, (X[None], Z[None]), strict=True))
    return Observations(values, encoding, np.ones((1, ROWS)), features, means)


def close(expected, tolerance=1e-3):
    return pytest.approx(np.asarray(expected), rel=tolerance, abs=1e-6)


@pytest.mark.parametrize("family", MODELS)
def test_coefficients_and_robust_intervals(family):
    values, model = MODELS[family]
    mechanism, _ = fit_mechanism(observed(values), FORMS, [FORMS[0].variable])
    theirs = model.fit(cov_type="HC0")
    assert mechanism.family is family
    assert mechanism.coefficients[0] == close(theirs.params)
    margin = special.stdtrit(ROWS - 3, 0.975) * theirs.bse[1] * (ROWS / (ROWS - 3)) ** 0.5
    assert mechanism.interval(0, np.eye(3)[1]).high == close(margin)


@pytest.mark.parametrize("family", MODELS)
def test_strength_is_the_share_of_deviance_beyond_chance(family):
    values, model = MODELS[family]
    full, fewer = model.fit(), sm.GLM(model.endog, DESIGN[:, [0, 2]], model.family).fit()
    chance = 1 if family is Family.LOGIT else full.deviance / full.df_resid
    strength = fit_mechanism(observed(values), FORMS, [FORMS[0].variable])[1][FORMS[0]]
    gained, whole = fewer.deviance - full.deviance - chance, fewer.deviance
    if family is Family.LOGIT:  # Nagelkerke's
        gained, whole = 1 - np.exp(-gained / full.nobs), 1 - np.exp(-whole / full.nobs)
    assert strength == close(gained / whole)


@pytest.mark.parametrize("family", [Family.POISSON, Family.LOGIT])
def test_clustered_errors(family):
    values, model = MODELS[family]
    _, clustered = fit_mechanism(observed(values, [MEANS]), FORMS, [FORMS[0].variable])[
        0
    ].covariances
    theirs = model.fit(cov_type="cluster", cov_kwds={"groups": GROUP})
    assert clustered.matrix == close(theirs.cov_params(), 5e-3)
    assert clustered.degrees_of_freedom == GROUPS - 1


def test_a_hurdle_is_a_logit_and_a_fit_to_the_logarithms_of_the_rest():
    mechanism, _ = fit_mechanism(observed(FLAGS * AMOUNTS), FORMS, [FORMS[0].variable])
    whether = MODELS[Family.LOGIT][1].fit()
    amount = sm.OLS(np.log(AMOUNTS[FLAGS > 0]), DESIGN[FLAGS > 0]).fit(cov_type="HC0")
    assert mechanism.family is Family.HURDLE
    assert mechanism.coefficients == close([whether.params, amount.params])
    means = whether.fittedvalues * np.exp(DESIGN @ amount.params) * np.exp(amount.resid).mean()
    assert mechanism.predict(DESIGN.T) == close(means)
    assert mechanism.covariances[0].matrix[3:, 3:] == close(amount.cov_params(), 0.02)


def test_the_mean_of_amounts_is_fitted_by_pseudo_likelihood():
    mechanism, _ = fit_with_influences(observed(AMOUNTS), FORMS, (), of_mean=True)
    theirs = sm.GLM(AMOUNTS, DESIGN, sm.families.Poisson()).fit()
    assert mechanism.predict(DESIGN.T) == close(theirs.fittedvalues)


def test_levels_follow_a_multinomial_logit():
    mechanism, _ = fit_mechanism(observed(LEVELS, kind=Kind.CATEGORY), FORMS, [FORMS[0].variable])
    theirs = sm.MNLogit(LEVELS, DESIGN).fit(disp=False)
    chances = np.array([mechanism.predict(DESIGN.T, level) for level in range(3)])
    assert pytest.approx(theirs.predict(), abs=2e-3) == chances.T
    assert regressions.regress_levels(DESIGN.T, LEVELS, 3).deviance == close(-2 * theirs.llf)


def test_random_intercepts():
    mechanism, _ = fit_mechanism(observed(SHARED, [MEANS]), FORMS, [FORMS[0].variable])
    theirs = sm.MixedLM(SHARED, DESIGN, GROUP).fit(reml=False)
    assert mechanism.coefficients[0] == close(theirs.fe_params)
    # Ours is a sandwich, and theirs trusts the model, which is true here.
    assert np.sqrt(mechanism.covariances[0].matrix.diagonal()) == close(theirs.bse_fe, 0.1)


def test_scores_and_gains_are_differences_of_log_likelihoods():
    features = np.column_stack([DESIGN, SHARED / SHARED.std()])
    products = CrossProducts(features.T @ features, [MEANS], [MEANS.T @ features])
    likelihood = Likelihood(products, [0], [3], [[1], [2]])
    sets = [[], [1], [2], [1, 2]]
    plain = np.array([sm.OLS(SHARED, DESIGN[:, [0, *s]]).fit().llf for s in sets])
    mixed = [sm.MixedLM(SHARED, DESIGN[:, [0, *s]], GROUP).fit(reml=False).llf for s in sets]
    constant = plain[0] - likelihood.scores([])[0].likelihood

    def near(expected, tolerance=0.02):
        return pytest.approx(expected, abs=tolerance)

    assert [likelihood.scores(s)[0].likelihood + constant for s in sets] == near(plain)
    # The peak in λ comes from a parabola through powers of two.
    assert [likelihood.scores(s)[1].likelihood + constant for s in sets] == near(mixed, 0.3)
    assert likelihood.gains([], None) == near(plain[1:3] - plain[0])
    # A gain keeps the present shared variance, so it is a lower bound.
    gain = likelihood.gains([1], likelihood.scores([1])[1].noise)[1]
    assert 0.97 * (mixed[3] - mixed[1]) < gain < mixed[3] - mixed[1] + 1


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
        theirs = sm.OLS(values, design).fit(cov_type="HC1", use_t=True)
        estimate, (low, high), tolerance = theirs.params["x"], theirs.conf_int().loc["x"], 1e-3
    else:
        theirs = sm.Logit(values, design).fit(disp=False, cov_type="HC1").get_margeff()
        estimate, (low, high), tolerance = theirs.margeff[0], theirs.conf_int()[0], 0.03
    assert [slope["estimate"], slope["low"], slope["high"]] == close(
        [estimate, low, high], tolerance
    )


def test_the_robust_fit_is_hubers():
    y = 1 + 2 * X - Z + np.random.default_rng(5).standard_t(2, ROWS)
    y[:10] = 1e6
    bend = np.median(np.abs(y - np.median(y)))
    norm = sm.robust.norms.HuberT(bend)
    exact = optimize.root(lambda b: DESIGN.T @ norm.psi(y - DESIGN @ b), [1, 2, -1])
    assert regressions.robust_coefficients(DESIGN.T, y) == pytest.approx(exact.x, abs=0.01)
