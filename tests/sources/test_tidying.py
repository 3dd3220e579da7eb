import datetime

import numpy as np
import pandas as pd
import pytest

import rrcd_sql
from rrcd_sql.errors import RrcdError
from tests.sources.helpers import assert_reads_back, kinds, links, noted, reasons, values, warned

N = 600


def random(seed=0):
    return np.random.default_rng(seed)


def with_code(column, *codes):
    column = np.array(column, dtype=np.result_type(column, np.min_scalar_type(codes[0]), np.int16))
    column[:24] = np.resize(codes, 24)
    return {"t": pd.DataFrame({"id": np.arange(N), "x": column})}


NORMAL = random().normal(20, 8, N).round(1)
AGES = random().integers(18, 91, N)
SCALE = random().integers(1, 6, N)
SKEWED = random().lognormal(8, 1, N).round().clip(max=40_000)


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        (NORMAL, [-9999]),
        (NORMAL, [-9999, -8888]),
        (NORMAL, [999.9]),
        (NORMAL.astype("float32"), [-999.9]),
        (AGES, [-200]),
        (NORMAL, [-3.4e38]),
        (AGES, [999]),
        (AGES, [-1]),
        (SCALE, [98, 99]),
        (SCALE, [9]),
        (SCALE, [-9, -8]),
        (SKEWED, [-1]),
        (SKEWED, [9_999_999]),
    ],
)
def test_a_plain_code_is_read_as_missing(read, column, codes):
    source = read(with_code(column, *codes))
    assert values(source, "t", "x") == [None] * 24 + column[24:].tolist()
    assert warned(source, "t.x is", "24 rows", "read as missing")


@pytest.mark.parametrize(
    ("column", "code"),
    [
        (SKEWED, 99_999),
        (AGES + 50, 0),
        (AGES.clip(max=65), 99),
        (AGES - 18, -1),
        (AGES / 100, 9.99),
    ],
)
def test_a_doubtful_code_is_kept_with_a_warning(read, column, code):
    source = read(with_code(column, code))
    assert values(source, "t", "x")[:24] == [code] * 24
    assert warned(source, f"t.x is {code} in", f"missing.x = [{code}]")


@pytest.mark.parametrize(
    "column",
    [
        [-1, 0, 1],
        [-1, 1],
        [4, 5, 6, 8],
        [-6, -2, 0, 2, 4, 6],
        [-3, -2, -1, 1, 2, 3],
        range(-8, 30),
        range(100),
        range(10),
        [9.99, 19.99, 29.99, 99.99],
        [199, 299, 399, 999],
        [1, 2, 5, 10, 100],
        [0] * 500 + SKEWED[:100].tolist(),
    ],
)
def test_ordinary_values_are_no_codes(read, column):
    source = read({"t": pd.DataFrame({"x": np.resize(column, N)})})
    assert (source.warnings, source.schema.table("t").definition) == ((), None)


def test_codes_in_dates_and_flags_and_the_config(read):
    days = pd.date_range("2020-01-01", periods=N).date.copy()
    days[::4], days[1::50] = datetime.date(9999, 12, 31), datetime.date(1900, 1, 1)
    table = with_code(np.arange(N) % 2, -9)["t"].assign(until=days, y=with_code(AGES, 0)["t"].x)
    source = read({"t": table}, "tables.t.missing.y = [0]")
    assert kinds(source, "t")["x"] == "boolean"
    assert [values(source, "t", c).count(None) for c in ("x", "until", "y")] == [24, 162, 24]
    assert_reads_back(read, source, {"t": table})
    for config in ("tables.t.missing.x = []", "as_stored = true"):
        assert values(read({"t": table}, config), "t", "x")[0] == -9
    for config in ("missing.x = ['NA']", "missing.x = [9999-12-31]", "missing.nope = 1"):
        with pytest.raises(RrcdError, match=r"missing|nope"):
            read({"t": table}, f"tables.t.{config}")


MEASURES = pd.DataFrame(random().normal(size=(150, 4)).round(2), columns=list("abcd"))


@pytest.mark.parametrize("fresh", [None, "id", "index"])
@pytest.mark.parametrize("extra", [30, 150, 900])
def test_copies_are_read_once(read, fresh, extra):
    table = MEASURES.iloc[np.arange(150 + extra) % 150].reset_index(drop=True)
    tables = {"t": table.assign(**{fresh: table.index} if fresh else {})}
    source = read(tables)
    assert sorted(values(source, "t", "a")) == sorted(MEASURES.a)
    assert warned(source, f"{extra} duplicate another", "read once")
    assert set(kinds(source, "t")) == set("abcd")
    assert read(tables, "tables.t.distinct = false").schema.table("t").rows == 150 + extra
    assert_reads_back(read, source, tables)


def test_a_repeated_own_id_shows_copies_of_coarse_rows(read):
    table = pd.DataFrame({"id": np.arange(N), "x": SCALE})
    assert read({"t": pd.concat([table] * 2, ignore_index=True)}).schema.table("t").rows == N


def test_equal_rows_that_are_natural_are_left_alone(read):
    product, buyer = random().integers(40, size=(2, 3000))
    a, b, c, d = (MEASURES[name].to_numpy() for name in "abcd")
    sold = random().random(3000) < 0.6
    tables = {
        "coarse": pd.DataFrame(random().integers(3, size=(3000, 5)), columns=list("vwxyz")),
        "joined": pd.DataFrame({"a": a[product], "b": b[product], "c": c[buyer], "d": d[buyer]}),
        "idle": pd.DataFrame(
            random().normal(size=(3000, 4)) * sold[:, None] + 0.0, columns=[*"abcd"]
        ),
        "sparse": pd.DataFrame(random().random((3000, 12)) < 0.05).add_prefix("sign "),
        "single": pd.DataFrame({"a": a[product]}),
    }
    source = read(tables)
    assert ([table.rows for table in source.schema.tables], source.warnings) == ([3000] * 5, ())


def test_copies_that_are_in_doubt_or_pointed_at_get_a_warning(read):
    coarse = pd.DataFrame(random().integers(3, size=(200, 4)), columns=list("wxyz"))
    parts = pd.concat([MEASURES] * 2, ignore_index=True).reset_index(names="id")
    uses = pd.DataFrame({"part_id": np.arange(N) % 300, "x": NORMAL})
    source = read(
        {"coarse": pd.concat([coarse] * 3, ignore_index=True), "parts": parts, "uses": uses}
    )
    assert [table.rows for table in source.schema.tables] == [600, 300, 600]
    assert warned(source, "In coarse", "distinct = true")
    assert warned(source, "In parts, 150 rows", "distinct = true")


SHOPS = pd.Series(random().choice(["a", "b", "c", "far away"], N))


def sales(**options):
    dummies = pd.get_dummies(SHOPS, **options)
    return {"t": dummies.assign(id=range(N), gift=AGES % 2, total=NORMAL + 9 * (SHOPS == "b"))}


@pytest.mark.parametrize(
    ("options", "name", "first"),
    [
        ({"prefix": "shop"}, "shop", "a"),
        ({"prefix": "sold_in", "drop_first": True, "dtype": int}, "sold_in", "(none)"),
        ({"drop_first": True, "dtype": float}, "b_or_c_or_far away", "(none)"),
    ],
)
def test_dummies_are_one_category(read, options, name, first):
    tables = sales(**options)
    source = read(tables)
    assert kinds(source, "t") == {name: "category", "gift": "boolean", "total": "number"}
    assert values(source, "t", name) == SHOPS.replace("a", first).tolist()
    assert noted(source, "one category")
    assert_reads_back(read, source, tables)
    assert name not in kinds(read(tables, "tables.t.dummies = {}"), "t")


def test_flags_that_are_rare_or_typed_or_only_two_stay_flags(read):
    row = np.arange(N)
    rare = {f"fault_{k}": row % 200 == k for k in range(3)}
    source = read(
        {"t": pd.DataFrame({"blocked": row % 3 == 0, "clicked": row % 3 == 1, **rare, "x": NORMAL})}
    )
    assert set(kinds(source, "t").values()) == {"boolean", "number"}
    assert warned(source, "blocked, clicked", "one category")
    typed = read(sales(prefix="shop"), "tables.t.types.shop_b = 'boolean'")
    assert kinds(typed, "t")["shop_b"] == "boolean"
    assert warned(typed, "shop_b", "dummies.shop")
    with pytest.raises(RrcdError, match="more than one"):
        read(sales(prefix="shop"), "tables.t.dummies.kind = ['shop_a', 'gift']")


def test_a_dummy_may_still_be_named():
    knowledge = rrcd_sql.Knowledge(
        tiers=[["t.shop_b"], ["t.shop_c", "t.total"]],
        required=[("t.shop_b", "t.total"), ("t.shop_b", "t.shop_c")],
    )
    with rrcd_sql.connect(sales(prefix="shop"), threads=1) as db:
        assert db.flatten(["t.shop_b"])["t.shop_b"].tolist() == [[shop == "b"] for shop in SHOPS]
        assert db.test("t.shop_b", "t.total").p_value < 1e-6
        [found] = db.discover(knowledge=knowledge).dependencies
    assert (found["cause"]["column"], found["directed"], found["required"]) == ("shop", True, True)


def test_a_repeated_id_implies_a_parent(read):
    row = np.arange(N)
    tables = {
        "visits": pd.DataFrame(
            {"patient_id": row % 40, "ward_id": 7 * (row % 40), "batch_id": row, "x": NORMAL}
        ),
        "labs": pd.DataFrame({"PatientID": (row % 50).astype(str), "y": AGES + NORMAL}),
    }
    source = read(tables)
    patient = source.schema.table("patient")
    assert (patient.implied, patient.rows, patient.attributes) == (True, 50, {})
    assert links(source, implied=True) == {
        "labs(PatientID) → patient(PatientID)",
        "visits(patient_id) → patient(PatientID)",
    }
    assert reasons(source, "visits")["patient_id"] == "a key to patient"
    assert "patient: 50 rows, key PatientID, implied" in str(source.schema)
    assert_reads_back(read, source, tables)
    for config in ("tables.labs.groups = []", "tables.labs.foreign_keys = []"):
        assert links(read(tables, config), implied=True) == {
            "visits(patient_id) → patient(patient_id)"
        }
    assert links(read(tables, "infer_keys = false"), implied=True) == set()
    with rrcd_sql.connect({"visits": tables["visits"]}, threads=1) as db:
        [cell, *_] = db.flatten(["[patient, visits].x"]).iloc[:, 0]
    assert sorted(cell) == sorted(NORMAL[::40])
