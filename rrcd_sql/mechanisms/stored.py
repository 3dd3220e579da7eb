"""Specs as a result keeps them, and whether the result is still of this database."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rrcd_sql.errors import RrcdError
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.model.names import listed, written
from rrcd_sql.model.notation import read_variable, write_path, write_variable
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.record import NOT_NEAR, ColumnName, FormRecord, Record, SpecRecord
from rrcd_sql.model.schema import Schema, Table
from rrcd_sql.samples.encoding import Family
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Sample


def stored_spec(spec: Spec, schema: Schema) -> SpecRecord:
    forms = (
        FormRecord(
            variable=write_variable(form.term, schema),
            curves=form.curves,
            raw=form.raw,
            seasons=form.seasons,
            pooled=write_path(form.parent, schema) if form.pooled else None,
            times=tuple(write_variable(term, schema) for term in form.times),
        )
        for form in spec.forms
    )
    column = ColumnName.of(spec.column)
    return SpecRecord(column=column, family=spec.family, exact=spec.exact, forms=tuple(forms))


def read_spec(stored: SpecRecord, schema: Schema) -> Spec:
    forms = (
        Form(
            read_variable(form.variable, schema),
            form.curves,
            form.raw,
            read_variable(f"count({form.pooled})", schema).path.steps if form.pooled else (),
            form.seasons,
            tuple(read_variable(text, schema) for text in form.times),
        )
        for form in stored.forms
    )
    family = next((known for known in Family if known == stored.family), None)
    column = schema.column(stored.column.table, stored.column.column)
    return Spec(column, tuple(forms), family, stored.exact)


def digests_of(sample: Sample, table: Table) -> dict[str, int]:
    """In single precision, as engines may differ in a last digit."""
    planner = sample.planner.origin
    cells = {name: planner.multisets(Term(Path(table.name), name)) for name in table.attributes}
    with np.errstate(over="ignore"):
        values = {
            name: np.nan_to_num(own.means().astype(np.float32)) for name, own in cells.items()
        }
    return {name: zlib.crc32((numbers + 0).tobytes()) for name, numbers in values.items()}


def differences(record: Record, sample: Sample) -> Iterator[str]:
    """How the database has changed since the result. What it has lost is an error."""
    schema, changed = sample.schema, []
    for then in record.tables:
        now = schema.table(then.name)
        for name, kind in then.attributes.items():
            if schema.kind(column := schema.column(now.name, name)) != kind:
                raise RrcdError(f"{column} was a {kind}, and is now a {schema.kind(column)}.")
        studied = replace(
            now, attributes={n: k for n, k in now.attributes.items() if n in then.digests}
        )
        if then.rows != now.rows:
            changed.append(f"{written(now.name)} has {now.rows:,} rows, and had {then.rows:,}")
        elif not digests_of(sample, studied).items() <= then.digests.items():
            changed.append(f"values in {written(now.name)} have changed")
    seen = {(table.name, name) for table in record.tables for name in table.attributes}
    seen |= {(left.table, left.column) for left in record.excluded if left.reason == NOT_NEAR}
    if record.tables and (new := [str(c) for c in schema.attributes if c not in seen]):
        changed.append(f"it knows nothing of {listed(new)}")
    keys = {(key.table, key.columns, key.parent) for key in record.foreign_keys}
    if record.tables and keys != {key[:3] for key in schema.foreign_keys}:
        changed.append("the keys between its tables have changed")
    yield from changed
