"""A chemist's whole campaign in Chromium, with no TOML: from a workbook to a report."""

import openpyxl
import pytest
from playwright.sync_api import expect

from asktell import Below, Measured, Optimizer
from tests.web.browsing import card, fill, press, settle, type_keys

SCREENS = {
    "desktop": {"viewport": {"width": 1280, "height": 900}},
    "phone": {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True},
}
ROWS = [
    ["run", "temp (°C)", "ligand", "yield (%)", "tar", "stable"],
    ["A1", 40, "XPhos", 35, "<0.1", "yes"],
    ["A2", 55, "<b>SPhos", "61 ± 2", 0.4, "yes"],
    ["A3", 70, "XPhos", 74, None, "yes"],
    ["A4", 85, "<b>SPhos", 52, 1.8, "no"],
]


@pytest.mark.slow
@pytest.mark.parametrize("screen", SCREENS)
def test_from_a_workbook_to_a_report(serve, visit, path, tmp_path, screen):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save(tmp_path / "old.xlsx")
    page = visit(serve().address, **SCREENS[screen])

    def check_it_fits():
        width = SCREENS[screen]["viewport"]["width"]
        assert page.evaluate("document.documentElement.scrollWidth") == width

    roles = page.locator("#create-table")
    roles.get_by_label("Table of results").set_input_files(tmp_path / "old.xlsx")
    for title, role in {"yield (%)": "max", "tar": "constraint", "stable": "constraint"}.items():
        roles.get_by_label(title, exact=True).select_option(role)
    press(page, "Next: the ranges")
    variables = page.get_by_role("group", name="variable")
    expect(variables.first.get_by_label("To", exact=True)).to_have_value("85")
    variables.first.get_by_text("More").click()
    fill(variables.first, {"To": "100", "Hunch: best near": "70"})
    fill(page.get_by_role("group", name="constraint").first, {"At most": "1"})
    check_it_fits()
    press(page, "Review")
    expect(page.get_by_role("dialog")).to_contain_text("40 to 100 °C, whole numbers, likely 70")
    press(page, "Create study")
    expect(page.get_by_role("dialog")).to_be_hidden()

    press(page, "Get next settings")
    expect(card(page, 4).get_by_label("yield")).to_have_attribute("inputmode", "text")
    expect(card(page, 4).get_by_label("yield")).to_be_focused()
    type_keys(page, "88 +- 0.5\n\nyes\n")
    expect(card(page, 4)).to_have_count(0)
    late = page.locator("#awaited form")
    expect(late).to_contain_text(["#2 yield 74 %", "#4 yield 88 ± 0.5 %, stable yes"])
    check_it_fits()
    late.first.get_by_label("tar").focus()
    type_keys(page, "\n<0.1\n")
    expect(late).to_have_count(1)
    expect(page.locator("#best")).to_contain_text("#4")
    expect(page.locator("#results tbody tr").first).to_contain_text("88 ± 0.5")
    expect(page.locator("#outlook")).not_to_be_empty()
    settle(page)

    press(page, "Revise")
    press(page, "Add a variable")
    fill(variables.last, {"Name": "time", "From": "1", "To": "9"})
    press(page, "Show what changes")
    expect(variables.last).to_contain_text("Say here what it was.")
    fill(variables.last, {"So far it was": "2"})
    press(page, "Show what changes")
    expect(page.get_by_role("dialog").get_by_role("listitem")).to_have_text(
        ["The variable 'time' is added: 1 to 9. In the earlier runs it was 2."]
    )
    press(page, "Revise the problem")

    with page.expect_download() as download:
        press(page, "Download the report")
    assert download.value.suggested_filename == "run-report.html"
    report = download.value.path().read_text("utf-8")
    assert "88 ± 0.5" in report and "&lt;b&gt;SPhos" in report and "<b>SPhos" not in report
    with Optimizer.open(path) as optimizer:
        told = {"yield": Measured(88, 0.5), "tar": Below(0.1), "stable": True}
        assert optimizer.evaluation(4).qualified == told
