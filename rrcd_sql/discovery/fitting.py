"""Fit each column's mechanism on the terms that were chosen, and measure each dependency by it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from rrcd_sql.discovery.backends import Backend
from rrcd_sql.discovery.draft import Draft, Measured, step
from rrcd_sql.discovery.structure import Fate, Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.independence.queries import Hypothesis
from rrcd_sql.mechanisms.description import Named, describe
from rrcd_sql.mechanisms.fitting import Fitter
from rrcd_sql.mechanisms.observations import Observations, observe
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Sample, rows_to_fit
from rrcd_sql.stats.batches import in_parallel
from rrcd_sql.stats.conventions import FITTED_ROWS, PILOT_ROWS


@step(adds="structure specs measured")
def fit_mechanisms(draft: Draft) -> Draft:
    """Rows are fetched by this thread alone, and fitted by all."""
    study, structure = draft.study, draft.structure
    effects = sorted({dependency.effect for dependency in structure.shown})
    jobs = (
        job
        for effect in study.progress.each("Fitting mechanisms", effects)
        for job in _jobs(study.sample.at_most(rows_to_fit(study.sample, effect)), structure, effect)
    )
    specs, measured = dict[Column, Spec](), dict[Dependency, Measured]()
    rows = max((study.sample.planner.rows(effect.table) for effect in effects), default=0)
    threads = study.sample.threads if rows >= PILOT_ROWS else 1
    for spec, found in in_parallel(_fitted, jobs, threads, 3 * threads):
        specs.setdefault(spec.column, spec)  # the first job has all the forms
        measured |= found
    # A fit in the column's own family may have straightened a curve, and the tests follow it.
    forms_fitted = {c: s.forms[len(s.forms) - len(structure.forms[c]) :] for c, s in specs.items()}
    structure = replace(structure, forms={**structure.forms, **forms_fitted})
    return replace(draft, structure=structure, specs=specs, measured=measured)


class _Job(NamedTuple):
    """One fit, and the causes that are measured by it."""

    sample: Sample
    observed: Observations
    response: Named
    causes: Mapping[Term, Named]


def _jobs(sample: Sample, structure: Structure, effect: Column) -> Iterator[_Job]:
    measuring: dict[tuple[Form, ...], list[Term]] = {structure.forms[effect]: []}
    for form in (form for form in structure.forms[effect] if form.is_cause):
        measuring.setdefault(structure.beside(sample, effect, form), []).append(form.variable)
    response = Named(str(effect), sample.cells(Term.own(effect)))
    for forms, variables in measuring.items():
        observed = observe(Spec(effect, (*sample.held_counts(effect), *forms)), sample)
        causes = {
            variable: Named(
                sample.label(variable) if variable.is_past else str(variable.column),
                sample.filled_cells(variable).take(observed.rows),
            )
            for variable in variables
        }
        if len(observed.rows):
            yield _Job(sample, observed, response, causes)


def _fitted(job: _Job) -> tuple[Spec, dict[Dependency, Measured]]:
    fitter = Fitter(job.observed)
    mechanism = fitter.fitted(fitter.shaped(job.observed.spec.forms), job.sample)
    measured = {
        Dependency(form.variable, mechanism.spec.column): Measured(
            fitter.strength(mechanism, form.variable),
            describe(mechanism, form, job.causes[form.variable], job.response),
        )
        for form in mechanism.spec.forms
        if form.is_cause and form.variable in job.causes
    }
    return mechanism.spec, measured


@step(reads="measured", adds="structure")
def hide_weak(draft: Draft) -> Draft:
    weak = {d: Fate.weak(_strength(draft, d)) for d in draft.structure.shown if _is_weak(draft, d)}
    return replace(draft, structure=draft.structure.hiding(weak))


def p_values_of(
    draft: Draft,
    step: str,
    phase: str,
    dependencies: Sequence[Dependency],
    question: Callable[[Sample, Dependency], Hypothesis],
    backend: Backend | None = None,
) -> dict[Dependency, float]:
    study = draft.study
    samples = ((study_of(draft, d).sample, d) for d in study.progress.each(step, dependencies))
    asked = ((sample, question(sample, dependency)) for sample, dependency in samples)
    results = study.tester.ask_each(phase, asked, study.sample.threads, backend)
    return {d: result.p_value for d, result in zip(dependencies, results, strict=True)}


def study_of(draft: Draft, dependency: Dependency) -> Study:
    """A weak link is only listed, so it is tested on no more rows than it was fitted on."""
    study, table = draft.study, dependency.effect.table
    if not _is_weak(draft, dependency) or study.sample.planner.rows(table) <= FITTED_ROWS:
        return study
    return study.on(study.sample.at_most(rows_to_fit(study.sample, dependency.effect)))


def _strength(draft: Draft, dependency: Dependency) -> float:
    return draft.measured.get(dependency, Measured()).strength or 0.0


def _is_weak(draft: Draft, dependency: Dependency) -> bool:
    is_required = dependency in draft.study.rules.required
    return _strength(draft, dependency) < draft.study.settings.min_strength and not is_required
