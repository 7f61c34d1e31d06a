"""Other solvers against `solve`, on the examples and on each kind of lever."""

import json
import re

import casadi
import numpy as np
import pytest
from other_solvers import EXAMPLES, assert_agrees, epiplan, highs, ipopt, scip

FRANCE = EXAMPLES / "france-regions"
READERS = [
    (highs, "model.mps"),
    (highs, "model.lp"),
    (scip, "model.nl"),
    (scip, "model.lp"),
    (scip, "model.mps"),
]


def settings(*pairs):
    return [flag for pair in pairs for flag in ("--set", pair)]


@pytest.mark.parametrize(("solver", "name"), READERS[:3])
@pytest.mark.parametrize("variants", [[], ["S1", "deaths"], ["S2", "icu"]])
def test_two_french_regions_week_by_week(solver, name, variants, tmp_path):
    rows = (FRANCE / "regions.csv").read_text().splitlines()
    outbreak = (FRANCE / "large_outbreak.csv").read_text().splitlines()
    for file, (heading, *lines) in [("regions.csv", rows), ("large_outbreak.csv", outbreak)]:
        kept = [line for line in lines if line.startswith(("Corse", "Grand Est"))]
        (tmp_path / file).write_text("\n".join([heading, *kept]))
    flags = [flag for variant in variants for flag in ("--variant", variant)]
    ours = assert_agrees(solver, tmp_path / name, FRANCE, "--data", tmp_path, *flags, *settings("weeks=6"))
    assert ours["status"] == "optimal"


@pytest.mark.parametrize("variant", ["deaths", "centralised"])
def test_all_french_regions_by_whole_plans(variant, tmp_path):
    flags = ["--variant", variant, *settings("weeks=5")]
    assert_agrees(highs, tmp_path / "model.lp", FRANCE, *flags, formulation="plans")


@pytest.mark.parametrize(
    "example", ["beds-and-staff", "france-testing", "testing-with-waning", "two-dose-vaccination"]
)
def test_an_example_too_large_to_solve_starts_at_its_baseline(example, tmp_path):
    epiplan("export", EXAMPLES / example, "--to", tmp_path / "model.nl")
    model = casadi.NlpBuilder()
    model.import_nl(str(tmp_path / "model.nl"))
    evaluate = casadi.Function("at", [casadi.vertcat(*model.x)], [model.f, casadi.vertcat(*model.g)])
    goal, rows = (own.full().ravel() for own in evaluate(model.x_init))
    assert goal[0] == pytest.approx(epiplan("simulate", EXAMPLES / example)["value"], rel=1e-9)
    assert np.abs(rows - np.clip(rows, model.g_lb, model.g_ub)).max() < 1e-6


def test_a_mix_of_policies(tmp_path):
    flags = settings("T=4", "N=1000", "KI=9e-4", "P=[[1, 0.8, 0.6], [1, 0.5, 0.4], [1, 0.3, 0.1]]")
    assert_agrees(scip, tmp_path / "model.nl", EXAMPLES / "policy-mix", *flags)


@pytest.mark.parametrize(("solver", "name"), READERS)
def test_labels_cannot_break_a_file(solver, name, tmp_path):
    regions = ["a b", "a_b", "Korea, South", 'x <= 1 \\ "End"', "=1+1", "東京", "大阪", "z" * 300, "z" * 301]
    (tmp_path / "scenario.toml").write_text(f"""
        format = 1
        time = {{ steps = 3, method = "difference", start = 2020-03-01 }}
        dimensions = {{ region = {json.dumps(regions)}, level = ["-1e5", "inf", "*"] }}
        parameters.growth = {{ over = "level", values = [1.5, 1.1, 0.6] }}
        parameters.first = {{ over = "region", values = [1, 2, 3, 4, 5, 6, 7, 8, 9] }}
        compartments.inf = {{ initial = "first", next = "growth[end] * inf" }}
        levers.end = {{ choose = "level", over = "region" }}
        goal.minimize = "sum(total(inf)) + 2.3 * sum(total(end == '*')) + sum(total(end == 'inf'))"
        goal.subject_to."Subject To:\\n x" = "sum(total(end == '*')) <= 7"
    """)
    assert_agrees(solver, tmp_path / name, tmp_path)
    assert re.fullmatch(r"[\w\s.:<>=+\-#,']*", (tmp_path / name).read_text(), re.ASCII)


SIR = """
format = 1
time = { steps = 24, method = "rk4", substeps = 2 }
parameters = { beta = 0.6, gamma = 0.25 }
compartments = { S = 0.98, I = 0.02, R = 0 }
flows.infection = { from = "S", to = "I", amount = "beta * open * S * I", infection = true }
flows.recovery = { from = "I", to = "R", rate = "gamma" }
levers.open = { between = [0.3, 1], every = 4 }
outcomes.loss = "total((1 - open) ^ 2)"
goal.minimize = "total(infection) + 0.1 * loss"
"""


@pytest.mark.parametrize(
    "changes",
    [
        [],
        ["time.method=euler", "levers.open.max_step=0.1", "levers.open.before=1"],
        [
            "time.method=difference",
            "time.substeps=1",
            "levers.open.window=[3, 20]",
            "levers.open.outside=0.9",
        ],
        ["goal.minimize=loss", "goal.subject_to.beds=peak(I) <= 0.08"],
        ["goal.minimize=0.01 * loss + total(max(at_end(I) - 0.05, 0))"],
        ["goal.minimize=loss", "goal.subject_to.calm=final(reproduction_number('effective')) <= 0.4"],
    ],
)
def test_ipopt_reaches_our_optimum_on_dials(changes, tmp_path):
    (tmp_path / "scenario.toml").write_text(SIR)
    assert_agrees(ipopt, tmp_path / "model.nl", tmp_path, *settings(*changes), tolerance=1e-5)


@pytest.mark.parametrize(
    "goal", ["total(infection) + 0.1 * loss", "cvar(total(infection), 0.5) + 0.3 * loss"]
)
def test_ipopt_reaches_our_optimum_under_draws(goal, tmp_path):
    (tmp_path / "scenario.toml").write_text(SIR)
    (tmp_path / "draws.csv").write_text("beta,gamma,weight\n0.5,0.25,1\n0.6,0.2,2\n0.7,0.3,1\n")
    flags = ["--draws", tmp_path / "draws.csv", *settings(f"goal.minimize={goal}", "time.substeps=1")]
    assert_agrees(ipopt, tmp_path / "model.nl", tmp_path, *flags, tolerance=1e-5)


TEAMS = """
format = 1
time = { steps = 6, method = "difference" }
dimensions = { region = ["north", "centre", "south"], level = ["open", "shut"] }
parameters.first = { over = "region", values = [90, 40, 12] }
parameters.most = { over = "region", values = [4.5, 9, 9] }
parameters.growth = { over = "level", values = [1.3, 1.05] }
compartments.I = { initial = "first", next = "max(1.2 * I - 4 * teams, 0.5 * I)" }
levers.teams = { share = 9, over = "region", once = true, at_least = 1.5, at_most = "most" }
goal.minimize = "sum(total(I))"
"""


@pytest.mark.parametrize(("solver", "name"), READERS[:3])
@pytest.mark.parametrize(
    "changes",
    [
        ["levers.teams.integer=true"],
        ["levers.teams.integer=true", "levers.teams.at_least=3.5"],
        ["levers.teams.integer=true", "levers.teams.at_least=4.2", "levers.teams.share=30"],
        ["levers.teams.integer=true", "compartments.I.next=1.2 * I - 2 * teams"],
        ["levers.teams.once=false", "levers.teams.every=3", "levers.teams.share=if(step < 4, 6, 9)"],
        [
            "levers.policy={ choose = 'level', max_total = { shut = 2 } }",
            "compartments.I.next=max(growth[policy] * I - 4 * teams, 0.5 * I)",
        ],
    ],
)
def test_allocations(solver, name, changes, tmp_path):
    (tmp_path / "scenario.toml").write_text(TEAMS)
    assert_agrees(solver, tmp_path / name, tmp_path, *settings(*changes), tolerance=1e-5)


def test_a_supplied_state_is_the_one_planned_from(tmp_path):
    (tmp_path / "scenario.toml").write_text(SIR)
    (tmp_path / "state.csv").write_text("step,variable,value\n5,S,0.8\n5,I,0.1\n5,R,0.1\n")
    flags = ["--state", tmp_path / "state.csv", *settings("levers.open.window=[5, 24]")]
    assert_agrees(ipopt, tmp_path / "model.nl", tmp_path, *flags, tolerance=1e-5)
