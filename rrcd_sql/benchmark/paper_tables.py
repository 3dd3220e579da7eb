"""The paper's tables, from the rows that its experiments yield for each database."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean, harmonic_mean
from typing import Any

from rrcd_sql.benchmark.tables import Cell, Table, grouped, percent, total_score
from rrcd_sql.simulation.scoring import Score, share

Row = Mapping[str, Any]
Figures = dict[str, Cell]


def tabulate(parts: Sequence[str], results: Sequence[Mapping[str, list[Row]]]) -> list[Table]:
    return [
        Table(title, list(figures([row for result in results for row in result[part]])))
        for part, title, figures in _TABLES
        if part in parts
    ]


def _phase_one(rows: Sequence[Row]) -> Iterator[Figures]:
    for heads, group in _by(rows, "aggregation", "order_independent", "size"):
        total, scores = total_score(group), [Score(**row["score"]) for row in group]
        yield heads | {
            "precision": percent(total.precision),
            "recall": percent(total.recall),
            "macro_precision": _mean_percent(score.precision for score in scores),
            "macro_recall": _mean_percent(score.recall for score in scores),
            "true_per_model": round(total.right / len(group), 2),
            "false_per_model": round((total.found - total.right) / len(group), 2),
        }


def _saved(rows: Sequence[Row]) -> Iterator[Figures]:
    for heads, group in _by([row for row in rows if row["saved"] is not None], "size"):
        saved = sum((Counter(row["saved"]) for row in group), Counter[str]())
        names = {"right": "right_direction", "reverse": "reverse_direction", "false": "false"}
        yield heads | {name: round(saved[kind] / len(group), 2) for kind, name in names.items()}


def _orientation_tests(rows: Sequence[Row]) -> Iterator[Figures]:
    for heads, group in _by(rows, "triples", "tests", "size"):
        outcomes = [outcome for row in group for outcome in row["outcomes"]]
        decided = [(truth, said == truth) for truth, said in outcomes if said is not None]
        yield heads | {
            "accuracy": _mean_percent(right for _, right in decided),
            "colliders": _mean_percent(right for truth, right in decided if truth),
            "non_colliders": _mean_percent(right for truth, right in decided if not truth),
            "no_verdict": percent(share(len(outcomes) - len(decided), len(outcomes))),
        }


def _orientation(rows: Sequence[Row]) -> Iterator[Figures]:
    for heads, group in _by(rows, "method", "aggregation", "detection", "size"):
        total = total_score(group)
        yield heads | {
            "precision": percent(total.arrow_precision),
            "recall": percent(total.arrow_recall),
            "F": percent(harmonic_mean([total.arrow_precision or 0, total.arrow_recall or 0])),
        }


def _by(rows: Sequence[Row], *names: str) -> Iterator[tuple[Figures, list[Row]]]:
    """Each group of rows with its first columns: the variant, the size and the count of models."""
    for variant in grouped(rows, lambda row: tuple(row[name] for name in names[:-1])).values():
        for group in grouped(variant, lambda row: row[names[-1]]).values():
            heads = {name: _shown(group[0][name]) for name in names}
            yield heads | {"models": len(group)}, group


def _shown(value: Cell) -> Cell:
    return ("yes" if value else "no") if isinstance(value, bool) else value


def _mean_percent(ratios: Iterable[float | None]) -> float | None:
    known = [ratio for ratio in ratios if ratio is not None]
    return percent(fmean(known)) if known else None


_TABLES = (
    ("adjacencies", "Phase I (%; micro-averages unless marked)", _phase_one),
    ("adjacencies", "Dependencies that aggregation saved, for each model", _saved),
    ("tests", "Accuracy of orientation tests (%, of those with a verdict)", _orientation_tests),
    ("orientation", "Orientation, given the true adjacencies (%)", _orientation),
)
