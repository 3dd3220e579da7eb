import datetime

import numpy as np
import pandas as pd
import pytest

from rrcd_sql.errors import RrcdError
from tests.helpers import SHARED, needs_shared
from tests.sources.helpers import assert_reads_back, kinds, links, reasons, values, write_sqlite

N = 600
ROW = np.arange(N)
RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=N)


def days(numbers):
    return pd.to_timedelta(np.round(np.asarray(numbers) * 86400), "s")


WHEN = pd.Series(pd.Timestamp("2022-01-01") + days(RANDOM.uniform(0, 700, N)))
LATER = WHEN + days(RANDOM.uniform(1, 9, N))
BORN = pd.Series(pd.Timestamp("1950-01-01") + days(RANDOM.integers(0, 15_000, N)))
OWNER, STEP = ROW // 12, ROW % 12


def clock(source, table="t"):
    found = source.schema.table(table).clock
    return found and ".".join([*(key.parent for key in found.keys), found.column])


def table(**columns):
    return pd.DataFrame({"id": ROW, "x": X, **columns})


@pytest.mark.parametrize(
    ("columns", "expected", "is_attribute"),
    [
        ({"created_at": WHEN, "updated_at": LATER}, "created_at", False),
        ({"created_at": WHEN, "event_time": WHEN[::-1].to_numpy()}, "event_time", True),
        ({"left": LATER, "came": WHEN, "birth_date": BORN}, "came", True),
        ({"c1": BORN, "c2": WHEN}, "c2", True),
        ({"date": WHEN.dt.floor("D"), "ts": WHEN}, "ts", True),
        ({"timestamp": WHEN.astype("datetime64[s]").astype(int)}, "timestamp", True),
        ({"firm_id": OWNER, "year": 2000 + STEP}, "year", True),
        ({"subject": OWNER, "visit_no": STEP}, "visit_no", True),
        ({"country": [f"land {n}" for n in OWNER], "year": 2000 + STEP}, "year", True),
        ({"shop_id": OWNER, "day": RANDOM.integers(400, size=N)}, "day", True),
        ({"firm_id": OWNER, "year": STEP, "in_a": X < 0, "in_b": X > 1}, "year", True),
        ({"clubID": OWNER, "yearID": 1990 + STEP}, "yearID", False),
        ({"year": 1400 + ROW}, "year", True),
        ({"year": RANDOM.integers(1970, 2020, N)}, None, None),
        ({"owner_id": ROW // 2, "year": RANDOM.integers(1970, 2020, N)}, None, None),
        ({"shop_id": OWNER, "month": RANDOM.integers(1, 13, N)}, None, None),
        ({"runner_id": OWNER, "time": RANDOM.uniform(9, 14, N).round(2)}, None, None),
        ({"birth_year": BORN.dt.year, "birth_month": BORN.dt.month}, None, None),
        ({"DOB": BORN, "updated_at": WHEN, "last_login": LATER, "DUEDATE": WHEN}, None, None),
        ({"cancelled_at": WHEN.where(ROW % 3 == 0)}, None, None),
    ],
)
def test_a_tables_own_clock(read, columns, expected, is_attribute):
    source = read({"t": table(**columns)})
    assert clock(source) == expected
    assert not any(key.columns == (expected,) for key in source.schema.foreign_keys)
    if expected:
        assert (expected in kinds(source, "t")) == is_attribute
        assert f"clock {expected} (" in str(source.schema)


@pytest.mark.parametrize(
    ("columns", "name", "unit"),
    [
        ({"year": WHEN.dt.year, "month": WHEN.dt.month, "day": WHEN.dt.day}, "date", "D"),
        ({p: getattr(WHEN.dt, p) * 1.0 for p in ("year", "month", "day", "hour")}, "date", "h"),
        ({"sale_year": WHEN.dt.year, "sale_quarter": WHEN.dt.quarter}, "date", "Q"),
        ({"month": WHEN.dt.strftime("%Y-%m")}, "month_as_date", "M"),
        ({"period": WHEN.dt.to_period("Q").astype(str)}, "period_as_date", "Q"),
        ({"day": WHEN.dt.strftime("%Y%m%d").astype(int)}, "day_as_date", "D"),
    ],
)
def test_a_date_in_another_form_is_assembled(read, columns, name, unit):
    tables = {"t": table(**columns)}
    source = read(tables)
    assert (clock(source), kinds(source, "t")) == (name, {name: "date", "x": "number"})
    expected = WHEN.dt.to_period(unit).dt.start_time.tolist()
    assert pd.to_datetime(values(source, "t", name)).tolist() == expected
    assert_reads_back(read, source, tables)
    typed = read(tables, f"tables.t.types.{next(iter(columns))} = 'category'")
    assert (clock(typed), set(kinds(typed, "t"))) == (name, {*columns, "x"})


@pytest.mark.parametrize("years", [-25, -15, 0])
@pytest.mark.parametrize(
    ("written", "kind"),
    [
        ("%y%m%d", int),
        ("%y%m%d", float),
        ("%y%m%d 00:00:00", str),
        ("%d%m%y", int),
        ("%m%d%y", str),
    ],
)
def test_six_digits_are_read_as_a_date(read, written, kind, years):
    when = (WHEN + pd.DateOffset(years=years)).dt.normalize()
    tables = {"t": table(issued=when.dt.strftime(written).astype(kind))}
    source = read(tables)
    assert (clock(source), kinds(source, "t")["issued"]) == ("issued", "date")
    assert pd.to_datetime(values(source, "t", "issued")).tolist() == when.tolist()
    assert f"from {when.min():%Y-%m-%d} to {when.max():%Y-%m-%d}" in " ".join(source.schema.notes)
    assert_reads_back(read, source, tables)


def test_six_digits_stay_a_number_unless_all_spell_dates_under_such_a_name(read):
    digits = WHEN.dt.strftime("%y%m%d").astype(int)
    columns = {
        "pin": digits,
        "birth_date": digits.sample(frac=1, random_state=0).to_numpy(),
        "units_shipped": RANDOM.integers(100_000, 999_999, N),
        "speed": 101 + ROW % 28,
        "due_date": digits.where(ROW > 0, 229_999)[::-1].to_numpy(),
        "month_date": 201_000 + 100 * (ROW % 3) + 1 + ROW // 50,
    }
    found = kinds(read({"t": table(**columns)}), "t")
    assert [name for name in columns if found.get(name) == "date"] == []
    assert (
        kinds(read({"t": table(pin=digits)}, "tables.t.types.pin = 'date'"), "t")["pin"] == "date"
    )
    kept = read({"t": table(issued=digits)}, "tables.t.types.issued = 'number'")
    assert kinds(kept, "t")["issued"] == "number"


def test_a_date_in_a_key_of_sqlite_is_the_clock(read, tmp_path):
    script = """
        CREATE TABLE t (firm INT, month TIMESTAMP, x REAL, PRIMARY KEY (firm, month));
        INSERT INTO t SELECT i / 9, '2024-0' || (1 + i % 9) || '-01', i * .5 FROM n;"""
    source = read(write_sqlite(tmp_path / "panel.sqlite", script))
    assert (clock(source), set(kinds(source, "t"))) == ("month_as_date", {"x"})
    assert values(source, "t", "month_as_date")[0] == datetime.date(2024, 2, 1)


def test_parts_that_agree_with_the_clock_are_folded_into_it(read):
    local = WHEN.dt.tz_localize("UTC").dt.tz_convert("America/Los_Angeles").dt
    parts = {"year": local.year, "month": local.month_name(), "day": local.day}
    parts |= {"hour": local.hour, "day_of_week": local.day_of_week, "quarter": local.quarter}
    others = {"week": STEP, "is_weekend": local.day_of_week > 4, "month_target": local.month * 7}
    tables = {"t": table(ts=WHEN, **parts, **others)}
    source = read(tables)
    assert set(kinds(source, "t")) == {"ts", "x", *others}
    assert {reasons(source, "t")[part] for part in parts} == {"a part of the clock, ts"}
    assert_reads_back(read, source, tables)
    for config in ("tables.t.clock = false", "as_stored = true"):
        assert set(kinds(read(tables, config), "t")) == {"ts", "x", *others, *parts}


SHOP = {
    "customers": table(created_at=WHEN)[:50],
    "orders": table(customer_id=OWNER, created_at=LATER, paid=LATER),
    "order_lines": table(order_id=ROW // 2),
    "order_line_details": table(order_line_id=ROW // 3),
    "addresses": table(customer_id=OWNER, step=STEP % 2, note=[f"n{n}" for n in STEP]),
}


def test_a_part_of_an_event_takes_its_clock(read):
    source = read(SHOP)
    assert {name: clock(source, name) for name in SHOP} == {
        "customers": "created_at",
        "orders": "created_at",
        "order_lines": "orders.created_at",
        "order_line_details": "order_lines.orders.created_at",
        "addresses": None,
    }
    assert_reads_back(read, source, SHOP)


def test_the_config_sets_or_removes_a_clock(read):
    source = read(SHOP, "tables.orders.clock = false\ntables.addresses.clock = 'customer_id'")
    assert [clock(source, n) for n in ("orders", "order_lines")] == [None, None]
    assert clock(source, "addresses") == "customers.created_at"
    assert_reads_back(read, source, SHOP)
    source = read(SHOP, "tables.orders.clock = 'paid'\ntables.addresses.clock = 'step'")
    assert (clock(source, "orders"), clock(source, "addresses")) == ("paid", "step")
    dated = {"t": table(y=WHEN.dt.year, m=WHEN.dt.month)}
    first = values(read(dated, "tables.t.clock = ['y', 'm']"), "t", "date")[0]
    assert first == datetime.date(WHEN[0].year, WHEN[0].month, 1)
    for wrong in (
        "'note'",
        "'nope'",
        "['x', 'step']",
        "true",
        "'x'\ntables.addresses.exclude = 'x'",
    ):
        with pytest.raises(RrcdError, match=r"clock|nope"):
            read(SHOP, f"tables.addresses.clock = {wrong}")


def precedes(source):
    return {(first.name, second.name) for first, second in source.schema.precedes}


def test_later_dates_are_elapsed_times(read):
    shipped = LATER.where(ROW % 5 > 0)
    delivered = (shipped + days(RANDOM.uniform(1, 2, N))).dt.floor("D")
    dates = {"order_date": WHEN, "shipped_at": shipped, "delivered_on": delivered}
    tables = {"orders": table(**dates, due_date=WHEN + days([30] * N), birth_date=BORN)}
    source = read(tables)
    ship, carry = "days_from_order_to_shipped", "days_from_shipped_to_delivered"
    assert kinds(source, "orders") == {
        **dict.fromkeys([ship, carry, "days_from_birth_to_order", "x"], "number"),
        **dict.fromkeys(["has_shipped_at", "has_delivered_on"], "boolean"),
        "order_date": "date",
    }
    assert reasons(source, "orders")["due_date"] == "always 30 days after order_date"
    for name, expected in {
        ship: (shipped - WHEN).dt.total_seconds() / 86400,
        carry: (delivered - shipped.dt.floor("D")).dt.days,
    }.items():
        np.testing.assert_allclose(np.array(values(source, "orders", name), float), expected)
    assert values(source, "orders", "has_shipped_at") == shipped.notna().tolist()
    assert precedes(source) >= {("order_date", ship), (ship, carry), ("has_shipped_at", carry)}
    assert not precedes(source) & {(b, a) for a, b in precedes(source)}
    assert_reads_back(read, source, tables)


def test_dates_that_the_config_keeps_are_still_in_order(read):
    tables = {"t": table(came=WHEN, left=LATER, other=WHEN[::-1].to_numpy())}
    for config in ("tables.t.types.left = 'date'", "tables.t.elapsed = false", "as_stored = true"):
        source = read(tables, config)
        assert set(kinds(source, "t")) == {"came", "left", "other", "x"}
        assert precedes(source) == {("came", "left")}


def test_elapsed_times_across_a_key(read):
    loan = RANDOM.integers(N, size=N)
    waited = RANDOM.integers(1, 40, N)
    issued = WHEN[loan].to_numpy() + days(waited)
    tables = {
        "people": table(birth_date=BORN),
        "loans": table(start=WHEN, person_id=ROW[::-1]),
        "bills": table(loan_id=loan, issued=issued, sent=WHEN[loan].to_numpy()),
    }
    source = read(tables)
    assert len(links(source)) == 2
    assert values(source, "bills", "days_from_loan_start_to_issued") == waited.tolist()
    assert reasons(source, "bills")["sent"] == "always the same as loans.start"
    assert precedes(source) == {
        ("birth_date", "start"),
        ("start", "days_from_loan_start_to_issued"),
    }
    assert_reads_back(read, source, tables)


@needs_shared
def test_sakila(read):
    source = read(SHARED / "databases" / "sakila" / "sakila.sqlite")
    dated = {t.name: t.clock.column for t in source.schema.tables if t.clock}
    assert dated == {"payment": "payment_date", "rental": "rental_date"}
    assert kinds(source, "rental")["days_from_rental_to_return"] == "number"
