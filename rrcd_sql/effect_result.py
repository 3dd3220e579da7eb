"""The answer to "what if we change that?"."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rrcd_sql.errors import RrcdError
from rrcd_sql.files import replacing
from rrcd_sql.model.effect import EffectRecord
from rrcd_sql.planner.flattening import as_frame
from rrcd_sql.report.effect_text import effect_text, headline
from rrcd_sql.report.escaping import visible
from rrcd_sql.report.formats import ending_of

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


class Effect:
    """A change in the mean of a column, with its reasons and its caveats. Print it to read them."""

    def __init__(
        self, record: EffectRecord, read: Collection[Path] = (), rows: pa.Table | None = None
    ) -> None:
        """`read` are the files behind the record, and `rows` has each row's effect."""
        self._rows = rows
        self._record = record
        self._read = read

    @property
    def estimate(self) -> float:
        """The change in the outcome's mean, in its own units."""
        return self._record.estimate

    @property
    def low(self) -> float:
        """The lower end of a 95% interval."""
        return self._record.low

    @property
    def high(self) -> float:
        """Its upper end."""
        return self._record.high

    @property
    def doubtful(self) -> bool:
        """Whether a check failed, so that the interval should not be relied on."""
        return self._record.doubtful

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting the estimate."""
        return self._record.warnings

    def to_dict(self) -> dict[str, Any]:
        """Everything in the answer, as JSON values."""
        return self._record.model_dump(mode="json")

    def to_frame(self) -> pd.DataFrame:
        """A row for each row of the outcome's table, indexed by its key.

        `effect` is the row's own expected effect. `measured` says whether the row is among those
        that the estimate is of; the others take the effect of rows like them.
        """
        if self._rows is None:
            raise RrcdError("This effect was kept without its rows.", "Ask for it again.")
        return as_frame(self._rows, 2)

    def save(self, path: str | Path) -> None:
        """Write .json or .html, whole or not at all. It never replaces a file of the source."""
        if ending_of(Path(path), (".json", ".html")) == ".html":
            from rrcd_sql.report.effect_page import effect_page

            content = effect_page(self._record)
        else:
            content = self._record.model_dump_json(indent=2) + "\n"
        with replacing(Path(path), self._read) as draft:
            draft.write_text(content, encoding="utf-8")

    def __str__(self) -> str:
        return effect_text(self._record)

    def __repr__(self) -> str:
        return f"<Effect: {visible(headline(self._record))}>"
