"""A peer for examples/france-regions, as a careful NumPy user would write it for that one model.

It lists the lawful sequences, simulates them for all regions at once, keeps each region's frontier of cost
against outcome, and picks one point from each exactly. Usage: peer_numpy.py RULES BUDGET WEEKS GOAL
"""

import csv
import json
import math
import sys
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

REGIONS = Path(__file__).resolve().parent.parent / "examples/france-regions/regions.csv"
ALPHA = np.array([0, 0.2, 0.3, 0.5, 0.8])
# In tenths, so that the budget is compared exactly.
COST = np.array([4, 16, 25, 51, 100])
LOCKDOWN = 4
RHO, EPS, MU, GAMMA, LAM, THETA, ETA = 0.183, 0.82, 0.4, 0.622, 0.9005, 0.21, 0.2


def lawful_tree(rules: str, weeks: int) -> list[tuple[Integers, Integers]]:
    """For each week, the parent and the level of each lawful prefix."""
    level = np.arange(len(COST))
    held, changes = np.ones_like(level), np.zeros_like(level)
    locked = (level == LOCKDOWN).astype(np.int64)
    since = np.where(level == LOCKDOWN, 0, weeks)
    tree = [(np.zeros_like(level), level)]
    for week in range(1, weeks):
        stays = level[:, None] == np.arange(len(COST))
        may_change = (held >= 2) & (changes < math.ceil(weeks / 5)) & (week < weeks - 1)
        allowed = stays | may_change[:, None]
        if rules == "S1":
            allowed[:, LOCKDOWN] &= locked < weeks // 2
        if rules == "S2":
            allowed[:, LOCKDOWN] &= np.where(level == LOCKDOWN, held < 3, since >= 3)
        parent, level = np.nonzero(allowed)
        stayed = stays[parent, level]
        held, changes = np.where(stayed, held[parent] + 1, 1), changes[parent] + ~stayed
        locked, since = (
            locked[parent] + (level == LOCKDOWN),
            np.where(level == LOCKDOWN, 0, since[parent] + 1),
        )
        tree.append((parent, level))
    return tree


def simulate(
    tree: list[tuple[Integers, Integers]], population: Floats, density: Floats, icu: Floats, goal: str
) -> tuple[Integers, Floats]:
    """Each sequence's cost per person, and its outcome in each region. A shared prefix is run once."""
    growth = np.outer(1 - ALPHA, 1.4 * (density / 124.1) ** 0.099 * (1 - RHO * EPS))
    remaining = 1 - RHO - MU * (1 - RHO)
    beds, back = (1 - ETA) * 0.00575 * population, (1 - RHO * (1 - GAMMA * LAM)) / 2
    infected, doctors = 5.023e-5 * population[None, :], 0.0015 * population[None, :]
    patients, in_bed = np.zeros_like(infected), np.zeros_like(infected)
    outcome = infected if goal == "infections" else np.zeros_like(infected)
    cost = np.zeros(1, dtype=np.int64)

    def hospital_week() -> None:
        nonlocal patients, in_bed, doctors, outcome
        no_icu = np.maximum(THETA * patients - icu, 0)
        no_bed = np.maximum((1 - THETA) * patients - beds, 0)
        untreated = np.maximum(no_bed, patients - 4 * (1 - ETA) * doctors)
        earlier, in_bed = in_bed, patients - no_icu - no_bed
        doctors = np.maximum(doctors - 0.01 * (in_bed - back * earlier), 0)
        outcome = outcome + GAMMA * (1 - LAM) * patients + no_icu
        patients = np.maximum((1 - GAMMA) * patients + RHO * infected + untreated - no_icu, 0)

    for parent, level in tree:
        if goal == "deaths":
            hospital_week()
            patients, in_bed, doctors = patients[parent], in_bed[parent], doctors[parent]
        infected, outcome, cost = infected[parent], outcome[parent], cost[parent] + COST[level]
        new = growth[level] * infected
        infected = remaining * infected + new
        if goal == "infections":
            outcome += new
    if goal == "deaths":
        hospital_week()
        outcome += GAMMA * (1 - LAM) * patients + np.maximum(THETA * patients - icu, 0)
    return cost, outcome


def improving(values: Floats) -> NDArray[np.bool_]:
    """Which values are below all that come before them."""
    return np.concatenate(([True], values[1:] < np.minimum.accumulate(values)[:-1]))


def select(costs: Integers, values: Floats, budget: int) -> float:
    """The least sum of one value from each column within the budget. Rows rise in cost."""
    regions = np.arange(costs.shape[1])
    low, price = 0.0, float(np.ptp(values))
    for _ in range(60):
        middle = (low + price) / 2
        fits = costs[(values + middle * costs).argmin(axis=0), regions].sum() <= budget
        low, price = (low, middle) if fits else (middle, price)
    priced = values + price * costs
    chosen, least = priced.argmin(axis=0), priced.min(axis=0)

    # A greedy plan gives a ceiling, and no choice whose priced excess passes the gap can be in an optimum.
    while True:
        extra = costs - costs[chosen, regions]
        gain = np.where(extra <= budget - costs[chosen, regions].sum(), values[chosen, regions] - values, 0)
        if gain.max() <= 0:
            break
        option, region = np.unravel_index(gain.argmax(), gain.shape)
        chosen[region] = option
    gap = values[chosen, regions].sum() * (1 + 1e-12) - (least.sum() - price * budget)

    spent, total = np.zeros(1, dtype=np.int64), np.zeros(1)
    for at in range(len(regions)):
        options = improving(values[:, at]) & (priced[:, at] - least[at] <= gap)
        spent = np.add.outer(costs[options, at], spent).ravel()
        total = np.add.outer(values[options, at], total).ravel()
        alive = np.flatnonzero((total + price * spent - least[: at + 1].sum() <= gap) & (spent <= budget))
        order = alive[np.argsort(spent[alive], kind="stable")]
        kept = order[improving(total[order])]
        spent, total = spent[kept], total[kept]
    return float(total.min())


def solve(rules: str, budget: Fraction, weeks: int, goal: str) -> float:
    with REGIONS.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    population, density, icu = (
        np.array([float(r[key]) for r in rows]) for key in ("population", "density", "icu")
    )
    cost, outcome = simulate(lawful_tree(rules, weeks), population, density, icu, goal)
    order = np.argsort(cost)
    distinct, starts = np.unique(cost[order], return_index=True)
    best = np.minimum.reduceat(outcome[order], starts)
    people = population.astype(np.int64)
    return select(np.outer(distinct, people), best, math.floor(10 * budget * weeks * int(people.sum())))


if __name__ == "__main__":
    started = time.perf_counter()
    value = solve(sys.argv[1], Fraction(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
    print(json.dumps({"value": value, "seconds": time.perf_counter() - started}))
