"""The settings of a run, checked and completed with each method's defaults."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from rrcd_sql.errors import RrcdError, suggest
from rrcd_sql.model.paths import MOST_HOPS

PARENT_HOPS = 5  # a chain of keys to parents cannot fan out, so by default it is followed further

Cells = list[list[Any]]


class IndependenceTest(Protocol):
    """A test of your own. Each argument has one list of values for each row of the table.

    Rows with an empty cause or effect have been dropped; a cell of `given` may be empty. Values
    are floats, or strings for a category. Return the p-value of independence.
    """

    def __call__(self, cause: Cells, effect: Cells, given: Sequence[Cells], /) -> float: ...


_CHOICES = {
    "method": ("ordered", "rrcd", "rpcd"),
    "aggregation": ("mean", "median", "mode", "none"),
    "separating_sets": ("minimal", "first"),
    "vote_rule": ("majority", "unanimous", "first"),
}
_PAPER_SWITCHES = (
    "order_independent",
    "aggregation",
    "detect_weak",
    "separating_sets",
    "vote_rule",
    "max_given",
)
_DEFAULTS: dict[str, dict[str, Any]] = {
    "ordered": {"min_strength": 0.01, "time": True},
    "rrcd": {},
    "rpcd": {
        "order_independent": False,
        "aggregation": "none",
        "detect_weak": False,
        "separating_sets": "first",
    },
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: str = "ordered"
    test: str | IndependenceTest = "fast"
    max_hops: int = 2
    max_parent_hops: int = 0
    target: tuple[str, ...] = ()
    time: bool = False
    cues: bool = True
    alpha: float = 0.05
    seed: int = 0
    min_strength: float = 0.0
    stability: int = 0
    max_rows: int | None = None
    order_independent: bool = True
    aggregation: str = "mean"
    detect_weak: bool = True
    separating_sets: str = "minimal"
    vote_rule: str = "majority"
    max_given: int = 3

    @staticmethod
    def of(**chosen: Any) -> Settings:
        """None stands for the method's default."""
        chosen = {name: value for name, value in chosen.items() if value is not None}
        method = chosen.get("method", Settings.method)
        check_choice("method", method, _CHOICES["method"])
        if method == "ordered" and (switches := [s for s in _PAPER_SWITCHES if s in chosen]):
            raise RrcdError(
                f"{switches[0]} is a switch of the paper's methods, not of 'ordered'.",
                "Leave it out, or choose method 'rrcd' or 'rpcd'.",
            )
        if method != "ordered" and chosen.get("time"):
            raise RrcdError(
                "The paper's methods know no time.", "Leave out time, or choose method 'ordered'."
            )
        if method == "ordered" and "max_hops" not in chosen:
            chosen.setdefault("max_parent_hops", PARENT_HOPS)
        return Settings(**_DEFAULTS[method] | chosen)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        if not callable(self.test):
            check_choice("test", self.test, ("fast", "sdcit"))
        self._whole("max_hops", 0, MOST_HOPS)
        self._whole("max_parent_hops", 0, MOST_HOPS)
        for name in ("time", "cues"):
            if not isinstance(getattr(self, name), bool):
                raise RrcdError(f"{name} cannot be {getattr(self, name)!r}.", "Give True or False.")
        self._whole("seed", 0, 2**63 - 1)
        self._whole("stability", 0, 1000)
        self._whole("max_given", 0, 20)
        if self.max_rows is not None:
            self._whole("max_rows", 20, 2**31 - 1)
        if not isinstance(self.alpha, numbers.Real) or not 0 < self.alpha < 1:
            raise RrcdError(f"alpha cannot be {self.alpha!r}.", "Give a number between 0 and 1.")
        if not isinstance(self.min_strength, numbers.Real) or not 0 <= self.min_strength < 1:
            raise RrcdError(
                f"min_strength cannot be {self.min_strength!r}.", "Give a number from 0 to below 1."
            )
        for name in ("alpha", "min_strength"):
            object.__setattr__(self, name, float(getattr(self, name)))

    def to_dict(self) -> dict[str, Any]:
        """The settings that apply to the method, as JSON values."""
        unused = _PAPER_SWITCHES if self.method == "ordered" else ()
        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        values["target"] = list(self.target) or None
        if callable(self.test):
            values["test"] = f"custom: {getattr(self.test, '__name__', type(self.test).__name__)}"
        return {name: value for name, value in values.items() if name not in unused}

    def _whole(self, name: str, lowest: int, highest: int) -> None:
        value = getattr(self, name)
        whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not whole or not lowest <= value <= highest:
            raise RrcdError(
                f"{name} cannot be {value!r}.", f"Give a whole number from {lowest} to {highest:,}."
            )
        object.__setattr__(self, name, int(value))


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise RrcdError(f"There is no {name} {value!r}.", suggest(str(value), choices))
