import numpy as np
import pandas as pd
import pytest

import rrcd_sql
from rrcd_sql.discovery.formulas import find_formulas
from rrcd_sql.model.rules import Rules
from rrcd_sql.model.settings import Settings
from tests.discovery.tools import between, discover, family, links, noise


def formulas(result):
    return {dependency["exact"] for dependency in result["dependencies"]} - {None}


@pytest.mark.parametrize("method", ["ordered", "rrcd", "rpcd"])
def test_a_sum_and_a_copy_are_marked_and_hide_nothing(method):
    net, tax, other = noise(0, 3) * 10 + 100
    table = {"net": net, "tax": tax, "gross": net + tax, "net_again": net, "y": net + other}
    result = discover({"t": table}, method=method)
    assert formulas(result) == {"t.gross = t.net + t.tax", "t.net_again = t.net"}
    assert not any(dependency["directed"] for dependency in result["dependencies"])
    assert links(result) == {"gross - net", "gross - tax", "net - net_again", "net - y"}


def test_products_units_bins_and_look_ups():
    random = np.random.default_rng(1)
    price, celsius = random.uniform(5, 90, 1000).round(2), random.normal(15, 9, 1000)
    quantity, city = random.integers(1, 9, 1000), random.integers(8, size=1000)
    table = {
        "price": price,
        "quantity": quantity,
        "amount": (price * quantity * 1.19).round(2),
        "celsius": celsius,
        "fahrenheit": 1.8 * celsius + 32,
        "frost": celsius < 0,
        "city": [f"city {code}" for code in city],
        "country": [f"country {code % 3}" for code in city],
    }
    result = discover({"t": table})
    assert formulas(result) == {
        "t.amount = 1.19 × t.price × t.quantity, up to rounding",
        "t.fahrenheit = 1.8 × t.celsius + 32",
        "t.frost is a function of t.celsius",
        "t.country is a function of t.city",
    }
    assert all(dependency["exact"] for dependency in result["dependencies"])


def test_a_total_of_lines_may_still_cause_something():
    parent_of, summed = family(2)
    price, quantity = np.random.default_rng(3).uniform(1, 9, (2, 1600))
    total = summed(price * quantity)
    parent = {"total": total, "tip": total + 10 * noise(4, 1, 400)[0]}
    result = discover(
        {"parent": parent, "child": {"parent_id": parent_of, "price": price, "quantity": quantity}}
    )
    assert formulas(result) == {
        "parent.total = sum([parent, child].price × [parent, child].quantity)"
    }
    assert links(result) == {"price - total", "quantity - total", "tip - total"}


def test_times_of_day_skip_at_the_hour_and_wrap_at_midnight():
    random = np.random.default_rng(2)
    planned, late = random.integers(1440, size=600), random.integers(-10, 200, 600)

    def clock(minutes):
        return [int(f"{m // 60 % 24}{m % 60:02}") for m in minutes]

    table = {"due": clock(planned), "late": late, "came": clock(planned + late), "m": planned % 60}
    assert formulas(discover({"t": table})) == {
        "t.came = t.due + t.late minutes, with times of day as HHMM",
        "t.m is a function of t.due",
    }
    table["late"][7] += 1
    assert formulas(discover({"t": table})) == {"t.m is a function of t.due"}


def test_nearly_exact_is_not_exact():
    a, b = noise(5, 2, 3000)
    one_exception = a.copy()
    one_exception[1717] += 1
    for column in (a + b / 100, one_exception):
        assert between(discover({"t": {"a": a, "b": column}}), "a", "b")["exact"] is None


def test_knowledge_says_which_side_is_computed():
    [a] = noise(6, 1)
    knowledge = rrcd_sql.Knowledge(tiers=[["t.b"], ["t.a"]])
    found = between(discover({"t": {"a": a, "b": a}}, knowledge=knowledge), "a", "b")
    assert (found["exact"], found["directed"]) == ("t.a = t.b", True)


def stated(config=None, **columns):
    """The formulas of one table, with no search for other dependencies."""
    with rrcd_sql.connect({"t": pd.DataFrame(columns)}, config, threads=1) as db:
        study = db._study(Settings.of())
        return [formula.text for formula in find_formulas(study.sample, Rules(), 1)]


def worst_error(text, columns):
    """Evaluate the printed text itself."""
    left, right = text.removesuffix(", up to rounding").replace("t.", "").split(" = ")
    right = right.replace("×", "*").replace("−", "-").replace("^", "**")
    return np.abs(columns[left] - eval(right, {}, dict(columns))).max()


@pytest.mark.parametrize(
    ("whole", "decimals", "parts"), [(100, 1, "abc"), (100, 0, "abcd"), (1, 3, "abcdef")]
)
def test_rounded_shares_of_a_whole(whole, decimals, parts):
    random = np.random.default_rng(7)
    shares = (random.dirichlet([3] * len(parts), 1500) * whole).round(decimals)
    columns = dict(zip(parts, shares.T, strict=True), other=random.normal(50, 9, 1500).round(1))
    others = " − ".join(f"t.{part}" for part in parts[:-1])
    assert stated(**columns) == [f"t.{parts[-1]} = {whole} − {others}, up to rounding"]
    columns["a"] = columns["a"] + (np.arange(1500) == 1400) * 9 / 10**decimals
    assert stated(**columns) == []


def test_a_total_of_parts_that_were_each_rounded():
    parts = np.random.default_rng(8).uniform(0, 90, (4, 1200))
    columns = dict(zip("bcde", parts.round(1), strict=True), a=parts.sum(axis=0).round(1))
    assert stated(**columns) == ["t.a = t.b + t.c + t.d + t.e, up to rounding"]


@pytest.mark.parametrize(
    ("compute", "decimals"),
    [
        (lambda a, b: a * 0.45359237, None),
        (lambda a, b: a * 1.00004 + b, None),
        (lambda a, b: a + 0.004, None),
        (lambda a, b: a + 1234567.25, None),
        (lambda a, b: (a - 32) / 1.8, 2),
        (lambda a, b: 703.0696 * a / b**2, 3),
        (lambda a, b: 0.007184 * a**0.425 * b**0.725, 4),
    ],
)
def test_a_formula_is_true_as_printed(compute, decimals):
    a, b = np.random.default_rng(9).uniform(50, 9000, (2, 3000)).round(2)
    y = compute(a, b) if decimals is None else compute(a, b).round(decimals)
    columns = {"a": a, "b": b, "y": y}
    [text] = stated(**columns)
    assert text.startswith("t.y = ")
    assert text.endswith("up to rounding") == (decimals is not None)
    assert worst_error(text, columns) <= (1e-8 if decimals is None else 1.01 / 10**decimals)


def test_what_rounding_cannot_explain_is_no_formula():
    random = np.random.default_rng(10)
    a, b = random.integers(1, 90_000, (2, 1000))
    assert stated(a=a, y=a + (np.arange(1000) % 90 == 0)) == ["t.y is a function of t.a"]
    assert stated(a=a, b=b / 7, y=a * b / 7 * (np.arange(1000) % 10 > 0)) == []


def test_formulas_of_dates_count_days(tmp_path):
    random = np.random.default_rng(11)
    start = pd.Timestamp("1960-01-01") + pd.to_timedelta(random.integers(20_000, size=900), "D")
    nights = random.integers(1, 30, 900)
    config = tmp_path / "rrcd.toml"
    config.write_text("as_stored = true")
    day, stay = pd.Timedelta(1, "D"), pd.to_timedelta(nights, "D")
    assert stated(config, a=start, b=start - day) == ["t.b = t.a − 1 day"]
    assert stated(config, a=start, b=start + stay, n=nights) == ["t.b = t.a + t.n, in days"]
    late = start + day * (1 + (np.arange(900) == 5))
    assert not [text for text in stated(config, a=start, b=late) if " = " in text]


def test_a_total_that_holds_in_most_rows_is_firm_evidence():
    random = np.random.default_rng(2)
    goods, post = random.gamma(3, 20, 1000).round(2), random.gamma(3, 4, 1000).round(2)
    paid = (goods + post) * np.where(random.random(1000) < 0.1, random.random(1000), 1)
    result = discover({"t": {"x": paid, "y": goods, "z": post}})
    found = [between(result, "x", part) for part in "yz"]
    assert {(link["effect"]["column"], link["firm"]) for link in found} == {("x", True)}
