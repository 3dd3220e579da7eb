"""The alternative ways in which a variable may act, each a block of its features."""

from __future__ import annotations

from typing import Literal, NamedTuple

from rrcd_sql.independence.features import Features

Aggregate = Literal["value", "mean", "sum", "max", "min", "distribution"]


class Shape(NamedTuple):
    aggregate: Aggregate
    rows: tuple[int, ...]


def shapes(features: Features) -> list[Shape]:
    """The simplest comes first: a straight line in the value or in the mean."""
    rows_of = features.rows_of
    main = rows_of("main")
    plain: Aggregate = "value" if features.single else "mean"
    options: list[tuple[Aggregate, list[int]]] = [
        (plain, main),
        (plain, main + rows_of("main curves", first=2)),
        (plain, main + rows_of("main curves", first=4)),
        (plain, main + rows_of("main curves")),
        ("distribution", main + rows_of("embedding", first=4)),
        ("sum", rows_of("sum")),
        ("sum", rows_of("sum", "sum curves")),
        ("max", rows_of("max")),
        ("max", rows_of("max", "max curves")),
        ("min", rows_of("min")),
    ]
    if not features.single:
        options.append(("distribution", features.tested))
    distinct: dict[tuple[int, ...], Shape] = {}
    for aggregate, rows in options:
        if rows:
            distinct.setdefault(tuple(rows), Shape(aggregate, tuple(rows)))
    return list(distinct.values())
