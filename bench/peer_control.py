"""Peers for the 30-day, 50-draw plan of examples/england-mobility, with the cost as the paper has it.

`annealing` is the study's method: SciPy's dual annealing, for 10 iterations, on a numba model. `ipopt` is
CasADi with IPOPT, by single shooting with exact gradients, and the overflow smoothed and then sharpened.
Prints the total reached, and the seconds taken without imports and numba's compilation.
Usage: peer_control.py annealing|ipopt DRAWS SECONDS
"""

import importlib
import json
import sys
import time
from typing import Any

import numpy as np

import england
from peer_numba import (
    CONTACTS,
    DISTANCING_DAY,
    INITIAL_SHARE,
    LAST_DAY,
    MOBILITY,
    POPULATION,
    SUBSTEPS,
    Array,
    compiled,
    rates,
    shift,
)

DAYS = 30
BEDS = 10_000.0
EPS = np.array([150.0, 300.0, 3.0])
LOW = np.tile(england.reference()["plan_low"], DAYS)
START: Array = np.clip(np.tile(MOBILITY[LAST_DAY], DAYS), LOW, 1)


@compiled
def contacts_of(theta: Array, mobility: Array, distancing: bool) -> Array:
    contacts: Array = CONTACTS[0].copy()
    for i in range(5):
        alpha = theta[17 + max(i - 2, 0)] if distancing else 1.0
        for place in range(3):
            contacts[i] += alpha * (mobility[place] if i < 3 else 1.0) * CONTACTS[1 + place, i]
    return contacts


@compiled
def advance(state: Array, theta: Array, contacts: Array, work: Array) -> None:
    trial, k1, k2, k3, k4, h = work[0], work[1], work[2], work[3], work[4], 1 / SUBSTEPS
    for _ in range(SUBSTEPS):
        rates(state, theta, contacts, k1)
        for slope, ahead, out in ((k1, h / 2, k2), (k2, h / 2, k3), (k3, h, k4)):
            shift(state, ahead, slope, trial)
            rates(trial, theta, contacts, out)
        for slope, weight in ((k1, h / 6), (k2, h / 3), (k3, h / 3), (k4, h / 6)):
            shift(state, weight, slope, state)


def history(theta: Array) -> Array:
    seeds, rho, state = theta[16] * INITIAL_SHARE, theta[6:11], np.zeros((8, 5))
    state[:4] = POPULATION - seeds, seeds / 3, rho * seeds * 2 / 3, (1 - rho) * seeds * 2 / 3
    for day in range(LAST_DAY):
        advance(state, theta, contacts_of(theta, MOBILITY[day], day >= DISTANCING_DAY), np.zeros((5, 8, 5)))
    return state


@compiled
def total(flat: Array, thetas: Array, states: Array) -> float:
    plan, work, cost = flat.copy().reshape(DAYS, 3), np.zeros((5, 8, 5)), 0.0
    for draw in range(len(thetas)):
        theta, state, overflow = thetas[draw], states[draw].copy(), 0.0
        for day in range(DAYS):
            contacts = contacts_of(theta, plan[day], True)
            advance(state, theta, contacts, work)
            overflow += max(state[4:6].sum() - BEDS, 0.0)
        # Similar to the next-generation matrix, so it has the same radius.
        matrix = theta[0] * contacts * (theta[6:11] * theta[2] + (1 - theta[6:11]) * theta[3])
        radius = np.abs(np.linalg.eigvals(matrix + 0j)).max()
        cost += (state[7].sum() - states[draw, 7].sum() + overflow) / 2 + radius
    return float(cost / len(thetas) + (EPS * (1 - plan) ** 2).sum() / 2)


def annealing(thetas: Array, states: Array, seconds: float) -> Array:
    deadline, best = time.perf_counter() + seconds, [(np.inf, START)]

    def cost(flat: Array) -> float:
        if time.perf_counter() > deadline:
            raise TimeoutError
        value = total(flat, thetas, states)
        best[0] = min(best[0], (value, flat.copy()), key=lambda entry: entry[0])
        return value

    search = importlib.import_module("scipy.optimize").dual_annealing
    try:
        search(cost, [(low, 1) for low in LOW], maxiter=10, maxfun=1000, x0=START, seed=0)
    except TimeoutError:
        print("dual annealing was cut off", file=sys.stderr)
    return best[0][1]


def symbolic_day(ca: Any) -> Any:
    """From the first six compartments and deaths, to those a day later, the people in hospital, and R."""
    start, theta, mobility = ca.SX.sym("state", 5, 7), ca.SX.sym("theta", 20), ca.SX.sym("mobility", 3)
    alpha, rho, rho_prime = theta[[17, 17, 17, 18, 19]], theta[6:11], theta[11:16]
    scales = (ca.diag(alpha * ca.vertcat(*[mobility[place]] * 3, 1, 1)) for place in range(3))
    contacts = theta[0] * sum(
        (scale @ CONTACTS[1 + at] for at, scale in enumerate(scales)), ca.SX(CONTACTS[0])
    )

    def slope(x: Any) -> Any:
        new = x[:, 0] * (contacts @ ((x[:, 2] + x[:, 3]) / POPULATION))
        onset, admitted, dying = x[:, 1] / theta[1], x[:, 2] / theta[2], x[:, 4] / theta[5]
        mild, recovering = (
            (1 - rho) * onset - x[:, 3] / theta[3],
            (1 - rho_prime) * admitted - x[:, 5] / theta[4],
        )
        return ca.horzcat(
            -new, new - onset, rho * onset - admitted, mild, rho_prime * admitted - dying, recovering, dying
        )

    x, h = start, 1 / SUBSTEPS
    for _ in range(SUBSTEPS):
        k1 = slope(x)
        k2 = slope(x + h / 2 * k1)
        k3 = slope(x + h / 2 * k2)
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(x + h * k3))
    matrix, vector = contacts @ ca.diag(rho * theta[2] + (1 - rho) * theta[3]), ca.SX.ones(5)
    for _ in range(30):
        vector = matrix @ (vector / ca.sum1(vector))
    day = ca.Function("day", [start, theta, mobility], [x, ca.sum1(x[:, 4] + x[:, 5])])
    return day, ca.Function("radius", [theta, mobility], [ca.sum1(vector)])


def ipopt(thetas: Array, states: Array, seconds: float) -> Array:
    ca, deadline = importlib.import_module("casadi"), time.perf_counter() + seconds
    day, radius = symbolic_day(ca)
    run, flat, width = day.mapaccum(DAYS), ca.MX.sym("plan", 3 * DAYS), ca.MX.sym("width")
    plan, cost = ca.reshape(flat, 3, DAYS), 0
    for theta, state in zip(thetas, states, strict=True):
        course, in_hospital = run(state[[0, 1, 2, 3, 4, 5, 7]].T, theta, plan)
        overflow = ca.sum2(in_hospital - BEDS + ca.sqrt((in_hospital - BEDS) ** 2 + width**2)) / 2
        cost += (ca.sum1(course[:, -1]) - state[7].sum() + overflow) / 2 + radius(theta, plan[:, -1])
    problem = {"x": flat, "p": width, "f": cost / len(thetas) + ca.sum2(ca.DM(EPS).T @ (1 - plan) ** 2) / 2}
    found = START
    for people in (100, 3):
        options = {"hessian_approximation": "limited-memory", "limited_memory_max_history": 20, "tol": 1e-3}
        options |= {"print_level": 0, "sb": "yes", "max_wall_time": max(deadline - time.perf_counter(), 0.1)}
        solver = ca.nlpsol("plan", "ipopt", problem, {"ipopt": options, "print_time": False})
        found = np.array(solver(x0=found, p=people, lbx=LOW, ubx=1)["x"]).ravel()
    return np.asarray(np.clip(found, LOW, 1))


def main() -> None:
    search, draws, seconds = (
        {"annealing": annealing, "ipopt": ipopt}[sys.argv[1]],
        int(sys.argv[2]),
        float(sys.argv[3]),
    )
    thetas = np.loadtxt(england.DATA / "draws50_may.csv", delimiter=",", skiprows=1)[:draws]
    total(START, thetas[:1], history(thetas[0])[None])
    started = time.perf_counter()
    states = np.array([history(theta) for theta in thetas])
    plan = search(thetas, states, seconds)
    print(json.dumps({"seconds": time.perf_counter() - started, "value": total(plan, thetas, states)}))


if __name__ == "__main__":
    main()
