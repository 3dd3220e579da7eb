import pytest

from rrcd_sql.engines.resources import Resources
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.schema import ForeignKey, Schema
from rrcd_sql.simulation import Model, Truth, company_model, read_model, saving, simulate
from rrcd_sql.sources import open_source
from tests.simulation.test_models import SCHOOL

TARGETS = ["data.duckdb", "data.sqlite", "data"]
SMALL = simulate(company_model(), size=20)


def contents(folder):
    return {file: file.is_file() and file.read_bytes() for file in folder.rglob("*")}


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("model", [company_model(), read_model(SCHOOL)], ids=["company", "school"])
def test_the_product_reads_back_the_keys_and_the_rows(tmp_path, target, model):
    made = simulate(model, size=80, mechanism="mixed")
    truth_file = made.save(tmp_path / target)
    assert Truth.model_validate_json(truth_file.read_text(encoding="utf-8")) == made.truth
    source = open_source(tmp_path / target, None, Resources.of(threads=1))
    assert source.schema.foreign_keys == model.schema.foreign_keys
    assert source.schema.attributes == model.schema.attributes
    for table in model.schema.tables:
        rows = made.tables[table.name].sort_by([(key, "ascending") for key in table.key])
        relation = source.engine.relation(table.name)
        read = source.engine.run(f"FROM {relation} ORDER BY {', '.join(table.key)}")
        assert read.to_pylist() == rows.to_pylist()
    source.engine.close()


@pytest.mark.parametrize("target", TARGETS)
def test_an_earlier_simulation_is_replaced_only_on_request(tmp_path, target):
    SMALL.save(tmp_path / target)
    other = simulate(read_model(SCHOOL), size=20)
    with pytest.raises(RrcdError, match="--overwrite"):
        other.save(tmp_path / target)
    assert '"school"' in other.save(tmp_path / target, overwrite=True).read_text(encoding="utf-8")
    assert not list(tmp_path.rglob("employee*"))
    assert not list(tmp_path.glob(".*"))


def test_nothing_else_is_ever_replaced(tmp_path):
    (tmp_path / "real.sqlite").write_text("mine")
    SMALL.save(tmp_path / "data")
    (tmp_path / "data" / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    for target in ("real.sqlite", "data"):
        with pytest.raises(RrcdError, match="more than simulated data"):
            SMALL.save(tmp_path / target, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError("No space"), RrcdError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_failed_write_leaves_what_was_there(tmp_path, monkeypatch, target, failure, raised):
    def fail_at_product(schema, table):
        if table == "product":
            raise failure
        return []

    SMALL.save(tmp_path / target)
    before = contents(tmp_path)
    monkeypatch.setattr(saving, "keys_of", fail_at_product)
    with pytest.raises(raised):
        simulate(company_model(), size=30).save(tmp_path / target, overwrite=True)
    assert contents(tmp_path) == before


def test_hopeless_targets_are_explained(tmp_path):
    with pytest.raises(RrcdError, match="what format"):
        SMALL.save(tmp_path / "data.xlsx")
    with pytest.raises(RrcdError, match="there is no folder"):
        SMALL.save(tmp_path / "absent" / "data")
    schema = read_model(SCHOOL).schema
    back = ForeignKey("teacher", ("pet_id",), "student", ("id",))
    circular = simulate(Model(Schema(schema.tables, (*schema.foreign_keys, back)), (), 1), size=9)
    with pytest.raises(RrcdError, match="circle of foreign keys"):
        circular.save(tmp_path / "data.duckdb")
    assert not contents(tmp_path)
