"""Fit each column's mechanism on the terms that were chosen, and measure each dependency by it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rrcd_sql.discovery.backends import Backend, Question
from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.discovery.draft import Draft, Measured
from rrcd_sql.discovery.structure import Fate, Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.independence.batches import THREADED_ROWS, in_parallel
from rrcd_sql.independence.regression import Chosen, stacked
from rrcd_sql.mechanisms.bases import Form
from rrcd_sql.mechanisms.description import Named, describe
from rrcd_sql.mechanisms.families import Encoding
from rrcd_sql.mechanisms.mechanism import Mechanism, Observations, fit_mechanism
from rrcd_sql.mechanisms.outliers import far_out, unexplained
from rrcd_sql.model.multisets import Floats, Integers, Mask, reduce_cells
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.schema import Column

FITTED_ROWS = 16_384  # of a measure; they give a cause of the minimum strength a t of 13
MOST_FITTED_ROWS = 524_288  # for a rare outcome, whose rows are worth less


def fit_mechanisms(draft: Draft) -> Draft:
    """Rows are fetched by this thread alone, and fitted by all."""
    study, structure = draft.study, draft.structure
    effects = sorted({dependency.effect for dependency in structure.shown})
    jobs = (
        job
        for effect in study.progress.each("Fitting mechanisms", effects)
        for job in _jobs(fitted_sample(study.dataset, effect), structure, effect)
    )
    mechanisms, measured = {}, dict[Dependency, Measured]()
    rows = max((study.dataset.planner.rows(effect.table) for effect in effects), default=0)
    threads = study.dataset.store.threads if rows >= THREADED_ROWS else 1
    for job, mechanism, found in in_parallel(_fitted, jobs, threads, 3 * threads):
        if job.forms == structure.forms[job.effect]:
            mechanisms[job.effect] = mechanism
        measured |= found
    # A fit in the column's own family may have straightened a curve, and the tests follow it.
    forms_fitted = {effect: mechanism.forms for effect, mechanism in mechanisms.items()}
    structure = replace(structure, forms={**structure.forms, **forms_fitted})
    return replace(draft, structure=structure, mechanisms=mechanisms, measured=measured)


class _Job(NamedTuple):
    """One fit, and the causes that are measured by it."""

    effect: Column
    forms: tuple[Form, ...]
    observed: Observations
    response: Named
    causes: Mapping[Term, Named]


def _jobs(dataset: Dataset, structure: Structure, effect: Column) -> Iterator[_Job]:
    measuring: dict[tuple[Form, ...], list[Term]] = {structure.forms[effect]: []}
    for form in (form for form in structure.forms[effect] if form.is_cause):
        measuring.setdefault(structure.beside(dataset, effect, form), []).append(form.variable)
    response = Named(str(effect), dataset.cells(Term.own(effect)))
    for forms, variables in measuring.items():
        observed, rows = observe(dataset, effect, forms)
        causes = {
            variable: Named(
                dataset.label(variable) if variable.is_past else str(variable.column),
                dataset.filled_cells(variable).take(rows),
            )
            for variable in variables
        }
        if len(rows):
            yield _Job(effect, forms, observed, response, causes)


def _fitted(job: _Job) -> tuple[_Job, Mechanism, dict[Dependency, Measured]]:
    mechanism, strengths = fit_mechanism(job.observed, job.forms, job.causes)
    measured = {
        Dependency(form.variable, job.effect): Measured(
            strength,
            describe(mechanism, job.observed, form, job.causes[form.variable], job.response),
        )
        for form, strength in strengths.items()
    }
    return job, mechanism, measured


def hide_weak(draft: Draft) -> Draft:
    weak = {d: Fate.weak(_strength(draft, d)) for d in draft.structure.shown if _is_weak(draft, d)}
    return replace(draft, structure=draft.structure.hiding(weak))


def p_values_of(
    draft: Draft,
    step: str,
    phase: str,
    dependencies: Sequence[Dependency],
    question: Callable[[Dataset, Dependency], Question],
    backend: Backend | None = None,
) -> dict[Dependency, float]:
    study = draft.study
    datasets = ((study_of(draft, d).dataset, d) for d in study.progress.each(step, dependencies))
    asked = ((dataset, question(dataset, dependency)) for dataset, dependency in datasets)
    results = study.tester.ask_each(phase, asked, study.dataset.store.threads, backend)
    return {d: result.p_value for d, result in zip(dependencies, results, strict=True)}


def study_of(draft: Draft, dependency: Dependency) -> Study:
    """A weak link is only listed, so it is tested on no more rows than it was fitted on."""
    study, table = draft.study, dependency.effect.table
    if not _is_weak(draft, dependency) or study.dataset.planner.rows(table) <= FITTED_ROWS:
        return study
    return study.on(fitted_sample(study.dataset, dependency.effect))


def _strength(draft: Draft, dependency: Dependency) -> float:
    return draft.measured.get(dependency, Measured()).strength or 0.0


def _is_weak(draft: Draft, dependency: Dependency) -> bool:
    is_required = dependency in draft.study.rules.required
    return _strength(draft, dependency) < draft.study.settings.min_strength and not is_required


def fitted_sample(dataset: Dataset, effect: Column) -> Dataset:
    return dataset.at_most(rows_to_fit(dataset, effect))


def rows_to_fit(dataset: Dataset, effect: Column) -> int:
    """Sizes are powers of two, so that most columns of a table share one sample."""
    cells = dataset.cells(Term.own(effect))
    worth = Encoding.of(cells.values).information * (1 - np.isnan(cells.values.numbers).mean())
    doublings = int(np.log2(1 / max(worth, FITTED_ROWS / MOST_FITTED_ROWS)))
    return FITTED_ROWS << doublings


def observe(
    dataset: Dataset, effect: Column, forms: Sequence[Form], *, with_outliers: bool = False
) -> tuple[Observations, Integers]:
    """The rows with a value, and with each cause's too, unless that would lose half of them."""
    cells = dataset.cells(Term.own(effect))
    values = cells.values.numbers[cells.members.rows]
    encoding = Encoding.of(dataset.filled_cells(Term.own(effect)).values)
    used = ~np.isnan(values)
    if not with_outliers:
        used &= ~_outliers(dataset, encoding, values, forms)
    enough = np.count_nonzero(used) / 2
    for form in (form for form in forms if form.is_cause):
        recorded = _recorded(dataset, form.variable)
        if np.count_nonzero(used & recorded) >= enough:
            used &= recorded
    rows = np.flatnonzero(used)
    always = stacked(dataset.count_features(dataset.neighbour_paths(effect.table)), used)
    features = {
        other: stacked([Chosen(expansion, places)], used)[1:]
        for form, expansion in ((form, dataset.expansion(form)) for form in forms)
        for other, places in {form: range(0), **expansion.forms}.items()
        if other == form
        or (other.term == form.term and not other.curves and other.seasons == form.seasons)
    }
    means = [grouping.means[rows] for grouping in dataset.groupings(effect.table)]
    return Observations(values[rows], encoding, always, features, means), rows


def _outliers(dataset: Dataset, encoding: Encoding, values: Floats, forms: Sequence[Form]) -> Mask:
    """Far values that the forms do not account for. A cause that is itself squeezed cannot."""
    if not (far := far_out(encoding, values)).any():
        return far
    known = ~np.isnan(values)
    features = stacked([dataset.expansion(form).chosen(form) for form in forms], known)[1:]
    outliers = far.copy()
    outliers[known] &= unexplained(encoding.linked(values[known]), features)
    if len(kept := np.flatnonzero(far & ~outliers)):
        for cause in (f.variable for f in forms if f.is_cause and not dataset.is_clock(f.term)):
            outliers[kept] |= dataset.basis(cause).squeezed(dataset.filled_cells(cause).take(kept))
    return outliers


def _recorded(dataset: Dataset, variable: Term) -> Mask:
    """The cells that are empty, or have a value that was neither missing nor replaced."""
    cells, read = dataset.cells(variable), dataset.filled_cells(variable).values
    offsets, rows = cells.members.offsets, cells.members.rows
    is_own = np.float32(1) * (cells.values.numbers[rows] == read.numbers[rows])
    recorded: Mask = (reduce_cells(np.add, offsets, is_own) > 0) | (cells.sizes == 0)
    return recorded
