import csv

import openpyxl
import pytest
from pages import AWKWARD, EXAMPLES, FORMULA, MARKUP, assert_only_text, epiplan, look_at
from playwright.sync_api import expect

FRANCE, WANING = EXAMPLES / "france-regions", EXAMPLES / "testing-with-waning"
DRAWS = ("--draws", WANING / "draws.csv")
# Each with its command, and what its page must say.
KINDS = {
    "levels": (["solve", FRANCE], ["Proved optimal", "It is proved", "Corse", "Slack", "SHA-256"]),
    "infeasible": (["solve", FRANCE, "--set=budget=0.1"], ["No plan exists", "budget"]),
    "dials": (
        ["solve", EXAMPLES / "england-mobility"],
        ["not proved optimal", "reproduction number", "synthetic"],
    ),
    "allocation": (
        ["solve", EXAMPLES / "france-testing", "--variant=equity"],
        ["price of fairness", "Grand Est"],
    ),
    "draws": (["simulate", WANING, *DRAWS], ["Central 90%", "Bands hold"]),
    "replan": (["replan", EXAMPLES / "rolling-regions"], ["window by window", "Windows"]),
    "fit": (
        ["fit", EXAMPLES / "france-testing", "--variant=validation", "--method=best"],
        ["152 observations in 1 series", "scored on 8 more", "nRMSE"],
    ),
    "posterior": (
        ["fit", EXAMPLES / "rolling-regions", "--method=abc", "--set=fit.generations=3"],
        ["What the data say of each", "hardest to tell apart"],
    ),
    "sweep": (["sweep", FRANCE, "--vary=budget=4..8:1", "--vary=variant=base,centralised"], ["centralised"]),
    "sensitivity": (
        ["sweep", FRANCE, "--one-at-a-time", "--vary=beta0=-10%,+10%", "--vary=mu=-10%,+10%"],
        ["beta0", "matters most"],
    ),
    "compare": (["compare", FRANCE, "best", "centralised", "baseline"], ["Side by side", "Differences"]),
}
AWKWARD_COMMANDS = {
    "solve": [],
    "simulate": ["--set=beta=5"],
    "replan": ["--window=4", "--apply=2"],
    "fit": ["--method=mcmc", "--until=2020-03-29"],
    "backtest": ["--method=best", "--backtest=2020-03-22..2020-03-29", "--every=7", "--horizons=7"],
    "sweep": [f"--vary=variant={MARKUP},{FORMULA}", "--vary=beta=1.5,1.6"],
    "compare": [MARKUP, FORMULA],
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_result_has_a_report(kind, visit, tmp_path):
    command, phrases = KINDS[kind]
    epiplan(*command, "--out", tmp_path)
    page = visit((tmp_path / "report.html").as_uri())
    look_at(page, kind)
    text = page.inner_text("main")
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert page.locator(".diagram").count() == 1


def test_a_chart_tells_its_values_to_pointer_and_keyboard(visit, tmp_path):
    epiplan("simulate", EXAMPLES / "sir-lockdown", "--out", tmp_path)
    with (tmp_path / "trajectory.csv").open() as file:
        infected = [float(row["value"]) for row in csv.DictReader(file) if row["variable"] == "I"]
    page = visit((tmp_path / "report.html").as_uri())
    plot = page.locator("#the-epidemic .plot").first
    plot.hover()
    expect(plot.locator(".tip")).to_contain_text("This plan: ")
    page.mouse.move(0, 0)
    plot.press("ArrowRight")
    assert float(plot.locator(".tip div").first.inner_text().split(": ")[1]) == pytest.approx(infected[0])


def test_three_thousand_regions_can_be_searched(visit, tmp_path):
    rows = [f"Région {at},{3e5 + 900 * at},{40 + at % 900},{30 + at // 20}" for at in range(3000)]
    (tmp_path / "regions.csv").write_text("\n".join(["region,population,density,icu", *rows]), "utf-8")
    epiplan("solve", FRANCE, "--data", tmp_path, "--gap=1e-3", "--out", tmp_path / "out")
    page = visit((tmp_path / "out/report.html").as_uri())
    look_at(page, "regions")
    assert page.evaluate("document.body.scrollHeight") < 10_000
    page.locator("#the-plan input").fill("region 2999")
    expect(page.locator("#the-plan .long .row:not(.ruler):visible .name")).to_have_text(["Région 2999"])


@pytest.mark.parametrize("kind", AWKWARD_COMMANDS)
def test_labels_stay_text(kind, visit, tmp_path):
    command = "fit" if kind == "backtest" else kind
    epiplan(command, AWKWARD, *AWKWARD_COMMANDS[kind], "--out", tmp_path, "--xlsx", tmp_path / "all.xlsx")
    page = visit((tmp_path / "report.html").as_uri())
    look_at(page, f"awkward-{kind}")
    assert page.title() == "</title></script><b>Title"
    for plot in page.locator(".plot").all()[:3]:
        plot.hover()
        assert_only_text(page)

    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "all.xlsx") for row in sheet for cell in row]
    assert [cell.value for cell in cells if cell.data_type == "f"] == []
    texts = [text for file in tmp_path.glob("*.csv") for row in csv.reader(file.open()) for text in row]
    assert [text for text in texts if text.startswith(("=", "@"))] == []
    if command != "fit":
        assert FORMULA in [cell.value for cell in cells]
        assert f"'{FORMULA}" in texts
