import numpy as np
import pytest

import rrcd_sql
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
        "t.amount = 1.19 × t.price × t.quantity",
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
