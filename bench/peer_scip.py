"""A peer for examples/policy-mix: its first instance as a mixed-integer nonlinear programme, in SCIP.

Costs are linear, every product has two factors, and each variable has the bounds that the dynamics imply.
Usage: peer_scip.py DAYS SECONDS
"""

import json
import sys
import tomllib
from pathlib import Path
from typing import Any

from pyscipopt import Model, quicksum

SCENARIO = Path(__file__).resolve().parent.parent / "examples/policy-mix/scenario.toml"
# Looser than epiplan's, because SCIP meets its constraints only to this tolerance.
GAP = 1e-6


def formulate(days: int) -> Any:
    given = tomllib.loads(SCENARIO.read_text(encoding="utf-8"))["parameters"]
    daily, starting, per_person, left = (given[name]["values"] for name in "ABCP")
    people, infection_rate, staying = given["N"], given["KI"], 1 - given["KR"] - given["KD"]
    policies, levels = range(len(left)), range(1, len(left[0]))

    model: Any = Model()
    # The susceptible are a share of the population, which keeps the coefficients near 1.
    susceptible, infected = 1 - given["I0"] / people, given["I0"]
    fewest = most = infected
    costs = [given["cost_infection"] * infected]
    before = {(policy, level): 0 for policy in policies for level in levels}
    for day in range(days):
        on = {choice: model.addVar(vtype="B") for choice in before}
        for (policy, level), chosen in on.items():
            started = model.addVar(ub=1)
            model.addCons(started >= chosen - before[policy, level])
            costs.append((daily[policy][level] + people * per_person[policy][level]) * chosen)
            costs.append(starting[policy][level] * started)
        for policy in policies:
            model.addCons(quicksum(on[policy, level] for level in levels) <= 1)
        before = on
        if day == 0:
            continue

        ceiling = infection_rate * people * most
        new = model.addVar(ub=ceiling)
        model.addCons(new == infection_rate * people * susceptible * infected)
        for policy in policies:
            factor, unchecked, new = model.addVar(lb=min(left[policy]), ub=1), new, model.addVar(ub=ceiling)
            model.addCons(factor == 1 - quicksum((1 - left[policy][j]) * on[policy, j] for j in levels))
            model.addCons(new == factor * unchecked)
        fewest, most = staying * fewest, min(staying * most + ceiling, people)
        next_susceptible, next_infected = model.addVar(ub=1), model.addVar(lb=fewest, ub=most)
        model.addCons(people * next_susceptible == people * susceptible - new)
        model.addCons(next_infected == staying * infected + new)
        costs.append(given["cost_infection"] * next_infected + given["cost_death"] * given["KD"] * infected)
        susceptible, infected = next_susceptible, next_infected
    model.setObjective(quicksum(costs))
    return model


def solve(days: int, seconds: float) -> dict[str, object]:
    model = formulate(days)
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": GAP})
    model.optimize()
    stopped, value, bound = model.getStatus(), model.getPrimalbound(), model.getDualbound()
    found = model.getNSols() > 0
    return {
        "status": "optimal" if stopped in ("optimal", "gaplimit") else "feasible" if found else "unknown",
        "stopped": stopped,
        "value": value if found else None,
        "bound": bound,
        "gap": (value - bound) / value if found else None,
        "seconds": model.getSolvingTime(),
        "version": model.version(),
    }


if __name__ == "__main__":
    print(json.dumps(solve(int(sys.argv[1]), float(sys.argv[2]))))
