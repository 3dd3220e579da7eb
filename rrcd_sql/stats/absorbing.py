"""Regression with a level for each group (fixed effects), and no column for any of them.

With D the marks of each row's groups, the levels that fit y solve (D′WD) a = D′Wy. The factor with
most groups is eliminated by its means. What remains is small enough to factorise, or else is solved
by conjugate gradients, so the time is linear in the rows. Least squares on what the levels leave of
the features and the response gives the slopes (Frisch and Waugh, 1933; Lovell, 1963). For the log
link the same is done within each of Newton's steps (Correia, Guimarães and Zylkin, 2020).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.sparse import csgraph, linalg

from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import FEWEST, MOST_DECOMPOSED, MOST_STEPS, ROUNDING
from rrcd_sql.stats.glm import IDENTITY, Link
from rrcd_sql.stats.linear import RIDGE, cholesky, least_squares

MOST_SOLVED = 2 * MOST_DECOMPOSED  # levels. A factorisation is several times quicker than that


def marks_of(codes: Integers) -> sparse.csr_array:
    """A row for each row and a column for each group, with a 1 where the row is in it."""
    shape = len(codes), int(codes.max(initial=0)) + 1
    return sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), shape)


def renumbered(codes: Integers) -> Integers:
    """From 0 and without gaps, in the same order. All negative codes are one group, the first."""
    places = np.maximum(codes, -1) + 1
    found: Integers = (np.cumsum(np.bincount(places) > 0) - 1)[places]
    return found


class Levels:
    """Those of some factors, each of which gives a row's group. With none, there is one level.

    A row with no weight decides no level, and still gets those of its groups.

    >>> shop, week = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    >>> Levels([shop, week], np.array([1.0, 1, 1, 0])).fitted(np.array([1.0, 3, 10, 99])).round(6)
    array([ 1.,  3., 10., 12.])
    """

    def __init__(self, factors: Sequence[Integers], weights: Floats) -> None:
        self.weights = weights
        first, *others = sorted(factors, key=np.max, reverse=True) or [np.zeros(len(weights), int)]
        self._first, sizes = marks_of(first), np.bincount(first, weights)
        self._shares = ((sizes > 0) / np.maximum(sizes, 1e-300))[:, None]
        self._others = _side_by_side(others) if others else None
        if self._others is not None:
            weighted = sparse.diags_array(weights) @ self._others
            self._shared = (self._first.T.tocsr() @ weighted).tocsr()
            self._solve = _solver(self._others.T.tocsr() @ weighted, self._shared, self._shares)

    def spread(self, amounts: Floats) -> Floats:
        """D (D′WD)⁻ D′ amounts, for one row of amounts or for several."""
        columns = np.atleast_2d(amounts).T
        levels, found = self._shares * (self._first.T @ columns), 0.0
        if self._others is not None:
            others = self._solve(self._others.T @ columns - self._shared.T @ levels)
            levels, found = levels - self._shares * (self._shared @ others), self._others @ others
        return np.reshape((self._first @ levels + found).T, amounts.shape)

    def fitted(self, values: Floats) -> Floats:
        centre = np.average(values, axis=-1, weights=self.weights, keepdims=True)
        found: Floats = centre + self.spread(self.weights * (values - centre))
        return found

    def removed(self, features: Floats) -> Floats:
        """Of each feature. One that the levels explain whole becomes exactly 0."""
        left = features - self.fitted(features) if len(features) else features
        before, after = (np.square(each) @ self.weights for each in (features, left))
        left[after <= ROUNDING**2 * before] = 0
        return left


def _side_by_side(factors: Sequence[Integers]) -> sparse.csr_array:
    marks = list(map(marks_of, factors))
    return sparse.hstack(marks, "csr") if len(marks) > 1 else marks[0]


def _solver(
    own: sparse.csr_array, shared: sparse.csr_array, shares: Floats
) -> Callable[[Floats], Floats]:
    """For the levels that remain: own − shared′ shares shared, which is singular."""
    sizes, scaled = np.where(own.diagonal() > 0, own.diagonal(), 1), shared * np.sqrt(shares)
    if len(sizes) <= MOST_SOLVED:
        is_dense = scaled.shape[0] * len(sizes) <= FEWEST * scaled.nnz
        scaled = scaled.toarray() if is_dense else scaled.tocsr()
        products = own.toarray() - scaled.T @ scaled
        root = cholesky(products, RIDGE * sizes), True

        def directly(sums: Floats) -> Floats:
            levels: Floats = cho_solve(root, sums, check_finite=False)
            levels += cho_solve(
                root, sums - products @ levels, check_finite=False
            )  # the ridge's bias
            return levels

        return directly
    taken = linalg.aslinearoperator(scaled.tocsr())
    system = linalg.aslinearoperator(own + sparse.diags_array(RIDGE * sizes)) - taken.T @ taken
    scaling = sparse.diags_array(1 / sizes)
    return lambda sums: np.column_stack(
        [linalg.cg(system, each, rtol=RIDGE, M=scaling)[0] for each in sums.T]
    )


def are_linked(first: Integers, second: Integers, known: Mask) -> Mask:
    """Whether the `known` rows tell the sum of a row's two levels."""
    width = int(first.max()) + 1
    size = width + int(second.max()) + 1
    edges = np.ones(np.count_nonzero(known), bool), (first[known], width + second[known])
    parts = csgraph.connected_components(sparse.coo_array(edges, (size, size)), directed=False)[1]
    linked: Mask = parts[first] == parts[width + second]
    return linked


class Within(NamedTuple):
    """`features` are what the `levels` leave, and the weights of those are the rows' variances."""

    coefficients: Floats
    predictor: Floats  # with the levels
    features: Floats
    levels: Levels
    deviance: float
    converged: bool


def regress_within(
    link: Link,
    features: Floats,
    response: Floats,
    factors: Sequence[Integers],
    weights: Floats | None = None,
) -> Within:
    """Iteratively reweighted least squares, for the identity or the log link."""
    weights = np.ones(len(response)) if weights is None else weights
    start = (response + np.average(response, weights=weights)) / 2
    predictor, deviance, left = link.inverse(start), np.inf, features
    for _ in range(MOST_STEPS):
        means = link.mean(predictor)
        # A group of zeros has a mean that falls without end.
        variances = np.maximum(link.variance(means), RIDGE * link.variance(start).mean())
        working = np.where(weights > 0, predictor + (response - means) / variances, 0)
        levels = Levels(factors, weights * variances)
        left, fitted = levels.removed(left), levels.fitted(working)
        slopes = least_squares(left, working - fitted, levels.weights) if len(left) else np.zeros(0)
        predictor, before = fitted + slopes @ left, deviance
        deviance = float(link.deviance(response, link.mean(predictor)) @ weights)
        if converged := link is IDENTITY or abs(before - deviance) <= ROUNDING * deviance:
            break
    return Within(slopes, predictor, left, levels, deviance, converged)
