"""What a run is given: the data, the settings, the knowledge, and a way to test."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from rrcd_sql.discovery.backends import Backend, backend_for, backend_notices
from rrcd_sql.discovery.tester import Tester
from rrcd_sql.engines.resources import Resources
from rrcd_sql.independence.fast import TestResult
from rrcd_sql.independence.queries import Hypothesis, fast_backend
from rrcd_sql.model.paths import Dependency
from rrcd_sql.model.progress import Progress
from rrcd_sql.model.rules import Rules
from rrcd_sql.model.schema import Schema
from rrcd_sql.model.settings import Settings
from rrcd_sql.planner.planner import Planner
from rrcd_sql.samples.sample import Sample


@dataclass(frozen=True)
class Study:
    sample: Sample
    settings: Settings
    tester: Tester
    rules: Rules = field(default_factory=Rules)
    progress: Progress = field(default_factory=Progress)
    adjacencies: Sequence[Dependency] | None = None  # known, so that Phase I is skipped

    @staticmethod
    def of(
        planner: Planner,
        settings: Settings,
        *,
        resources: Resources | None = None,
        backend: Backend | None = None,
    ) -> Study:
        sample = Sample.of(planner, resources or Resources.of(threads=1))
        return Study(sample, settings, Tester(backend or backend_for(settings.test, settings.seed)))

    @property
    def schema(self) -> Schema:
        return self.sample.schema

    def on(self, sample: Sample) -> Study:
        """The same study of some of the rows, writing to the same log."""
        return dataclasses.replace(self, sample=sample)

    def ask(
        self, phase: str, question: Hypothesis, *, backend: Backend | None = None
    ) -> TestResult:
        return self.tester.ask(self.sample, phase, question, backend=backend)

    def clear_dependence(
        self, phase: str, careful: Hypothesis, alpha: float, least_strength: float
    ) -> TestResult | None:
        """The result of the fast test, if it is significant and that strong."""
        # Allowing for shared neighbours can only raise the p-value, so it is rarely needed.
        for question in (dataclasses.replace(careful, groupings=()), careful):
            result = self.ask(phase, question, backend=fast_backend)
            if result.p_value > alpha or (result.strength or 0) < least_strength:
                return None
        return result

    def describe(self) -> dict[str, Any]:
        """All that decides the result, but for the data, as JSON values."""
        described = self.settings.to_dict() | {"knowledge": self.rules.to_dict(self.schema)}
        if self.adjacencies is not None:
            pairs = ([self.sample.label(cause), str(effect)] for cause, effect in self.adjacencies)
            described["adjacencies"] = sorted(pairs)
        return described

    def notices(self) -> list[str]:
        """What was sampled for the tests so far."""
        planner, used = self.sample.planner, self.sample.used
        most_rows = max((planner.rows(term.path.base) for term in used), default=0)
        return planner.notices(used) + backend_notices(self.settings.test, most_rows)
