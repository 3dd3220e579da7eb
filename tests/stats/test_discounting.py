import numpy as np
from scipy import sparse

from rrcd_sql.stats.discounting import Discounted
from rrcd_sql.stats.random_effects import RandomEffects


def test_products_equal_those_of_the_inverted_covariance_in_any_sequence():
    random = np.random.default_rng(0)
    features, groups = random.normal(size=(60, 9)), random.integers(12, size=60)
    means = sparse.csr_array((np.ones(60), (np.arange(60), groups)))
    effects = RandomEffects.among([means], {0: 1.0})
    shared = means.toarray() * effects.scales[0]
    expected = features.T @ np.linalg.solve(np.eye(60) + 2 * shared @ shared.T, features)

    loadings = effects.loadings([means.T @ features]).T
    discounted = Discounted(features.T @ features, effects, loadings, 2)
    for _ in range(30):
        chosen = random.integers(9, size=random.integers(1, 8)).tolist()
        np.testing.assert_allclose(discounted.rows(chosen), expected[chosen])
        np.testing.assert_allclose(discounted.among(chosen), expected[np.ix_(chosen, chosen)])
