import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.paths import paths_from
from rrcd_sql.model.schema import Schema
from rrcd_sql.simulation import company_model, random_model, reach, read_model, simulate
from rrcd_sql.simulation.mechanisms import MECHANISMS
from rrcd_sql.simulation.models import is_link, keys_of
from tests.simulation.tangles import tangled_model, tangled_skeleton, terminal_set
from tests.simulation.test_models import SCHOOL


def frames(model=None, **options):
    made = simulate(model or company_model(), **{"size": 4000, **options})
    return {name: rows.to_pandas() for name, rows in made.tables.items()}


def products(**options):
    """Each product's success, with the mean competence and the number of its developers."""
    tables = frames(**options)
    staff = tables["develops"].merge(tables["employee"], left_on="employee_id", right_on="id")
    team = staff.groupby("product_id").competence.agg(["mean", "size"])
    funds = tables["funds"].set_index("product_id")
    return tables["product"].set_index("id").join(team, how="inner").join(funds)


def residual(effect, cause):
    return effect - np.polyval(np.polyfit(cause, effect, 1), cause)


def test_reach_equals_a_naive_walker(monkeypatch):
    monkeypatch.setattr(reach, "BATCH_WALKS", 20)
    for seed in range(12):
        schema = tangled_model(seed).schema
        skeleton = tangled_skeleton(schema, 7, np.random.default_rng(seed))
        for path in paths_from(schema, "t", 4):
            cells = [
                cell.tolist()
                for batch in reach.reach(skeleton, path)
                for cell in np.split(batch.rows, batch.offsets[1:-1])
            ]
            assert cells == [sorted(terminal_set(skeleton, path, row)) for row in range(7)]


@pytest.mark.parametrize("seed", range(15))
def test_skeletons_follow_the_appendix(seed):
    model = random_model(seed)
    tables = frames(model, size=50)
    links = {t.name: keys_of(model.schema, t.name) for t in model.schema.tables if is_link(t)}
    for name, rows in tables.items():
        if keys := links.get(name):
            assert len(rows) == (50 if any(key.unique for key in keys) else 100)
            assert not rows.duplicated([key.columns[0] for key in keys]).any()
            for key in keys:
                assert rows[key.columns[0]].isin(tables[key.parent].id).all()
                assert rows[key.columns[0]].is_unique or not key.unique
        else:
            pairings = [k for ks in links.values() if all(k.unique for k in ks) for k in ks]
            assert len(rows) == math.floor(1.2 ** sum(k.parent == name for k in pairings) * 50)


def test_the_papers_mechanism():
    table = products()
    slope, intercept = np.polyfit(table["mean"], table.success, 1)
    assert 0.95 < slope < 1.4
    assert intercept == pytest.approx(0, abs=0.01)
    assert residual(table.success, table["mean"]).std() == pytest.approx(0.1, rel=0.05)


def test_a_written_model_keeps_its_rows_weights_and_levels():
    tables = frames(read_model(SCHOOL))
    teachers, students = tables["teacher"], tables["student"].set_index("id")
    staff = tables["teaches"].merge(teachers, left_on="teacher_id", right_on="id")
    students["taught"] = staff.groupby("student_id").experience.mean()
    weights = np.linalg.lstsq(students[["hours", "taught"]].fillna(0), students.grade)[0]
    assert weights == pytest.approx([2.5, -0.5], abs=0.07)
    assert len(teachers) == 60
    assert (teachers.mentor_id.dropna() < teachers.id[teachers.mentor_id.notna()]).all()
    ranking = students.groupby("école").grade.mean().sort_values()
    assert list(ranking.index) == ["lower", "middle", "upper"]


def units(mechanism, seed=0):
    return frames(mechanism=mechanism, seed=seed)["business_unit"]


def test_nonlinear_effects_include_non_monotone_ones():
    def explained(table):
        bands = table.groupby(pd.qcut(table.revenue, 30), observed=True).budget
        return table.revenue.corr(table.budget) ** 2, bands.transform(
            "mean"
        ).var() / table.budget.var()

    shares = [explained(units("nonlinear", seed)) for seed in range(10)]
    assert all(by_curve > 0.6 for _, by_curve in shares)
    assert any(by_line < 0.1 for by_line, _ in shares)


def test_weak_effects_have_either_sign_and_explain_half():
    tables = [units("weak", seed) for seed in range(8)]
    correlations = np.array([table.revenue.corr(table.budget) for table in tables])
    assert correlations**2 == pytest.approx(0.5, abs=0.05)
    assert set(np.sign(correlations)) == {-1, 1}


def test_mixed_data_has_categories_and_gaps():
    tables = frames(mechanism="mixed")
    columns = [tables[table][name] for table, name in company_model().schema.attributes]
    assert sum(column.nunique() <= 5 for column in columns) == 2
    assert [column.isna().mean() for column in columns] == pytest.approx([0.05] * 5, abs=0.015)


@pytest.mark.parametrize(
    ("mechanism", "causal", "by_count", "by_unit"),
    [("weak", 1, 0, 0), ("degree", 1, 1, 0), ("grouped", 1, 0, 1), ("null", 0, 1, 1)],
)
def test_causes_counts_and_shared_effects(mechanism, causal, by_count, by_unit):
    table = products(mechanism=mechanism)
    table["rest"] = residual(table.success, table["mean"])
    others = table.groupby("business_unit_id").rest.shift()
    assert (abs(table.success.corr(table["mean"])) > 0.1) == causal
    assert (abs(table.rest.corr(table["size"])) > 0.1) == by_count
    assert (table.rest.corr(others) > 0.1) == by_unit
    assert bool(simulate(company_model(), mechanism=mechanism).truth.dependencies) == causal


def test_the_shapes_of_values():
    assert stats.kurtosis(frames(mechanism="heavy_tails")["employee"].competence) > 3
    amounts = units("skewed").budget
    assert amounts.min() > 0
    assert stats.skew(amounts) > 2
    counts = units("counts")
    assert (counts.budget == counts.budget.round().abs()).all()
    assert counts.revenue.corr(counts.budget) > 0.6
    values = frames(mechanism="outliers")["employee"].competence
    far = abs(values - values.median()) > 4 * stats.iqr(values, scale="normal")
    assert far.mean() == pytest.approx(0.01, abs=0.005)
    table = units("unequal_noise")
    assert table.revenue.corr(residual(table.budget, table.revenue).abs()) > 0.3


def test_interactions():
    tables = frames(read_model(SCHOOL), mechanism="interactions")
    students = tables["student"].set_index("id")
    staff = tables["teaches"].merge(tables["teacher"], left_on="teacher_id", right_on="id")
    students["taught"] = staff.groupby("student_id").experience.mean()
    z = students[["hours", "taught", "grade"]].dropna().apply(stats.zscore)
    assert abs((z.hours * z.taught).corr(z.grade)) > 0.25


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_every_mechanism_is_seeded_and_copes_with_tiny_tables(mechanism):
    for model in (random_model(1), tangled_model(2), read_model(SCHOOL)):
        for size in (1, 2, 30):
            one, again = (simulate(model, size=size, mechanism=mechanism) for _ in range(2))
            assert one.tables == again.tables
        assert one.tables != simulate(model, size=size, mechanism=mechanism, seed=1).tables


def test_impossible_requests_are_refused(monkeypatch):
    model = company_model()
    with pytest.raises(RrcdError, match="Did you mean 'nonlinear'"):
        simulate(model, mechanism="non-linear")
    with pytest.raises(RrcdError, match="size 0"):
        simulate(model, size=0)
    with pytest.raises(RrcdError, match="the limit is"):
        simulate(model, size=10**10)
    tables = [replace(t, rows=99) if t.name == "funds" else t for t in model.schema.tables]
    with pytest.raises(RrcdError, match="cannot hold 99 different links, only 10"):
        simulate(replace(model, schema=Schema(tables, model.schema.foreign_keys)), size=10)
    monkeypatch.setattr(reach, "MAX_WALKS", 100)
    with pytest.raises(RrcdError, match="too many walks"):
        simulate(model)
