"""The levels, shares and sizes that all the statistics go by.

A constant that only one module needs stands there, with its reason.
"""

from __future__ import annotations

from scipy import special

# Levels of significance, all conventional (Fisher, 1925).
CHANCE = 0.05  # of every interval. A larger p-value is within chance
UNUSUAL = 0.01  # where a false alarm costs little, as in allowing for a grouping
CLEAR = 0.001  # where it would turn an arrow or cast doubt on an answer
UNLIKELY = -25  # a log-chance: one accident in 70 billion, far more than the patterns tried

# Shares of variance, or of rows. Cohen's (1988) small and medium effects are r = 0.1 and 0.3.
SMALL = 0.01
NOTABLE = 0.1

# Of rows, events or clusters for one estimate (Peduzzi and others, 1996; Cameron and Miller, 2015).
FEWEST = 10
ENOUGH = 2 * FEWEST  # to compare two halves, or to estimate a variance between groups
FEW_LEVELS = 12  # judgement: the most that are shown or followed one by one, as months are
MOST_TRIED = 8  # judgement: of alternatives that each take a fit, a draw or a programme
MOST_NEAR = 250  # judgement: of the terms of one kind that are looked at, the nearest first

# A cause that explains the share SMALL has a t of √(rows × SMALL).
PILOT_ROWS = 2000  # t = 4.5, and a mean is within 2% of its spread
SEARCHED_ROWS = 5000  # t = 7, which stands out among any number of candidates
FITTED_ROWS = 16_384  # t = 13, so that its size is known to a sixth
MOST_CELLS = 4_000_000  # judgement: rows × features that are worth holding at once
MOST_DECOMPOSED = 1000  # rows of a square matrix; at this size, cubic work takes 0.2 s

ROUNDING = 1e-5  # relative: what single precision, good to 1e-7, loses over a long sum
MOST_STEPS = 50  # of any iteration. Newton's method takes ten, and 50 halvings leave nothing


def z_score(level: float) -> float:
    """What a standard normal value passes with that chance."""
    return float(-special.ndtri(level))
