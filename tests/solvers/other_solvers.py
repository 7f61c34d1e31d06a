"""Exports a scenario, has another solver read it, and turns that solver's solution back into a plan."""

import csv
import json
import os
import subprocess
from pathlib import Path

import casadi
import highspy
import pyscipopt
import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("EPIPLAN_BINARY", ROOT / "target/debug/epiplan")).resolve()
EXAMPLES = ROOT / "examples"


def epiplan(*arguments):
    done = subprocess.run([BINARY, *map(str, arguments), "--json"], capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr
    return json.loads(done.stdout)


def highs(path):
    """Like the two below, gives the optimum and each variable's value, or None if there is no solution."""
    solver = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-9, "mip_feasibility_tolerance": 1e-8}
    for option, value in options.items():
        solver.setOptionValue(option, value)
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=True))
    return solver.getObjectiveValue(), values


def scip(path):
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.setParams({"limits/gap": 1e-7, "limits/time": 60, "numerics/feastol": 1e-7})
    solver.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    solver.optimize()
    if solver.getStatus() == "infeasible":
        return None
    assert solver.getStatus() in ("optimal", "gaplimit")
    return solver.getObjVal(), {variable.name: solver.getVal(variable) for variable in solver.getVars()}


def ipopt(path):
    """For goals that are minimised."""
    model = casadi.NlpBuilder()
    model.import_nl(str(path))
    assert not any(model.discrete)
    problem = {"x": casadi.vertcat(*model.x), "f": model.f, "g": casadi.vertcat(*model.g)}
    options = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0}
    solver = casadi.nlpsol("ipopt", "ipopt", problem, {"ipopt": options, "print_time": False, "expand": True})
    found = solver(x0=model.x_init, lbx=model.x_lb, ubx=model.x_ub, lbg=model.g_lb, ubg=model.g_ub)
    assert solver.stats()["success"], solver.stats()["return_status"]
    names = path.with_suffix(".col").read_text().split()
    return float(found["f"]), dict(zip(names, found["x"].nonzeros(), strict=True))


def manual_code():
    """The manual's own `write_plan`, so that what it tells users to do is what is tested."""
    names = {}
    exec((ROOT / "docs/export.md").read_text().split("```python\n")[1].split("```")[0], names)
    return names["write_plan"]


write_plan = manual_code()


def assert_agrees(solver, path, scenario, *flags, formulation="steps", tolerance=1e-6):
    """The solver's optimum is that of `solve`, and so is the value of its plan. Gives what `solve` found."""
    ours = epiplan("solve", scenario, *flags)
    export = epiplan("export", scenario, "--to", path, "--formulation", formulation, *flags)
    found = solver(path)
    if ours["status"] == "infeasible":
        assert found is None
        return ours
    assert found is not None, ours["value"]
    optimum, values = found
    expected = pytest.approx(ours["value"], rel=tolerance, abs=1e-7)
    assert optimum == expected, export["warnings"]

    plan = path.with_name("plan.csv")
    write_plan(export["files"][1], values, plan)
    run = epiplan("simulate", scenario, "--plan", plan, *flags)
    assert run["value"] == expected
    # A limit that dials can meet exactly is met only to the solver's tolerance.
    rows = csv.DictReader(Path(export["files"][1]).read_text().splitlines())
    has_settings = any(not row["value"] for row in rows)
    assert [own for own in run["violations"] if not (has_settings and own["rule"] == "limit")] == []
    for limit in run["constraints"].values():
        assert limit["holds"] or limit["value"] == pytest.approx(limit["limit"], rel=1e-6)
    return ours
