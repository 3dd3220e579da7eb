"""Allow for rows that share a neighbour, and with it whatever is unrecorded about that neighbour.

300,000 flights are evidence about only 16 airlines. We model a row's noise as its own plus the
mean of an unrecorded effect of each of its neighbours, estimate the variance of those effects
from the residuals, and add what it contributes to the variance of the test statistic. Pooling
over groups in this way keeps more power than a clustered sandwich when groups are few or uneven.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.batches import over_batches
from rrcd_sql.stats.conventions import PILOT_ROWS
from rrcd_sql.stats.random_effects import is_partition

PROBES = 16  # which give a variance to within √(2/16), a third, at the worst


class Grouping:
    """The neighbours of each base row in one table."""

    def __init__(self, offsets: Integers, neighbours: Integers) -> None:
        """Those of row i are `neighbours[offsets[i]:offsets[i + 1]]`."""
        sizes = np.diff(offsets)
        present = np.bincount(neighbours) > 0
        groups = (np.cumsum(present, dtype=np.int32) - 1)[neighbours]
        self.count = int(present.sum())
        self.shared = len(groups) > self.count
        self._share = ((sizes > 0) / np.maximum(sizes, 1)).astype(np.float32)
        shape = (len(sizes), self.count)
        self.means = sparse.csr_array((np.repeat(self._share, sizes), groups, offsets), shape)
        self._by_group = self.means.T

    @property
    def nbytes(self) -> int:
        return int(self._share.nbytes + 2 * self.means.data.nbytes)

    @property
    def marks(self) -> sparse.csr_array:
        """A 1 for each neighbour of each row."""
        return (self.means > 0).astype(float)

    @property
    def is_few(self) -> bool:
        """Whether a regression fits away much of each group. Groups may outnumber the rows."""
        return min(self.count, len(self._share)) <= PILOT_ROWS

    def is_like(self, other: Grouping) -> bool:
        """Whether it groups the rows in the same way, whatever the groups are called."""
        mine, theirs = self.means, other.means
        if self.count != other.count or not np.array_equal(mine.indptr, theirs.indptr):
            return False
        renamed = np.zeros(self.count, int)
        renamed[mine.indices] = theirs.indices
        return np.array_equal(renamed[mine.indices], theirs.indices)

    def sums(self, rows: Floats, batch: slice = slice(None)) -> Floats:
        whole = len(rows) == len(self._share)
        sums: Floats = (self._by_group if whole else self.means[batch].T) @ rows
        return sums

    def intraclass_correlation(
        self, rows: Floats, used: Mask, leverage: Floats | None
    ) -> tuple[float, float]:
        """The share of standardised residuals' variance that is shared, and its z-score.

        Each group's sum²/mass is set against its rows' own squares, since noise may be larger in
        large groups. The total is referred to a chi-square with its variance (Satterthwaite).
        """
        groups, share = self.summarise(rows, used, leverage), self._share * used
        squares = np.square(rows).mean(axis=1)
        squares /= max(float(squares.sum()) / np.count_nonzero(used), 1e-12)
        moments = np.column_stack([share, share * squares, share**3 * squares**2])
        mass, own, fourth = self.sums(moments.astype(float)).T
        own, fourth = own[mass > 0] / groups.mass, fourth[mass > 0] / groups.mass**2
        free = np.maximum(1 - groups.fitted, 0)
        expected = max(float(free @ own), 1.0)
        surplus = float(np.square(groups.sums).mean(axis=1) @ (1 / groups.mass) - free @ own)
        # Half the variance under equal noise, and under random signs, which a rare value deceives.
        pairs = float(free @ (groups.overlap / groups.mass)), float(free @ (own**2 - fourth))
        # Wilson and Hilferty's cube root makes a chi-square nearly normal.
        spread = 2 * max(*pairs, self.fluctuation(used), 1) / (9 * expected**2)
        z_score = (max(1 + surplus / expected, 0) ** (1 / 3) - 1 + spread) / spread**0.5
        return surplus * groups.own_share / max(float(free @ groups.overlap), 1e-9), z_score

    def fluctuation(self, used: Mask) -> float:
        """Half the variance of Σ sum²/mass over the groups, for independent standardised rows.

        That is ‖M − τI‖², for the matrix M of the quadratic form and its mean eigenvalue τ, here
        estimated from random signs (Hutchinson, 1989). It is far over the number of groups where
        many hold much the same rows. It is 0 where none overlap, as a formula then does better.
        """
        if is_partition(self.means):
            return 0.0
        inside = used[:, None].astype(np.float32)

        def centred(rows: Floats) -> Floats:
            means = (rows * inside).sum(axis=0) / inside.sum()
            found: Floats = (rows - means) * inside
            return found

        signs = np.random.default_rng(0).integers(2, size=(len(used), PROBES), dtype=np.int8)
        probes, mass = (
            centred(signs.astype(np.float32) * 2 - 1),
            self.sums(self._share[:, None] * inside),
        )
        images = centred(self.means @ (self.sums(probes) / np.maximum(mass, 1e-12)))
        level = np.vdot(probes, images) / np.vdot(probes, probes)
        return float(np.square(images - level * probes).sum()) / PROBES

    def summarise(self, rows: Floats, used: Mask, leverage: Floats | None) -> GroupSums:
        share = self._share * used
        moments = self.sums(np.column_stack([share, share * share * share]))
        present = moments[:, 0] > 0
        sums = self.sums(rows)
        if not present.all():
            moments, sums = moments[present], sums[present]
        mass = moments[:, 0]

        def own(batch: slice) -> Floats:
            return (rows[batch] * share[batch, None]).T @ rows[batch]

        return GroupSums(
            sums=sums,
            mass=mass,
            overlap=np.maximum(mass - moments[:, 1] / mass, 0),
            fitted=np.zeros_like(mass) if leverage is None else leverage[present] / mass,
            own=sum(over_batches(len(rows), own, 1), np.zeros((rows.shape[1],) * 2)),
            own_share=max(float(share.sum() / np.count_nonzero(used)), 1e-9),
        )


@dataclass(frozen=True)
class Excess:
    """What shared effects add to the covariance of the cause's products with each effect."""

    covariance: Floats  # among the cause's features, for a shared variance of 1
    shared: Floats  # the shared variance of each effect feature
    freedom: float  # degrees of freedom behind `shared`
    between: float  # the share of the cause's variation that lies between groups
    groups: int

    def degrees_of_freedom(self, own: float, added: float) -> float:
        """The degrees of freedom of the total variance (Satterthwaite).

        A cause that varies within groups does not rest on the few groups alone. One that does not
        rests on them even if they look alike, since a few groups can do so by chance.
        """
        between = max(self.between, 1e-6)
        return self.freedom / between * ((own + added) / (own * between + added)) ** 2


@dataclass(frozen=True)
class GroupSums:
    sums: Floats  # one row for each group, one column for each feature
    mass: Floats  # the variance of a group's sum, for independent rows of variance 1
    overlap: Floats  # what a shared variance of 1 adds to that, as a multiple of it
    fitted: Floats  # how much of each group's sum the regression has absorbed
    own: Floats  # the part of the sums' products that comes from rows with themselves
    own_share: float

    def excess(self, cause: slice, effect: slice, cross: Floats, variances: Floats) -> Excess:
        """`cause` features are orthonormal, and `cross` holds their products with `effect`.

        `variances` are those of the effect features once the cause is regressed out too.
        """
        causes = self.sums[:, cause]
        leverage = np.einsum("ij,ij->i", causes, causes) / self.mass
        free = np.maximum(1 - self.fitted - leverage, 0)
        left = self.sums[:, effect] - causes @ cross.astype(causes.dtype)
        freedom = float(free.sum())
        surplus = np.square(left) / self.mass[:, None] - free[:, None] * variances
        shared = np.maximum(surplus.sum(axis=0), 0) / max(float(free @ self.overlap), 1e-9)
        if shared.any():
            # Weigh each group by its precision, or the largest few would decide alone.
            weights = 1 / (variances.sum() + shared.sum() * self.overlap)
            reach = max(float((weights * free) @ self.overlap), 1e-9)
            shared = np.clip(weights @ surplus / reach, 0, 2 * variances / self.own_share)
        covariance = causes.T @ causes - self.own[cause, cause]
        between = min(float(leverage.sum()) / causes.shape[1], 1.0)
        return Excess(covariance, shared, freedom, between, len(self.mass))


def by_row(features: Floats, used: Mask) -> Floats:
    """A row for each base row, and zeros in those not used: the form that groups are summed in."""
    if used.all():
        return np.ascontiguousarray(features.T, np.float32)
    padded = np.zeros((features.shape[1] + 1, len(features)), np.float32)
    padded[1:] = features.T
    return padded.take(np.cumsum(used) * used, axis=0)
