import json

import openpyxl
import pytest
from pages import AWKWARD, EXAMPLES, FORMULA, MARKUP, assert_only_text, epiplan, look_at
from playwright.sync_api import expect

FRANCE = EXAMPLES / "france-regions"


def settle(page):
    expect(page.locator("#result .answer")).to_be_visible()
    expect(page.locator("body.busy")).to_have_count(0)


def paint(page, row, start, end):
    """A stroke between two shares of the row's width."""
    blocks = page.locator(".canvas .row", has=page.locator(".name", has_text=row)).locator(".blocks")
    blocks.scroll_into_view_if_needed()
    box = blocks.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 8)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 8)
    page.mouse.up()
    settle(page)


def enter(page, label, value):
    page.get_by_label(label, exact=True).fill(str(value))
    page.keyboard.press("Enter")
    settle(page)


def download(page, file, folder, within=".bar"):
    page.locator(f"{within} .menu summary").click()
    with page.expect_download() as started:
        page.locator(f"{within} [data-file='{file}']").click()
    started.value.save_as(folder / file)
    return folder / file


def shown(page, folder):
    return json.loads(download(page, "result.json", folder).read_text())


def blocks(result, **labels):
    return [(own["from"], own["to"], own["value"]) for own in result["plan"] if labels.items() <= own.items()]


def test_paint_solve_keep_compare_and_download(serve, visit, tmp_path):
    page = visit(serve(FRANCE))
    settle(page)
    curve = page.locator("#the-epidemic .c0 .line").first
    before = curve.get_attribute("d")

    paint(page, "Corse", 0.3, 0.3)
    expect(page.locator("#result .warnings.bad")).to_contain_text("min_dwell")
    expect(page.locator(".broken .name")).to_have_text(["Corse"])
    look_at(page, "workbench-broken", whole=False)
    paint(page, "All 13", 0.01, 0.45)
    expect(page.locator("#state")).to_contain_text("Obeys every rule")
    assert curve.get_attribute("d") != before
    painted = shown(page, tmp_path)
    assert blocks(painted, region="Bretagne") == [(1, 4, "5"), (5, 8, "1")]
    plan = download(page, "plan.csv", tmp_path)
    assert epiplan("simulate", FRANCE, "--plan", plan)["value"] == painted["value"]
    page.click("#keep")
    expect(page.locator(".run.shown")).to_be_visible()

    enter(page, "budget", 5)
    expect(page.locator("#state")).to_contain_text("Breaks a rule")
    page.get_by_label("deaths", exact=True).check()
    page.click("#solve")
    expect(page.locator("#state")).to_contain_text("Proved optimal")
    solved = epiplan("solve", FRANCE, "--variant=deaths", "--set=budget=5")
    assert [shown(page, tmp_path)[key] for key in ("value", "plan")] == [solved["value"], solved["plan"]]
    look_at(page, "workbench", whole=False)
    assert "Proved optimal" in download(page, "report.html", tmp_path).read_text()
    assert "plan" in openpyxl.load_workbook(download(page, "result.xlsx", tmp_path)).sheetnames

    page.click("#compare")
    expect(page.locator("#side-by-side th")).to_have_text(["Outcome", "Painted 1", "Solved 2"])
    look_at(page, "workbench-compare", whole=False)
    assert "Solved 2" in download(page, "comparison.csv", tmp_path, "dialog").read_text()
    page.get_by_text("Close", exact=True).click()

    # A proof is for one scenario and one plan.
    enter(page, "budget", 6)
    expect(page.locator("#state")).not_to_contain_text("Proved")
    page.reload()
    page.get_by_label("Show Solved 2").click()
    expect(page.get_by_label("budget", exact=True)).to_have_value("5")
    expect(page.get_by_label("deaths", exact=True)).to_be_checked()
    page.get_by_label("Show Painted 1").click()
    expect(page.get_by_label("budget", exact=True)).to_have_value("6.5")
    assert shown(page, tmp_path)["plan"] == painted["plan"]


def test_a_painting_outlives_a_longer_run_and_a_bad_number(serve, visit, tmp_path):
    page = visit(serve(FRANCE), has_bad_input=True)
    settle(page)
    page.locator(".canvas").focus()
    for key in ["ArrowDown", "ArrowRight", "Shift+ArrowRight", "Shift+ArrowRight"]:
        page.keyboard.press(key)
    enter(page, "weeks", -3)
    expect(page.locator("#error")).to_contain_text("steps")
    expect(page.locator("body.stale")).to_have_count(1)
    enter(page, "weeks", 10)
    expect(page.locator("#error")).to_be_hidden()
    result = shown(page, tmp_path)
    assert blocks(result, region=result["plan"][0]["region"]) == [(1, 1, "1"), (2, 4, "5"), (5, 10, "1")]
    enter(page, "weeks", -3)
    page.click("#clear")
    paint(page, "Bretagne", 0.01, 0.15)
    enter(page, "weeks", 10)
    assert [own["region"] for own in shown(page, tmp_path)["plan"] if own["value"] == "5"] == ["Bretagne"]
    page.click("#clear")
    page.click("#restore")
    settle(page)
    assert shown(page, tmp_path)["plan"] == epiplan("simulate", FRANCE)["plan"]


def test_dials_and_allocations_are_set(serve, visit, tmp_path):
    page = visit(serve(EXAMPLES / "beds-and-staff"))
    settle(page)
    enter(page, "Paint cut with", 0.4)
    paint(page, "cut", 0.25, 0.45)
    page.locator(".amounts input").first.fill("1e6")
    page.keyboard.press("Enter")
    expect(page.locator("#result .warnings.bad")).to_contain_text("new_beds")
    assert blocks(shown(page, tmp_path), lever="cut") == [(1, 28, 0), (29, 84, 0.4), (85, 140, 0)]
    look_at(page, "workbench-mixed", whole=False)


def test_a_field_with_the_focus_follows_the_result(serve, visit, tmp_path):
    page = visit(serve(EXAMPLES / "france-testing"))
    field = page.locator(".amounts input").first
    field.focus()
    page.locator("#solve").dispatch_event("click")
    expect(page.locator("#state")).to_contain_text("not proved optimal")
    assert float(field.input_value()) == shown(page, tmp_path)["plan"][0]["value"] > 0


def test_a_search_shows_its_progress_and_can_be_stopped(serve, visit, tmp_path):
    page = visit(serve(EXAMPLES / "policy-mix", "--set=T=365", "--gap=0"))
    page.click("#solve")
    expect(page.locator("#progress")).to_contain_text("best so far")
    page.click("#cancel")
    expect(page.locator("#result")).to_contain_text("stopped early")
    result = shown(page, tmp_path)
    assert (result["status"], result["stopped"]) == ("feasible", "interrupted")


@pytest.mark.parametrize("text", [MARKUP, FORMULA])
def test_labels_stay_text_in_the_workbench(text, serve, visit):
    page = visit(serve(AWKWARD))
    page.locator("#variants").get_by_label(text).check()
    settle(page)
    paint(page, text, 0.2, 0.2)
    expect(page.locator(".broken .name")).to_have_text([text])
    page.click("#keep")
    enter(page, "Name of the run", text)
    page.click("#solve")
    expect(page.locator(".run")).to_have_count(2)
    page.click("#compare")
    expect(page.locator("#side-by-side th").nth(1)).to_have_text(text)
    assert_only_text(page)
