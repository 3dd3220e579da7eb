"""The rows and features that a spec is fitted on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.model.counts import term_of
from rrcd_sql.model.multisets import Values
from rrcd_sql.samples.encoding import Encoding
from rrcd_sql.samples.forms import Form, Forms
from rrcd_sql.samples.gaps import far_out, narrowed, unexplained
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.absorbing import renumbered
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import FEWEST


@dataclass(frozen=True, eq=False)
class Observations:
    """`values` and `features` cover the `rows` in use. `means` average over shared neighbours.

    `features` also has the plainer shapes of each form.
    """

    spec: Spec
    rows: Integers
    values: Floats
    encoding: Encoding
    features: Mapping[Form, Floats]
    means: Sequence[sparse.csr_array] = ()
    groups: Sequence[Integers] = ()  # of each absorbed factor

    def design(self, forms: Forms) -> Floats:
        constant = np.ones((1, len(self.rows)))
        return np.concatenate([constant, *(self.features[form] for form in forms)], dtype=float)

    def clusters(self) -> list[sparse.csr_array]:
        """The groupings with groups enough for a clustered variance."""
        members = [(grouping > 0).astype(float) for grouping in self.means]
        return [marks for marks in members if np.count_nonzero(marks.sum(axis=0)) >= FEWEST]


def observe(spec: Spec, sample: Sample) -> Observations:
    values, table = values_of(spec, sample), spec.column.table
    is_own = spec.level is None and spec.column in sample.schema.attributes
    encoding = sample.encoding(spec.column) if is_own else Encoding.of(Values(values))
    used = ~np.isnan(values)
    for term in spec.complete:
        used &= sample.recorded(term)
    if not spec.for_mean:
        used &= ~_errors(sample, spec, encoding, values)
        used = narrowed(used, map(sample.recorded, spec.variables))
    shapes = (
        shape
        for form in spec.forms
        for shape in (form, form._replace(curves=0), form._replace(curves=0, raw=True))
        if shape == form or (form.is_cause and shape in sample.expansion(form).forms)
    )
    features = {shape: sample.matrix(table, [shape], used)[1:] for shape in dict.fromkeys(shapes)}
    rows = np.flatnonzero(used)
    means = [grouping.means[rows] for grouping in sample.groupings(table)]
    groups = [renumbered(factor.codes(sample)[rows]) for factor in spec.absorbed]
    return Observations(spec, rows, values[rows], encoding, features, means, groups)


def values_of(spec: Spec, sample: Sample) -> Floats:
    return spec.measured(sample.numbers(term_of(spec.column, sample.schema)))


def _errors(sample: Sample, spec: Spec, encoding: Encoding, values: Floats) -> Mask:
    """Far values that the forms do not account for. A cause that is itself squeezed cannot."""
    if not (far := far_out(encoding, values)).any():
        return far
    known, errors = ~np.isnan(values), far.copy()
    features = sample.matrix(spec.column.table, spec.forms, known)[1:]
    errors[known] &= unexplained(encoding.linked(values[known]), features)
    if len(kept := np.flatnonzero(far & ~errors)):
        for cause in (term for term in spec.variables if not sample.is_clock(term)):
            errors[kept] |= sample.value_basis(cause).squeezed(
                sample.filled_cells(cause).take(kept)
            )
    return errors
