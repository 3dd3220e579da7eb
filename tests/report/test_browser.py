"""The report in a real browser. Every test also fails on a console error or an outside request."""

import re
import shutil
import tomllib

import pytest
from playwright.sync_api import expect, sync_playwright

from rrcd_sql.model.schema import Column
from tests.helpers import require
from tests.report.records import AWKWARD, awkward, dated, every_kind, result, wide

ARROWS = ".view:visible [data-id]:not(.filtered)"


@pytest.fixture(scope="module")
def browser():
    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    require(found, "Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--disable-quic"])


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    every_kind().save(path)
    return path


@pytest.fixture
def visit(browser, tmp_path):
    troubles, pages = [], []

    def visit(report, width=1400, **options):
        if not hasattr(report, "as_uri"):
            report.save(tmp_path / "report.html")
            report = tmp_path / "report.html"
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True, **options)
        own = (report.as_uri(), "data:")
        page.on("request", lambda sent: sent.url.startswith(own) or troubles.append(sent.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: troubles.append(what))
        page.goto(report.as_uri())
        pages.append(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert troubles == []


def chosen(page):
    return page.locator("article:visible")


def test_choosing_a_dependency_shows_its_sentence_evidence_plot_and_sql(visit, company):
    page = visit(company)
    expect(page.locator(ARROWS)).to_have_count(5)
    page.get_by_role("link", name="product.success ← employee.competence").click()
    expect(chosen(page)).to_contain_text(re.compile("competence (may )?affects? product.success"))
    expect(chosen(page).locator("dl")).to_contain_text("95% interval")
    expect(chosen(page).locator("pre")).to_contain_text('JOIN "develops"')
    assert chosen(page).locator("img").evaluate("image => image.naturalWidth") > 0
    expect(page.locator(".view:visible .chosen text").last).to_have_text("develops")


def test_an_arrow_can_be_clicked_and_the_address_remembers_it(visit, report):
    page = visit(report)
    page.locator(ARROWS).locator("text", has_text="contested").click()
    expect(chosen(page)).to_contain_text("The tests disagree.")
    page.reload()
    expect(chosen(page)).to_contain_text("The tests disagree.")


def test_the_filters_act_on_the_list_the_picture_and_the_choice(visit, report):
    page = visit(report)
    page.get_by_role("link", name="sale.rating").click()
    page.get_by_label("Minimum strength").fill("10")
    expect(page.get_by_role("status")).to_have_text("4 of 5 shown")
    expect(page.locator(ARROWS)).to_have_count(4)
    expect(page.locator(".view:visible text", has_text="contested")).to_be_hidden()
    expect(chosen(page)).to_contain_text("sale.price ← shop.size")
    page.get_by_label("Table").select_option(label="shop")
    expect(page.locator(".group a:visible")).to_have_count(2)
    expect(page.locator(".view:visible")).not_to_contain_text("total")
    page.get_by_label("Minimum strength").fill("90")
    expect(page.get_by_text("No dependency passes the filter.")).to_be_visible()
    expect(chosen(page)).to_have_count(0)


def test_the_keyboard_alone_is_enough(visit, report):
    page = visit(report)
    for _ in range(12):
        page.keyboard.press("Tab")
        if page.locator(".group a:focus").count():
            break
    page.keyboard.press("ArrowDown")
    expect(chosen(page)).to_contain_text("sale.rating ← sale.price")
    page.keyboard.press("Enter")
    expect(chosen(page)).to_be_focused()
    page.keyboard.press("Escape")
    expect(page.get_by_role("link", name="sale.rating")).to_be_focused()


def test_the_rest_of_the_result_follows(visit, report):
    page = visit(report)
    for section, text in {
        "counts": "shop.floors rises with the number of rows",
        "left-out": "shop.email",
        "warnings": "Seven keys",
        "notes": "was inferred",
        "assumptions": "hop limit",
        "settings": "ordered",
    }.items():
        expect(page.locator(f"#{section}")).to_contain_text(text)


def test_a_narrow_screen_does_not_scroll_sideways(visit, report):
    page = visit(report, width=360)
    page.get_by_role("link", name="sale.price ← shop.size").click()
    expect(chosen(page).locator("h2")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_without_scripts_everything_is_shown(visit, report):
    assert chosen(visit(report, java_script_enabled=False)).count() == 5


def test_a_large_model_opens_on_its_tables_and_narrows_by_clicks(visit):
    model = wide(10, 50, seed=0)
    page = visit(model)
    names = page.locator(".view:visible .node text")
    assert all(name.bounding_box()["height"] >= 9 for name in names.all())
    counts = page.locator(".view:visible text", has_text=re.compile(r"^\s*\d+( within)?$"))
    assert sum(int(text.split()[0]) for text in counts.all_text_contents()) == len(
        model.dependencies
    )
    before = names.first.bounding_box()["width"]
    page.get_by_label("Zoom in").click()
    assert names.first.bounding_box()["width"] > 1.2 * before

    names.get_by_text("T10", exact=True).click()
    assert 0 < page.locator(ARROWS).count() == page.locator(".group a:visible").count() < 25
    expect(page.locator("#overview")).to_be_hidden()


def test_a_table_of_many_dependencies_offers_its_columns(visit):
    page = visit(wide(1, 50, seed=0))
    button = page.locator(".columns button").first
    count = int(button.locator("span").text_content())
    button.click()
    expect(page.locator(".neighbour")).to_have_count(count)


def test_a_click_on_a_column_shows_its_causes_and_effects(visit, company):
    page = visit(company)
    page.locator(".view:visible .node", has_text="success").click()
    expect(page.locator("#causes [data-column]")).to_have_text(["employee.competence"])
    expect(page.locator("#effects [data-column]")).to_have_text(["business_unit.revenue"])
    expect(page.get_by_role("status")).to_have_text("2 of 5 shown")
    page.locator("#effects .arrow").click()
    expect(chosen(page)).to_contain_text("business_unit.revenue ← product.success")
    page.get_by_role("button", name="employee.competence").click()
    expect(page.locator("#causes")).to_be_hidden()
    page.get_by_role("button", name="Back", exact=True).click()
    expect(page.locator(ARROWS)).to_have_count(5)


def test_names_stay_text(visit):
    page = visit(awkward())
    assert page.locator("#warnings li").all_text_contents() == AWKWARD
    assert page.locator("pre code").evaluate_all(
        "all => all.map(e => e.textContent).sort()"
    ) == sorted(AWKWARD)
    assert page.locator("script").count() == 1
    assert (
        page.locator("img").evaluate_all("all => all.map(i => i.naturalWidth > 0)") == [True] * 10
    )
    page.get_by_label("t.y is decided first").evaluate_all("all => all.forEach(e => e.click())")
    causes = [cause for cause, _ in forbidden(page.locator("#toml").text_content())]
    assert causes == [str(Column(name, name)) for name in AWKWARD]
    page.get_by_label("Table").select_option(label=AWKWARD[0])
    expect(page.get_by_role("status")).to_have_text("1 of 10 shown")
    page.locator("#column").select_option(label="t.y")
    assert page.locator(".neighbour").count() == 10
    assert page.locator("#around :is(script, img, b)").count() == 0


def test_each_grade_the_past_and_trends_stand_apart(visit):
    page = visit(dated())
    expect(page.locator(ARROWS)).to_have_count(6)
    for group, count in {"firm": 1, "suggested": 1, "lagged": 2, "trend": 1}.items():
        expect(page.locator(f".group.{group} a")).to_have_count(count)
    expect(chosen(page)).to_contain_text("'age' is fixed at birth. (name, log-odds +2.5)")
    page.get_by_role("link", name="the number of ticket rows").click()
    expect(chosen(page)).to_contain_text("count(recent([sale, customer, ticket], 30))")
    for section, text in {
        "clocks": "ticket: ticket.opened_at",
        "shared": "sale.amount and sale.rating share a cause at customer",
        "weak": "sale.rating falls with customer.age",
    }.items():
        expect(page.locator(f"#{section}")).to_contain_text(text)


def forbidden(text):
    return [tuple(pair.values()) for pair in tomllib.loads(text)["knowledge"]["forbidden"]]


def test_answers_become_toml_that_can_be_copied(visit):
    page = visit(dated(), permissions=["clipboard-read"])
    expect(page.locator("#answers")).to_be_hidden()
    page.get_by_label("sale.amount is decided first").check()
    page.get_by_label("Neither causes the other").nth(1).check()
    page.get_by_role("button", name="Copy the TOML").click()
    expect(page.locator("#copied")).to_have_text("Copied.")
    assert forbidden(page.evaluate("navigator.clipboard.readText()")) == [
        ("sale.rating", "x.y"),
        ("sale.discount", "sale.amount"),
        ("customer.income", "sale.discount"),
        ("sale.discount", "customer.income"),
    ]
    for unknown in page.get_by_label("I don't know").all():
        unknown.check()
    expect(page.locator("#answers")).to_be_hidden()


def test_an_empty_result_says_so(visit):
    expect(visit(result()).get_by_text("No dependencies were found.")).to_be_visible()
