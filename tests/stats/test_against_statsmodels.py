"""Each estimator gives what statsmodels gives."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, sparse, special

from rrcd_sql.stats.glm import IDENTITY, LOG, LOGIT, regress, regress_levels, robust_coefficients
from rrcd_sql.stats.grouping import Grouping
from rrcd_sql.stats.imputation import donors
from rrcd_sql.stats.likelihood import CrossProducts, Likelihood, decorrelated
from rrcd_sql.stats.linear import least_squares, partial_r_squared, partialled
from rrcd_sql.stats.sandwich import Estimate, Influence, Residuals
from rrcd_sql.stats.scale import Scale
from rrcd_sql.stats.stepwise import forward_selection
from tests.stats.data import (
    AMOUNTS,
    COUNTS,
    DESIGN,
    FLAGS,
    GROUP,
    GROUPS,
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

LINKS = {
    "identity": (IDENTITY, SHARED, sm.families.Gaussian()),
    "log": (LOG, COUNTS, sm.families.Poisson()),
    "logit": (LOGIT, FLAGS, sm.families.Binomial()),
}


def interval_of_slope(link, design, response, clusters=()):
    [coefficients] = regress(link, design.T, response).coefficients
    means = link.mean(design @ coefficients)
    residuals = Residuals(design.T, response - means, link.variance(means))
    weighted = residuals.weighted(np.eye(len(coefficients))[1])
    return Estimate(coefficients[1], [Influence([weighted], clusters)]).interval


def test_weighted_least_squares_and_partial_r_squared():
    theirs = sm.WLS(SHARED, DESIGN, AMOUNTS).fit()
    assert least_squares(DESIGN.T, SHARED, AMOUNTS) == close(theirs.params, 1e-9)
    full, fewer = sm.OLS(SHARED, DESIGN).fit(), sm.OLS(SHARED, DESIGN[:, [0, 2]]).fit()
    assert partialled(SHARED, DESIGN.T[1:]) == close(full.resid)
    assert partial_r_squared(SHARED, X, Z[None]) == close(1 - full.ssr / fewer.ssr)


@pytest.mark.parametrize("name", LINKS)
def test_generalised_linear_models(name):
    link, response, family = LINKS[name]
    ours, theirs = regress(link, DESIGN.T, response), sm.GLM(response, DESIGN, family).fit()
    assert [*ours.coefficients[0], ours.deviance] == close([*theirs.params, theirs.deviance])
    assert ours.converged


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr("rrcd_sql.stats.glm.MOST_STEPS", 1)
    assert not regress(LOGIT, DESIGN.T, FLAGS).converged
    assert not regress_levels(DESIGN.T, LEVELS, 3).converged


def test_the_multinomial_logit():
    theirs = sm.MNLogit(LEVELS, DESIGN).fit(disp=False)
    assert regress_levels(DESIGN.T, LEVELS, 3).deviance == close(-2 * theirs.llf)


def test_the_sandwich_by_row_is_hc2():
    theirs = sm.OLS(AMOUNTS, DESIGN).fit(cov_type="HC2", use_t=True)
    ours = interval_of_slope(IDENTITY, DESIGN, AMOUNTS)
    assert ours.margin == close(
        theirs.conf_int()[1, 1] - theirs.params[1], 0.02
    )  # fewer degrees of freedom


@pytest.mark.parametrize("name", LINKS)
def test_the_sandwich_by_cluster_is_a_little_wider_than_cr1(name):
    link, response, family = LINKS[name]
    model = sm.GLM(response, DESIGN, family)
    by_row, clustered = (
        model.fit(cov_type="HC0"),
        model.fit(cov_type="cluster", cov_kwds={"groups": GROUP}),
    )
    theirs = max(1.96 * by_row.bse[1], special.stdtrit(GROUPS - 1, 0.975) * clustered.bse[1])
    assert theirs < interval_of_slope(link, DESIGN, response, [MEANS]).margin < 1.25 * theirs


def test_a_cause_of_whole_clusters_is_judged_on_their_means():
    group = np.arange(ROWS) % 12
    design = sm.add_constant(np.array([np.arange(12) % 2, X[:12]]).T)
    response = 3 * Z[group] + NOISE
    members = sparse.csr_array((np.ones(ROWS), group, np.arange(ROWS + 1)))
    ours = interval_of_slope(IDENTITY, design[group], response, [members])
    theirs = sm.OLS(np.bincount(group, response) / 50, design).fit(cov_type="HC2")
    assert 2.2 < ours.margin / theirs.bse[1] < 2.3  # Student's t, with 9 to 11 degrees of freedom


def test_random_intercepts():
    theirs = sm.MixedLM(SHARED, DESIGN, GROUP).fit(reml=False)
    assert least_squares(*decorrelated(DESIGN.T, SHARED, [MEANS])) == pytest.approx(
        theirs.fe_params, abs=1e-3
    )


def test_the_intraclass_correlation():
    left = partialled(SHARED, DESIGN.T[1:])
    theirs = sm.MixedLM(left, DESIGN[:, 0], GROUP).fit()
    grouping, standard = Grouping(np.arange(ROWS + 1), GROUP), left[:, None] / left.std()
    share, _ = grouping.intraclass_correlation(standard, np.ones(ROWS, bool), None)
    assert share == close(theirs.cov_re[0, 0] / (theirs.cov_re[0, 0] + theirs.scale), 0.1)


def test_forward_selection_follows_the_bic():
    predictors = np.vstack([np.random.default_rng(1).normal(size=(6, ROWS)), Z, X, X + Z + FLAGS])
    response, chosen = LINE + np.random.default_rng(2).normal(size=ROWS), []

    def bic(*added):
        design = np.column_stack([np.ones(ROWS), *predictors[[*chosen, *added]]])
        return sm.OLS(response, design).fit().bic

    while bic(best := min(set(range(9)) - set(chosen), key=bic)) < bic():
        chosen.append(best)
    assert forward_selection(response[None], predictors) == chosen == [7, 6]


def test_a_donor_is_among_the_five_rows_with_the_nearest_prediction():
    response, known = LINE + NOISE, 500
    predicted = DESIGN @ sm.OLS(response[:known], DESIGN[:known]).fit().params
    nearest = np.abs(predicted[known:, None] - predicted[:known]).argsort(axis=1)[:, :5]
    found = donors(response[None, :known], DESIGN.T[1:], [0])
    assert (nearest == found[:, None]).any(axis=1).all()


def test_the_scale_is_that_of_winsorised_values():
    from scipy.stats.mstats import winsorize

    theirs = sm.stats.DescrStatsW(winsorize(X, (0.05, 0.05)).data)
    assert [Scale.fit(X).centre, Scale.fit(X).spread] == close([theirs.mean, theirs.std])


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


def test_the_robust_fit_is_hubers():
    y = 1 + 2 * X - Z + np.random.default_rng(5).standard_t(2, ROWS)
    y[:10] = 1e6
    bend = np.median(np.abs(y - np.median(y)))
    norm = sm.robust.norms.HuberT(bend)
    exact = optimize.root(lambda b: DESIGN.T @ norm.psi(y - DESIGN @ b), [1, 2, -1])
    assert robust_coefficients(DESIGN.T, y) == pytest.approx(exact.x, abs=0.01)
