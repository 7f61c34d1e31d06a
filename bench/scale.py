"""The French model on generated regions: how time and memory grow with regions and with weeks."""

import functools
import math
import random
import tempfile
from itertools import product
from pathlib import Path

import report
from measure import Bench, Run

GOALS = ("infections", "deaths")
BUDGET = 6.5
TIGHT_BUDGET = 5.0
SEED = 1
MEGABYTES = 2000
# Regions, weeks and the seconds allowed.
TARGETS = ((101, 52, 10), (3000, 26, 60))
# Past every target, so that a miss shows by how much.
TIME_LIMIT = 90


def regions_table(count: int) -> str:
    """Regions as varied as the French ones. A shorter table is the start of a longer one."""
    generator = random.Random(SEED)

    def draw(low: float, high: float) -> float:
        return low * math.pow(high / low, generator.random())

    lines = ["region,population,density,icu"]
    for number in range(1, count + 1):
        population = round(draw(3e5, 1.2e7))
        lines.append(
            f"R{number},{population},{draw(40, 1000):.1f},{round(population * draw(4.5e-5, 9.5e-5))}"
        )
    return "\n".join(lines) + "\n"


@functools.cache
def solve(bench: Bench, regions: int, weeks: int, budget: float, goal: str) -> Run:
    settings = (f"--set=weeks={weeks}", f"--set=budget={budget}", f"--set=goal.minimize={goal}")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "regions.csv").write_text(regions_table(regions))
        flags = (f"--data={folder}", "--gap=1e-4", f"--time-limit={TIME_LIMIT}")
        return bench.solve("france-regions", *flags, *settings)


def targets(bench: Bench) -> bool:
    headings = ("Regions", "Weeks", "Budget", "Goal", *report.RUN_HEADINGS, "Target", "Verdict")
    report.table("Targets, at a gap of 1e-4", *headings)
    met = []
    sizes = ((20, 8, 1),) if bench.smoke else TARGETS
    for (regions, weeks, limit), budget, goal in product(sizes, (BUDGET, TIGHT_BUDGET), GOALS):
        ours = solve(bench, regions, weeks, budget, goal)
        met.append(ours.is_optimal() and ours.seconds < limit and ours.megabytes < MEGABYTES)
        allowed = f"{limit} s, {MEGABYTES} MB"
        report.row(regions, weeks, budget, goal, *report.figures(ours), allowed, report.verdict(met[-1]))
    return all(met)


def growth(bench: Bench, title: str, sizes: list[tuple[int, int]]) -> None:
    report.table(f"{title}, at a budget of {BUDGET}", "Goal", "Regions", "Weeks", *report.RUN_HEADINGS)
    for goal, (regions, weeks) in product(GOALS, [(13, 6), (20, 8)] if bench.smoke else sizes):
        report.row(goal, regions, weeks, *report.figures(solve(bench, regions, weeks, BUDGET, goal)))


def run(bench: Bench) -> bool:
    met = targets(bench)
    growth(bench, "As regions grow", [(regions, 26) for regions in (13, 101, 300, 1000, 3000)])
    growth(bench, "As weeks grow", [(101, weeks) for weeks in (8, 13, 26, 39, 52)])
    return met
