"""A campaign with two objectives, from its entry to its revision, in a real Chromium."""

import pytest
from playwright.sync_api import expect

from asktell import Choice, Optimizer, Real
from tests.web.browsing import card, fill, press, type_keys

MARKUP = "<img src=x onerror='window.ran = 1'>"
SPACE = {"temp": Real(20, 120, step=1), "base": Choice(["K", "Cs", MARKUP])}


@pytest.mark.slow
def test_a_campaign(study, serve, visit):
    optimizer = study(SPACE, objectives={"yield": "max", "cost": "min"})
    for at in range(12):
        temp = 20 + 9 * at
        optimizer.add([temp, at % 3], {"yield": temp / 2, "cost": temp / 10 + at % 3})
    page = visit(serve().address)

    press(page.locator("#front"), "#3")
    expect(page.locator("#picked")).to_contain_text("yield 23.5, cost 4.7temp47")
    expect(page.locator("#front .dot.picked")).to_have_text("#3")
    expect(page.locator("#front-count")).to_contain_text(f"{len(optimizer.result().front)} points")
    page.locator("#front .dot").first.click()
    expect(page.locator("#picked")).to_contain_text(f"temp119base{MARKUP}")
    page.locator("#insight").scroll_into_view_if_needed()
    expect(page.locator("#sentences")).to_contain_text("predicts yield well")
    page.get_by_text("What if?").click()
    fill(page.locator("#what-if"), {"temp": "60"})
    press(page, "Predict")
    predicted = page.locator("#predicted dd").first.inner_text()
    assert abs(float(predicted.split()[0]) - 30) < 0.5

    page.get_by_text("Hold some settings").click()
    page.locator("#holding").get_by_label("base", exact=True).select_option("Cs")
    page.get_by_label("Show predictions").check()
    press(page, "Get next settings")
    expect(card(page, 12)).to_contain_text("Expected: yield")
    assert optimizer.pending[0].params["base"] == "Cs"

    # A revision from elsewhere comes in the middle of a number, and moves every field.
    card(page, 12).get_by_text("Settings really used").click()
    card(page, 12).get_by_label("base").fill(MARKUP)
    card(page, 12).get_by_label("yield").focus()
    type_keys(page, "62")
    space = {"time": Real(1, 9), "base": Choice([MARKUP, "Cs"]), "temp": SPACE["temp"]}
    optimizer.revise(space, was={"time": 2}, objectives={"cost": "min", "yield": "max"})
    expect(card(page, 12).locator("dl")).to_contain_text("time2")
    # Enter would now lead elsewhere, so keys go nowhere until the typist has looked up.
    type_keys(page, "\n7\n")
    expect(page.locator("#stray")).to_contain_text("⏎ 7 ⏎")
    type_keys(page, "\x1b.25")
    card(page, 12).get_by_label("cost").focus()
    type_keys(page, "7\n\n")
    expect(card(page, 12)).to_have_count(0)
    result = optimizer.evaluation(12)
    assert (result.values, result.params["base"]) == ({"cost": 7, "yield": 62.25}, MARKUP)
    expect(page.locator("#holding summary")).to_have_text("Holding base = Cs")

    press(page, "Revise")
    choices = page.get_by_role("group", name="variable").nth(1).get_by_label("Choices")
    expect(choices).to_have_value(f"{MARKUP}\nCs")
    choices.fill(f"{MARKUP}\nCs\nNa")
    press(page, "Show what changes")
    expect(page.get_by_role("dialog")).to_contain_text("'base' gains the choice 'Na'.")
    expect(page.locator("#problem")).not_to_contain_text("'Na'")
    press(page, "Revise the problem")
    expect(page.locator("#problem")).to_contain_text("'Na'")
    assert page.evaluate("window.ran") is None


@pytest.mark.slow
def test_from_a_table_to_a_revision_that_lifts_a_rule(serve, visit, path, tmp_path):
    table = tmp_path / "old.csv"
    table.write_text(
        "sample,temp (°C),time,pH,yield\ns1,20,1,7.1,30\ns2,50,2,6.4,61\ns3,80,1,6.9,45\n", "utf-8"
    )
    page = visit(serve().address)
    form = page.locator("#create-table")
    form.get_by_label("Table of results").set_input_files(table)
    expect(form.get_by_label("sample")).to_have_value("label")
    press(form, "Next: the ranges")
    expect(form).to_contain_text("Say which column to maximize")
    form.get_by_label("pH").select_option("Further reading")
    form.get_by_label("yield").select_option("Maximize")
    press(form, "Next: the ranges")
    expect(page.get_by_label("What you measure")).to_have_value("yield")
    press(page, "Review")
    expect(page.get_by_role("dialog")).to_contain_text("Further readingspH")
    assert not path.exists()
    press(page, "Create study")
    expect(page.locator("#best strong")).to_have_text("61")
    with Optimizer.open(path) as optimizer:
        assert optimizer.best.params == {"temp": 50, "time": 2}
        assert optimizer.evaluation(1).values == {"yield": 61, "pH": 6.4}
        optimizer.revise(forbidden=[{"temp": (70, None)}])

    expect(page.locator("#problem")).to_contain_text("Forbidden")
    press(page, "Revise")
    dialog = page.get_by_role("dialog")
    press(page.get_by_role("group", name="forbidden"), "Remove")
    fill(page.get_by_role("group", name="variable").first, {"Unit": "°F"})
    press(page, "Show what changes")
    page.get_by_label("The old unit of temp was only a wrong label").check()
    press(page, "Show what changes")
    press(dialog, "Revise the problem")
    expect(dialog).to_contain_text("Tick the box if you mean that")
    dialog.get_by_label("Yes, lift these").check()
    press(dialog, "Revise the problem")
    expect(page.locator("#problem")).to_contain_text("°F")
    expect(page.locator("#problem")).not_to_contain_text("Forbidden")


@pytest.mark.slow
def test_a_phone_has_room_for_long_choices_and_paging_finds_the_newest(study, serve, visit):
    long = "Dicyclohexyl(2,4,6-triisopropylbiphenyl-2-yl)phosphine".replace("-", "") + "x" * 8
    optimizer = study({"a": (0, 1), "ligand": Choice([long, "none"])})
    with optimizer.transaction():
        for at in range(60):
            optimizer.add({"a": at / 60, "ligand": long}, at)
    page = visit(serve().address, viewport={"width": 360, "height": 740})
    page.get_by_text("Hold some settings").click()
    page.locator("#holding").get_by_label("ligand", exact=True).select_option(long)
    press(page, "Amend #59")
    dialog = page.get_by_role("dialog")
    dialog.get_by_text("Settings really used").click()
    assert dialog.evaluate("box => box.scrollWidth <= box.clientWidth && box.offsetWidth < 360")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    press(dialog, "Close")

    press(page, "Older")
    expect(page.locator("#shown")).to_have_text("#10 to #34 of 60")
    optimizer.add({"a": 1, "ligand": long}, 60)
    expect(page.locator("#shown")).to_have_text("#10 to #34 of 61")
    press(page, "Newer")
    expect(page.locator("#shown")).to_have_text("#36 to #60 of 61")
