"""The truth about a simulated database, and how near a result comes to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ConfigDict

from rrcd_sql.model.equivalence import cprcm
from rrcd_sql.model.notation import write_variable
from rrcd_sql.model.record import ColumnName, Link, StepRecord
from rrcd_sql.simulation.documents import read_json, validated
from rrcd_sql.simulation.models import Model

if TYPE_CHECKING:
    from rrcd_sql.result import Result

_Join = tuple[tuple[str, ...], bool]  # a key's columns, and whether it is followed forward
_Arrow = tuple[str, str, tuple[str, ...], tuple[_Join, ...]]  # cause, effect, tables, joins
_Document = TypeVar("_Document", bound=BaseModel)


class TrueDependency(Link):
    identifiable: bool  # whether any amount of data could reveal the direction


class Truth(BaseModel):
    """The file that is saved beside simulated data."""

    model_config = ConfigDict(frozen=True)

    format: int = 1
    model: str = ""
    mechanism: str = ""
    size: int = 0
    seed: int = 0
    max_hops: int = 0
    dependencies: tuple[TrueDependency, ...]


class _Claim(Link):
    directed: bool


class _Claims(BaseModel):
    """The part of a result that is scored, so that another tool's JSON can be scored too."""

    dependencies: tuple[_Claim, ...]


@dataclass(frozen=True)
class Score:
    """Counts, which add up over databases. A ratio is None where it would be 0 / 0.

    A dependency is right if its path is; its direction counts only as an arrow.
    """

    true: int = 0
    found: int = 0
    right: int = 0
    arrows: int = 0
    right_arrows: int = 0
    identifiable: int = 0
    identified: int = 0

    def __add__(self, other: Score) -> Score:
        return Score(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def precision(self) -> float | None:
        return share(self.right, self.found)

    @property
    def recall(self) -> float | None:
        return share(self.right, self.true)

    @property
    def arrow_precision(self) -> float | None:
        return share(self.right_arrows, self.arrows)

    @property
    def arrow_recall(self) -> float | None:
        return share(self.identified, self.identifiable)


def score(
    result: Result | Mapping[str, Any] | str | Path, truth: Truth | Mapping[str, Any] | str | Path
) -> Score:
    """Compare a result with a truth. Each may be the object, its dictionary or its JSON file."""
    document = result.to_dict() if hasattr(result, "to_dict") else result
    claims = _read(_Claims, document, "result").dependencies
    facts = _read(Truth, truth, "truth").dependencies
    keyed = all(len(link.steps) == len(link.path) - 1 for link in (*claims, *facts))
    true = {_arrow(fact, keyed) for fact in facts}
    identifiable = {_arrow(fact, keyed) for fact in facts if fact.identifiable}
    found = _undirected(_arrow(claim, keyed) for claim in claims)
    arrows = {_arrow(claim, keyed) for claim in claims if claim.directed}
    return Score(
        true=len(true),
        found=len(found),
        right=len(found & _undirected(true)),
        arrows=len(arrows),
        right_arrows=len(arrows & true),
        identifiable=len(identifiable),
        identified=len(arrows & identifiable),
    )


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def true_dependencies(model: Model) -> tuple[TrueDependency, ...]:
    return tuple(
        TrueDependency(
            cause=ColumnName.of(cause.column),
            effect=ColumnName.of(effect),
            path=cause.path.tables,
            steps=tuple(StepRecord(**s.key._asdict(), forward=s.forward) for s in cause.path.steps),
            variable=write_variable(cause, model.schema),
            identifiable=identifiable,
        )
        for (cause, effect), identifiable in cprcm(model.dependencies).items()
    )


def _read(
    shape: type[_Document], given: BaseModel | Mapping[str, Any] | str | Path, what: str
) -> _Document:
    if isinstance(given, str | Path):
        return validated(shape, read_json(Path(given)), f"{given} is no {what}")
    if isinstance(given, BaseModel):
        given = given.model_dump(include={"dependencies"})
    return validated(shape, given, f"This is no {what}")


def _arrow(link: Link, keyed: bool) -> _Arrow:
    joins = tuple((step.columns, step.forward) for step in link.steps) if keyed else ()
    return link.cause.column, link.effect.column, link.path, joins


def _undirected(arrows: Iterable[_Arrow]) -> set[_Arrow]:
    def reverse(
        cause: str, effect: str, tables: tuple[str, ...], joins: tuple[_Join, ...]
    ) -> _Arrow:
        return (
            effect,
            cause,
            tables[::-1],
            tuple((key, not forward) for key, forward in joins[::-1]),
        )

    return {min(arrow, reverse(*arrow)) for arrow in arrows}
