"""A peer for examples/england-mobility: the study's equations, written out plainly and compiled by numba.

Prints the best time for one run of 84 days in a batch of draws from the priors, and figures to check it by.
Usage: peer_numba.py DRAWS
"""

import csv
import json
import sys
import timeit
from datetime import date
from typing import TypeVar, cast

import numba  # type: ignore[import-not-found, import-untyped, unused-ignore]
import numpy as np
from numpy.typing import NDArray

import england

Array = NDArray[np.float64]
Function = TypeVar("Function")

START = date(2020, 3, 1)
DAYS = 84
LAST_DAY = 83
SUBSTEPS = 10
DISTANCING_DAY = 17


def compiled(function: Function) -> Function:
    return cast(Function, numba.njit(function))  # type: ignore[call-overload, unused-ignore]


def read(name: str) -> dict[str, list[float]]:
    rows = list(csv.reader((england.DATA / name).read_text().splitlines()))
    return {label: [float(cell) for cell in cells] for label, *cells in rows[1:]}


def by_day(name: str) -> Array:
    """A row for each day, with NaN where the file has none."""
    rows = {(date.fromisoformat(label) - START).days: cells for label, cells in read(name).items()}
    missing = [np.nan] * len(next(iter(rows.values())))
    return np.array([rows.get(day, missing) for day in range(DAYS + 1)])


POPULATION = np.array(list(read("population.csv").values())).ravel()
CONTACTS = np.array(
    [list(read(f"contacts_{place}.csv").values()) for place in ("home", "school", "work", "other")]
)
MOBILITY = by_day("mobility_may.csv")
OBSERVED = np.hstack([by_day("deaths_by_age_may.csv"), by_day("hospital_occupancy_may.csv")])
INITIAL_SHARE = np.array([0.1, 0.4, 0.35, 0.1, 0.05])
WEIGHTS = np.array([1, 1, 1, 2, 2, 0.1])


@compiled
def rates(state: Array, theta: Array, contacts: Array, out: Array) -> None:
    beta, d_l, d_c, d_r, d_rc, d_d = theta[0], theta[1], theta[2], theta[3], theta[4], theta[5]
    for i in range(5):
        rho, rho_prime = theta[6 + i], theta[11 + i]
        force = 0.0
        for j in range(5):
            force += contacts[i, j] * (state[2, j] + state[3, j]) / POPULATION[j]
        infect = beta * state[0, i] * force
        out[0, i] = -infect
        out[1, i] = infect - state[1, i] / d_l
        out[2, i] = rho * state[1, i] / d_l - state[2, i] / d_c
        out[3, i] = (1 - rho) * state[1, i] / d_l - state[3, i] / d_r
        out[4, i] = rho_prime * state[2, i] / d_c - state[4, i] / d_d
        out[5, i] = (1 - rho_prime) * state[2, i] / d_c - state[5, i] / d_rc
        out[6, i] = state[3, i] / d_r + state[5, i] / d_rc
        out[7, i] = state[4, i] / d_d


@compiled
def shift(state: Array, step: float, slope: Array, out: Array) -> None:
    for compartment in range(8):
        for i in range(5):
            out[compartment, i] = state[compartment, i] + step * slope[compartment, i]


@compiled
def simulate(theta: Array) -> Array:
    """For each day from 0, the deaths by age since the day before, and the people in hospital."""
    seeds, rho = theta[16] * INITIAL_SHARE, theta[6:11]
    state, trial, contacts = np.zeros((8, 5)), np.zeros((8, 5)), np.zeros((5, 5))
    state[0], state[1] = POPULATION - seeds, seeds / 3
    state[2], state[3] = rho * seeds * 2 / 3, (1 - rho) * seeds * 2 / 3
    k1, k2, k3, k4 = np.zeros((8, 5)), np.zeros((8, 5)), np.zeros((8, 5)), np.zeros((8, 5))
    series, h = np.zeros((DAYS + 1, 6)), 1 / SUBSTEPS
    for day in range(DAYS):
        for i in range(5):
            alpha = theta[17 + max(i - 2, 0)] if day >= DISTANCING_DAY else 1.0
            series[day + 1, i] = -state[7, i]
            for j in range(5):
                contacts[i, j] = CONTACTS[0, i, j]
                for place in range(3):
                    contacts[i, j] += (
                        alpha * (MOBILITY[day, place] if i < 3 else 1.0) * CONTACTS[1 + place, i, j]
                    )
        for _ in range(SUBSTEPS):
            rates(state, theta, contacts, k1)
            shift(state, h / 2, k1, trial)
            rates(trial, theta, contacts, k2)
            shift(state, h / 2, k2, trial)
            rates(trial, theta, contacts, k3)
            shift(state, h, k3, trial)
            rates(trial, theta, contacts, k4)
            for c in range(8):
                for i in range(5):
                    state[c, i] += h / 6 * (k1[c, i] + 2 * k2[c, i] + 2 * k3[c, i] + k4[c, i])
        for i in range(5):
            series[day + 1, i] += state[7, i]
            series[day + 1, 5] += state[4, i] + state[5, i]
    return series


@compiled
def distance(theta: Array) -> float:
    errors = (simulate(theta) - OBSERVED)[:LAST_DAY]
    total = 0.0
    for series in range(6):
        total += WEIGHTS[series] * np.sqrt(np.nansum(errors[:, series] ** 2))
    return total


@compiled
def simulate_all(thetas: Array) -> float:
    total = 0.0
    for draw in range(len(thetas)):
        total += simulate(thetas[draw])[DAYS, 5]
    return total


def main() -> None:
    reference, draws = england.reference(), int(sys.argv[1])
    thetas = np.random.default_rng(0).uniform(reference["prior_low"], reference["prior_high"], (draws, 20))
    seconds = min(timeit.repeat(lambda: simulate_all(thetas), repeat=16, number=1)) / draws
    means = np.array(england.case("mob-12")["published"]["mean"], dtype=np.float64)
    series = simulate(means)
    figures = {"distance": distance(means), "deaths": series[:, :5].sum(), "in_hospital": series[DAYS, 5]}
    print(json.dumps({"version": numba.__version__, "seconds": seconds, **figures}))


if __name__ == "__main__":
    main()
