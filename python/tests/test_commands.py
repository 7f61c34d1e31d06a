"""Each command gives what the binary does, as frames."""

import datetime
import html.parser
import math
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import epiplan


def test_solve_gives_the_binarys_result_and_files(example, command, timeless, tmp_path):
    report = example("france-regions").variant("deaths").set(budget=5).solve(gap=1e-7, seed=4, time_limit=90)
    flags = ["--variant=deaths", "--set=budget=5", "--gap=1e-7", "--seed=4", "--time-limit=90"]
    expected = command("solve", "france-regions", *flags, f"--out={tmp_path}")
    assert timeless(report) == timeless(expected)
    assert (report.status, round(report.value), report.stopped) == ("optimal", 436, "proved")
    assert (report.bound, report.gap, report.outcomes) == tuple(
        map(expected.get, ["bound", "gap", "outcomes"])
    )
    assert "Proved optimal" in str(report)
    for name, types in {"plan": {"value": str}, "trajectory": {}}.items():
        written = pd.read_csv(tmp_path / f"{name}.csv", dtype=types)
        pd.testing.assert_frame_equal(getattr(report, name), written, check_exact=True)
    assert report.limits["holds"].dtype == bool
    assert report.totals.set_index("outcome").loc["deaths", "value"] == report.value


def test_the_other_commands_give_the_binarys_results(example, command, timeless):
    france = example("france-regions")
    assert france.check().to_dict() == command("check", "france-regions")
    assert timeless(france.simulate()) == timeless(command("simulate", "france-regions"))
    assert timeless(france.replan(window=4, apply=2)) == timeless(
        command("replan", "france-regions", "--window=4", "--apply=2")
    )
    sweep = france.sweep({"budget": np.array([5, 6.5]), "beta0": ["-10%", "+10%"]}, one_at_a_time=True)
    expected = command(
        "sweep", "france-regions", "--vary=budget=5.0,6.5", "--vary=beta0=-10%,+10%", "--one-at-a-time"
    )
    assert timeless(sweep)["points"] == timeless(expected)["points"]
    assert len(sweep.points) == 5


def test_a_fit_gives_the_binarys_result_and_plans_use_its_draws(example, command, timeless, tmp_path):
    scenario = example("rolling-regions")
    fit = scenario.fit(until=4, seed=5)
    assert timeless(fit) == timeless(
        command("fit", "rolling-regions", "--until=4", "--seed=5", f"--out={tmp_path}")
    )
    expected = command("simulate", "rolling-regions", f"--draws={tmp_path}/draws.csv")
    for draws in (fit, fit.draws, tmp_path / "draws.csv"):
        assert scenario.draws(draws).simulate().to_dict()["intervals"] == expected["intervals"]


def test_a_plan_comes_back_in_any_form(example, tmp_path):
    france = example("france-regions").set({"time.start": datetime.date(2020, 3, 2)})
    report = france.solve()
    report.write(tmp_path)
    assert report.plan["from_date"].iloc[0] == pd.Timestamp("2020-03-02")
    for plan in (
        report,
        report.plan,
        report.plan[::-1],
        tmp_path / "plan.csv",
        str(tmp_path / "result.json"),
    ):
        assert france.simulate(plan).value == report.value


def test_runs_and_thresholds_give_the_binarys_result(example, command, timeless):
    alert = example("alert-levels").set({"time.steps": 60}).runs(8)
    report = alert.simulate(seed=3)
    assert timeless(report) == timeless(
        command("simulate", "alert-levels", "--set=time.steps=60", "--runs=8", "--seed=3")
    )
    assert len(report.table("outcomes")) == 8
    lower = report.plan.assign(value=1.0)
    assert alert.simulate(report, seed=3).value == report.value < alert.simulate(lower, seed=3).value
    for count in (0, -1, 10**30):
        with pytest.raises(epiplan.InputError, match="runs must be from 1 to"):
            alert.runs(count)


def test_plans_are_compared_by_the_binarys_words_or_by_name(example, command, timeless):
    france = example("france-regions").set(weeks=5)
    words = france.compare(["baseline", "best", "deaths"])
    assert timeless(words) == timeless(
        command("compare", "france-regions", "baseline", "best", "deaths", "--set=weeks=5")
    )
    best = france.solve()
    named = france.compare({"none": None, "ours": best, "frame": best.plan})
    figures = named.differences.query("outcome == 'infections'").set_index("plan")["difference"]
    assert figures["ours"] == figures["frame"] == pytest.approx(best.value - france.simulate().value)
    assert named.plans["plan"].unique().tolist() == ["none", "ours", "frame"]
    assert france.compare({"ours": best}).plans["plan"].unique().tolist() == ["baseline", "ours"]
    for plans, message in [
        ({}, "from 1 to 12"),
        ("best", "must be a list"),
        ([best], "must be a list"),
        ({"ours": best.plan[1:]}, "ours"),
    ]:
        with pytest.raises(epiplan.InputError, match=message):
            france.compare(plans)


def test_an_export_is_the_binarys(example, command, tmp_path):
    for formulation in ("steps", "plans"):
        example("france-regions").set(weeks=4).export(tmp_path / "ours.lp", formulation)
        flags = ["--set=weeks=4", f"--formulation={formulation}", f"--to={tmp_path}/its.lp"]
        command("export", "france-regions", *flags)
        assert (tmp_path / "ours.lp").read_text() == (tmp_path / "its.lp").read_text()
    with pytest.raises(epiplan.InputError, match="is stochastic"):
        example("alert-levels").export(tmp_path / "alert.nl")


def test_a_state_starts_the_decisions(example):
    sir = example("sir-lockdown")
    state = pd.DataFrame({"step": 1, "variable": ["S", "I", "R"], "value": [0.5, 0.0, 0.5]})
    assert sir.state(state).simulate().value == 0 < sir.simulate().value


def test_an_infeasible_problem_is_an_answer(example):
    france = example("france-regions")
    report = france.set(budget=0.3).solve(time_limit=math.inf)
    assert (report.status, report.value, len(report.plan)) == ("infeasible", None, 0)
    with pytest.raises(epiplan.InputError, match="holds no plan"):
        france.simulate(report)


def test_arviz_opens_a_fits_draws(flu, tmp_path):
    import arviz

    fit = flu.set({"fit.chains": 4, "fit.warmup": 100, "fit.samples": 50}).fit(method="mcmc")
    fit.write(tmp_path)
    for data in (fit.to_arviz(), arviz.from_json(tmp_path / "arviz.json")):
        assert dict(data.posterior.sizes) == {"chain": 4, "draw": 50}
        assert data.posterior["beta"].values.ravel().tolist() == fit.draws["beta"].tolist()
        assert float(arviz.rhat(data)["beta"]) == pytest.approx(fit.to_dict()["diagnostics"]["r_hat"]["beta"])


def test_a_notebook_gets_the_report_in_a_sandbox(example, tmp_path):
    report = example("sir-lockdown").set(title='"><script>alert(1)</script>').simulate()
    tags, parser = [], html.parser.HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(report._repr_html_())
    [(tag, attributes)] = tags
    assert (tag, attributes["sandbox"]) == ("iframe", "allow-scripts")
    before, after = attributes["srcdoc"].split('<base href="about:srcdoc">')
    assert before + after == report.to_html()
    assert "<svg" in after
    report.write(tmp_path)
    assert (tmp_path / "report.html").read_text() == report.to_html()
    report.write_workbook(tmp_path / "report.xlsx")
    assert "xl/workbook.xml" in zipfile.ZipFile(tmp_path / "report.xlsx").namelist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": 2}, "1% is written 0.01"),
        ({"gap": math.nan}, "`gap` cannot be nan"),
        ({"seed": -1}, "`seed` must be a whole number, 0 or more, not -1"),
        ({"time_limit": -1}, "`time_limit` must be a number of seconds"),
        ({"threads": 0}, "threads must be from 1"),
        ({"method": "bonud"}, "did you mean `bound`"),
    ],
)
def test_a_bad_option_is_named(example, options, message):
    with pytest.raises(epiplan.InputError, match=message):
        example("sir-lockdown").solve(**options)


def test_other_mistakes_are_named(example, tmp_path):
    sir = example("sir-lockdown")
    with pytest.raises(TypeError, match="no option `timelimit`"):
        sir.solve(timelimit=3)
    with pytest.raises(epiplan.InputError, match="did you mean `plan`"):
        sir.simulate().table("plna")
    (tmp_path / "file").touch()
    with pytest.raises(epiplan.Error) as caught:
        sir.simulate().write(tmp_path / "file/folder")
    assert not isinstance(caught.value, ValueError)


def test_the_package_is_also_the_command(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "epiplan", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert run("new", "france-regions").returncode == 0
    solved = run("solve", "france-regions")
    assert "Proved optimal" in solved.stdout
    assert "pandas" not in solved.stderr
    assert run("solve", "nowhere").returncode == 2
    assert run("--version").stdout.split() == ["epiplan", epiplan.__version__]
