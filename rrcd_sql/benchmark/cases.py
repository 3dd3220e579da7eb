"""The simulated databases that experiments run on."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from rrcd_sql.errors import RrcdError
from rrcd_sql.simulation import Model, Simulation, Truth, random_model, read_models, simulate
from rrcd_sql.simulation.mechanisms import MECHANISMS, mechanism_named


@dataclass(frozen=True)
class Case:
    model: Model
    size: int
    mechanism: str = "paper"
    seed: int = 0
    crowded: bool = False  # a tenth of each table is moved to one parent, which spoils the truth

    def __str__(self) -> str:
        return f"model {self.model.name} at size {self.size}, mechanism {self.mechanism}"

    @contextmanager
    def saved(self, name: str = "data.sqlite") -> Iterator[tuple[Path, Truth]]:
        """The database as real files, for as long as the block lasts."""
        with tempfile.TemporaryDirectory(prefix="rrcd-benchmark-") as folder:
            made = simulate(self.model, size=self.size, mechanism=self.mechanism, seed=self.seed)
            made = _crowded(made) if self.crowded else made
            made.save(Path(folder, name))
            truth = made.truth
            del made  # or its memory would be held while the database is measured
            yield Path(folder, name), truth


def choose_models(file: Path | None, first: int, count: int, seed: int) -> list[Model]:
    """Some of a file's models, or freshly drawn ones."""
    if file is None:
        return [random_model(1_000_000 * seed + place) for place in range(first, first + count)]
    listed = read_models(file)
    if first >= len(listed):
        raise RrcdError(
            f"{file} has {len(listed)} models, and none from {first}.", "Lower --first."
        )
    return listed[first : first + count]


def cases(
    models: Sequence[Model], sizes: Sequence[int], mechanisms: Sequence[str], seed: int
) -> list[Case]:
    """Model by model, so that a run that is cut short has every size and mechanism alike."""
    if "all" in mechanisms:
        mechanisms = list(MECHANISMS)
    for name in mechanisms:
        mechanism_named(name)
    return [
        Case(model, size, mechanism, seed)
        for model in models
        for mechanism in dict.fromkeys(mechanisms)
        for size in dict.fromkeys(sizes)
    ]


def _crowded(made: Simulation) -> Simulation:
    tables = dict(made.tables)
    for key in made.model.schema.foreign_keys:
        rows, [name] = tables[key.table], key.columns
        parents = np.where(np.arange(len(rows)) % 10, rows[name].to_numpy(), 1)
        tables[key.table] = rows.set_column(rows.column_names.index(name), name, pa.array(parents))
    return replace(made, tables=tables)
