"""Compare rows within a parent, which removes whatever is unrecorded about that parent.

A link between two columns of one row that holds within the parent is strong evidence. Two columns
whose means over the parent's rows go together, beyond any such link, share a cause at the parent.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.fitting import p_values_of
from rrcd_sql.discovery.structure import Fate
from rrcd_sql.independence.queries import Hypothesis, fast_backend
from rrcd_sql.independence.regression import Design, residuals
from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.names import singular
from rrcd_sql.model.notation import write_path
from rrcd_sql.model.paths import Dependency, Path, Term
from rrcd_sql.model.record import ColumnName, SharedCause
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Derived, Sample
from rrcd_sql.stats.conventions import FEWEST
from rrcd_sql.stats.grouping import by_row


@step(reads="every_candidate timed screened_out measured", adds="structure shared_causes within")
def compare_within_parents(draft: Draft) -> Draft:
    """A link that vanishes within a parent, while the parents' means go together, is withdrawn."""
    study, structure = draft.study, draft.structure
    pooled = [(e, f) for e, forms in sorted(structure.forms.items()) for f in forms if f.pooled]
    shared = [found for effect, form in pooled if (found := _shared(draft, effect, form))]
    means = {d: forms for d in structure.shown if (forms := _parent_means(study.sample, d))}

    def question(sample: Sample, dependency: Dependency) -> Hypothesis:
        usual = structure.question(sample, dependency)
        return replace(usual, forms=tuple(dict.fromkeys([*usual.forms, *means[dependency]])))

    step, within, withdrawn = "Comparing within parents", {}, {}
    p_values = p_values_of(draft, step, "within parents", list(means), question, fast_backend)
    for dependency, p_value in p_values.items():
        if p_value <= draft.strict_alpha:
            within[dependency] = sorted({form.parent.end for form in means[dependency]})
        elif p_value > study.settings.alpha and dependency not in study.rules.required:
            for form in means[dependency]:
                if found := _shared(draft, dependency.effect, form):
                    shared.append(found)
                    reason = f"Within each {singular(found.table)} it vanishes (p = {p_value:.2g})."
                    withdrawn[dependency] = Fate("removed", reason)
    once = {(found.columns, found.written): found for found in shared}
    structure = structure.hiding(withdrawn)
    return replace(draft, structure=structure, shared_causes=list(once.values()), within=within)


def intraclass_correlations(
    sample: Sample, column: Column, forms: Sequence[Form], path: Path | None = None
) -> dict[Path, tuple[float, float]]:
    """How alike the rows are that share what a path reaches, beyond these causes; and a z-score.

    For one path, or by default for each of the table's shared neighbours.
    """
    is_one_path, own = path is not None, Term.own(column)
    paths = sample.shared_paths(column.table) if path is None else [path]
    used = sample.cells(own).known
    rows = int(np.count_nonzero(used))
    if not paths or rows < 3 * FEWEST:
        return {}
    groupings = list(map(sample.grouping, paths))
    given = sample.chosen(
        [*(form for form in forms if not form.pooled), *sample.held_counts(column)]
    )
    # A total grows with its number of rows, which would blur how they offset each other.
    given += [sample.of_sizes(g.means @ g.means.sum(axis=0)) for g in groupings if is_one_path]
    left = residuals([sample.expansion(Form(own)).chosen()], Design(given), used, groupings)
    variances = np.square(left.values).sum(axis=1) / max(rows - left.rank, 1)
    standard = by_row(left.values / np.sqrt(variances + 1e-12)[:, None], used)
    return {
        path: grouping.intraclass_correlation(standard, used, leverage)
        for path, grouping, leverage in zip(paths, groupings, left.leverages, strict=True)
        if grouping.shared
    }


def _parent_means(sample: Sample, dependency: Dependency) -> list[Form]:
    """For a cause in the same row, or in the past of the same owner.

    A column's own past is biased within its owner (Nickell, 1981), so it is not compared so.
    """
    cause, effect = dependency
    if sample.is_clock(cause) or cause.column == effect:
        return []
    parents = sample.parents(effect.table)
    if cause.path.steps:
        parents = [path for path in parents if cause.is_past and path == cause.path.to_owner]
    return [Form(cause, pooled=path.steps) for path in parents]


def _shared(draft: Draft, effect: Column, form: Form) -> SharedCause | None:
    study, sample = draft.study, draft.study.sample
    parent = write_path(form.parent, study.schema)
    means = sample.matrix(effect.table, [form])[1]
    label = f"mean of {form.term.column} in {parent}"
    cause = Derived(label, form.term.column, Multisets.from_numbers(means.astype(float)))
    question = draft.structure.question_about(sample, effect, cause, form)
    result = study.ask("shared cause", question, backend=fast_backend)
    if result.p_value > draft.strict_alpha:
        return None
    one, other = map(ColumnName.of, sorted((form.term.column, effect)))
    return SharedCause(
        columns=(one, other),
        table=form.parent.end,
        path=form.parent.tables,
        written=parent,
        p_value=result.p_value,
    )
