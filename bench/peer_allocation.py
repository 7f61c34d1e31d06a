"""The testing study's full problem for CasADi with IPOPT: every state and daily decision is a variable.

It starts from sharing by population under the daily rule, with exact second derivatives. The seconds leave
out imports and building the problem. The value is that of its decisions, run again within the day's limits.
Usage: peer_allocation.py BUDGET objective|equity_objective DAYS SECONDS
"""

import importlib
import json
import sys
import time
from itertools import combinations
from typing import Any

import numpy as np

POPULATION = np.array([12278210.0, 2559073.0, 5511747.0])
BEDS = np.array([3951.0, 757.0, 1707.0])
SEEDS = np.array([100.0, 10.0, 15.0])
OTHER_SYMPTOMS = np.array([7060.0, 1415.0, 3035.0])
TRAVEL = 1.15 * np.array([[0, 3942, 400], [3942, 0, 225], [400, 225, 0]]) / POPULATION[:, None]
MOVING = TRAVEL.T - np.diag(TRAVEL.sum(axis=1))
WEIGHTS = BEDS / POPULATION / (BEDS / POPULATION).sum()
SIGMA_A, SIGMA_B, ONSET, OMEGA_A, KAPPA, XI_A, OMEGA_B, XI_B = (
    0.21,
    0.115,
    0.2,
    0.147,
    0.0445,
    0.0466,
    0.074,
    0.012,
)
# The ten compartments that anything depends on, then the burden so far.
START = [POPULATION - SEEDS, SEEDS, *[np.zeros(3)] * 7, BEDS * [0.65, 0.40, 0.85], np.zeros(3)]


def yields(state: list[Any]) -> tuple[Any, Any]:
    return state[1] / (state[0] + state[1]), state[2] / (state[2] + OTHER_SYMPTOMS)


def advance(state: list[Any], decisions: list[Any]) -> list[Any]:
    """For numbers and for symbols alike."""
    na, ia, im, severe, ta, ts, qa, qm, qs, hospital, burden = state
    (pa, ps), (symptomatic, asymptomatic, hu, ht) = yields(state), decisions
    a, s, new = asymptomatic * pa, symptomatic * ps, (SIGMA_A * ia + SIGMA_B * im) * na / POPULATION
    return [
        na - new + MOVING @ na,
        (1 - ONSET) * (ia - a) + new + MOVING @ ia,
        (1 - OMEGA_A - KAPPA) * (im - s) + ONSET * (ia - a),
        (1 - XI_A) * (severe - hu) + KAPPA * (im - s),
        a,
        s,
        (1 - ONSET) * qa + ta,
        (1 - OMEGA_A - KAPPA) * qm + ts + ONSET * qa,
        (1 - XI_A) * (qs - ht) + KAPPA * qm,
        (1 - OMEGA_B - XI_B) * hospital + hu + ht,
        burden + new + XI_A * (severe - hu + qs - ht),
    ]


def run(capacity: Any, days: int, wanted: Any = None) -> tuple[Any, Any]:
    """The states and decisions under the daily rule, or under those `wanted`, cut to each day's limits."""
    states, taken = [START], []
    for day in range(days):
        state = states[-1]
        (pa, ps), room = yields(state), np.maximum(capacity - state[4] - state[5], 0)
        free, tiny = np.maximum(BEDS - state[9], 0), 1e-300
        if wanted is None:
            best = np.where(ps > pa, (room - capacity * pa) / np.maximum(ps - pa, tiny), 0)
            asked: list[Any] = [best, np.inf, np.inf, np.inf]
        else:
            asked = list(wanted[day])
        most = np.minimum.reduce([capacity, OTHER_SYMPTOMS + state[2], room / np.maximum(ps, tiny)])
        s = np.clip(asked[0], 0, most)
        a = np.clip(asked[1], 0, np.minimum(capacity - s, np.maximum(room - s * ps, 0) / pa))
        hu = np.clip(asked[2], 0, np.minimum(state[3], free))
        taken.append([s, a, hu, np.clip(asked[3], 0, np.minimum(state[8], free - hu))])
        states.append(advance(state, taken[-1]))
    return np.array(states), np.array(taken)


def gaps(burden: Any) -> list[Any]:
    return [WEIGHTS[j] * burden[i] - WEIGHTS[i] * burden[j] for i, j in combinations(range(3), 2)]


def main() -> None:
    budget, is_fair, days = float(sys.argv[1]), sys.argv[2] == "equity_objective", int(sys.argv[3])
    ca, shared = importlib.import_module("casadi"), budget * POPULATION / POPULATION.sum()
    states, taken = run(shared, days)
    # Each variable is measured against its size at the start, since the epidemic grows many thousandfold.
    sizes, size = np.maximum(states[1:], 1), states[-1, -1].sum()
    units = np.array([shared, shared, BEDS, BEDS])
    shares, spreads = ca.SX.sym("shares", 3), ca.SX.sym("spreads", 3)
    variables, guess = [shares, spreads], [shared / budget, np.abs(gaps(states[-1, -1])) / size]
    state, capacity = [ca.SX(ca.DM(own)) for own in START], budget * shares
    equalities, slacks = [], [1 - ca.sum1(shares)]
    for day in range(days):
        decided, reached = ca.SX.sym("decided", 3, 4), ca.SX.sym("reached", 3, len(START))
        variables += [ca.vec(decided), ca.vec(reached)]
        guess += [(taken[day] / units).ravel(), (states[day + 1] / sizes[day]).ravel()]
        s, a, hu, ht = decisions = [decided[:, at] * units[at] for at in range(4)]
        pa, ps = yields(state)
        tests = (
            capacity - s - a,
            OTHER_SYMPTOMS + state[2] - s,
            capacity - state[4] - state[5] - a * pa - s * ps,
        )
        slacks += [own / shared for own in tests]
        slacks += [own / BEDS for own in (state[3] - hu, state[8] - ht, BEDS - state[9] - hu - ht)]
        following = advance(state, decisions)
        equalities += [reached[:, at] - own / sizes[day, at] for at, own in enumerate(following)]
        state = [reached[:, at] * sizes[day, at] for at in range(len(START))]
    slacks += [spreads[at] + sign * gap / size for at, gap in enumerate(gaps(state[-1])) for sign in (1, -1)]
    cost = ca.sum1(state[-1]) / size + (1 if is_fair else 1e-9) * ca.sum1(spreads)
    equal, slack = ca.vertcat(*equalities), ca.vertcat(*slacks)
    problem = {"x": ca.vertcat(*variables), "f": 1e3 * cost, "g": ca.vertcat(equal, slack)}
    options = {"print_level": 0, "sb": "yes", "tol": 1e-7, "max_wall_time": float(sys.argv[4])}
    options |= {"mu_init": 1e-3, "bound_push": 1e-6, "slack_bound_push": 1e-6}
    solver = ca.nlpsol("tests", "ipopt", problem, {"ipopt": options, "print_time": False})

    started = time.perf_counter()
    upper = np.concatenate([np.zeros(equal.numel()), np.full(slack.numel(), np.inf)])
    found = np.array(solver(x0=np.concatenate(guess), lbx=0, lbg=0, ubg=upper)["x"]).ravel()
    seconds = time.perf_counter() - started
    split = budget * np.maximum(found[:3], 0) / max(found[:3].sum(), 1)
    wanted = found[6:].reshape(days, -1, 3)[:, :4] * units
    # It gets the better of its own daily decisions and the rule's.
    burdens = [run(split, days, own)[0][-1, -1] for own in (wanted, None)]
    value = min(own.sum() + is_fair * np.abs(gaps(own)).sum() for own in burdens)
    print(json.dumps({"seconds": seconds, "value": float(value), "status": solver.stats()["return_status"]}))


if __name__ == "__main__":
    main()
