import pytest

from tests.report.records import AWKWARD, as_shown, awkward, dependency, every_kind, result, wide


def section(text, heading):
    (found,) = [part for part in text.split("\n\n") if part.startswith(heading)]
    return " ".join(found.split())


def test_a_discovery_reads_as_statements_with_real_names(company):
    assert "\n  product.success ← employee.competence, through develops\n" in str(company)
    assert "\n  employee.salary ← employee.competence\n" in str(company)


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("5 dependencies", "in shops.sqlite (method ordered, up to 1 hop)"),
        (
            "Firm",
            "sale.price ← shop.size, through sale.shop_id explains 60%; falls by 2.50 per unit; "
            "p = 1e-09; 1,000 rows (worth 80 independent); in 90% of subsamples; this arrow in 70%",
        ),
        ("Contested", "sale.rating ← sale.price explains 5.0%; p = 1e-09 The tests disagree."),
        ("Direction unknown", "the data cannot tell which"),
        ("Direction unknown", "shop.size — shop.age explains 30%; has no single trend"),
        ("Counts", "shop.floors rises with the number of rows in [shop, sale]"),
        ("3 more dependencies", "below the minimum strength of 1%"),
        ("Left out", "a contact detail: shop.email 1 key column"),
        ("How the source was read", "The key of sale was inferred."),
        ("Warnings", "Seven keys point at no row."),
        ("Two linked columns may also share a cause", "no cause of two columns is missing"),
    ],
)
def test_each_part_stands_under_its_heading(heading, expected):
    assert expected in section(str(every_kind()), heading)


def test_only_trusted_arrows_are_listed_as_causes():
    assert section(str(every_kind()), "Firm").count("←") == 2  # the legend's, and one arrow


def test_a_formula_is_said_once_and_claims_no_direction():
    formulas = section(str(every_kind()), "Exact")
    assert formulas.count("total = price + tax") == 1
    assert "←" not in formulas


def test_a_formula_shows_a_direction_that_knowledge_gave():
    text = str(result(dependency("t.a", "t.b", exact="t.b = t.a")))
    assert "t.b ← t.a, by your knowledge" in text


def test_an_empty_result_does_not_claim_independence():
    assert str(result()).startswith("No dependencies\n\nThat is no proof")


def test_a_large_result_keeps_each_effects_causes_together_strongest_first():
    model = wide(6, 30, seed=0)
    lines = str(model).splitlines()
    statements = [line.split()[0] for line in lines if line.startswith("  T")]
    shares = [float(line.split()[1].rstrip("%;")) for line in lines if "explains" in line]
    ranks = [(effect, -share) for effect, share in zip(statements, shares, strict=True)]
    assert len(ranks) == 45
    assert ranks == sorted(ranks)
    assert max(map(len, lines)) <= 100


def test_names_cannot_steer_the_terminal():
    model = awkward()
    name = '"{0}"."{0}"'.format(AWKWARD[8])
    for text in (str(model), model.explain(name, "t.y"), str(result().compare(model))):
        assert as_shown(AWKWARD[8]) in text
        assert text.replace("\n", "").isprintable()
