"""The ways in which simulated values arise. `paper` is the paper's; the rest are harder.

A mechanism is a set of switches that `values.py` reads.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from rrcd_sql.errors import RrcdError, suggest


@dataclass(frozen=True, kw_only=True)
class Mechanism:
    summary: str
    raw: bool = False  # no standardising of causes, and no random units at the end
    signed: bool = False
    curved: bool = False
    interacting: bool = False
    noise: float = 0.4  # its spread, as a multiple of the signal's unless `raw`
    noise_shape: Literal["normal", "heavy", "unequal"] = "normal"
    recorded_as: Literal["number", "amount", "count"] = "number"
    category_share: float = 0.0
    missing_share: float = 0.0
    outlier_share: float = 0.0
    count_effects: bool = False
    shared_effects: bool = False
    causal: bool = True


MECHANISMS = {
    "paper": Mechanism(summary="linear in the means, little Gaussian noise", raw=True, noise=0.1),
    "nonlinear": Mechanism(
        summary="curved and non-monotone effects of a mean, sum, maximum or mean of a curve",
        curved=True,
    ),
    "weak": Mechanism(
        summary="linear with either sign, noise as large as the signal", signed=True, noise=1.0
    ),
    "mixed": Mechanism(
        summary="a third of the columns are categories, 5% of all values are missing",
        category_share=1 / 3,
        missing_share=0.05,
    ),
    "degree": Mechanism(
        summary="every column also varies with its row's number of neighbours", count_effects=True
    ),
    "grouped": Mechanism(
        summary="small tables, uneven links, and unrecorded effects of shared neighbours",
        shared_effects=True,
    ),
    "null": Mechanism(
        summary="no dependencies, only neighbour counts and shared effects",
        count_effects=True,
        shared_effects=True,
        causal=False,
    ),
    "heavy_tails": Mechanism(
        summary="noise from Student's t with 3 degrees of freedom", noise_shape="heavy"
    ),
    "skewed": Mechanism(
        summary="log-normal amounts with multiplying effects", recorded_as="amount"
    ),
    "outliers": Mechanism(
        summary="1% of values are recorded 5 to 20 standard deviations off", outlier_share=0.01
    ),
    "counts": Mechanism(summary="Poisson counts with a log link", recorded_as="count", noise=0.2),
    "interactions": Mechanism(
        summary="one cause's effect depends on the value of another", interacting=True
    ),
    "unequal_noise": Mechanism(
        summary="the spread of the noise grows with the signal", noise_shape="unequal"
    ),
}


def mechanism_named(name: str) -> Mechanism:
    if name not in MECHANISMS:
        raise RrcdError(f"There is no mechanism {name!r}.", suggest(name, MECHANISMS))
    return MECHANISMS[name]
