"""Sharing tests: the published budgets, a race against CasADi with IPOPT, and many linked regions."""

import csv
import json
import math
import random
import tempfile
from itertools import product
from pathlib import Path

import report
from measure import Bench, Run

EXAMPLE = "france-testing"
BUDGETS = (5000, 10000, 50000, 100000)
GOALS = ("objective", "equity_objective")
SECONDS = 0.5
SPEED_UP = 20
TOLERANCE = 1e-5
# With eight cases, this keeps the whole benchmark under three minutes.
PEER_SECONDS = 14
SMOKE_DAYS = 20
REGIONS = 101
REGIONS_SECONDS = 60
# Tests a day for each thousand people; the published 10,000 are 0.49.
SCARCITY = 0.4
SEED = 1


def cases(bench: Bench) -> list[tuple[int, str]]:
    return list(product(BUDGETS[:1] if bench.smoke else BUDGETS, GOALS))


def solve(bench: Bench, budget: int, goal: str, *flags: str) -> Run:
    days = [f"--set=steps={SMOKE_DAYS}"] if bench.smoke else []
    return bench.solve(EXAMPLE, f"--set=budget={budget}", f"--set=goal.minimize={goal}", *days, *flags)


def published(bench: Bench) -> bool:
    report.table("Published budgets", "Tests", "Goal", *report.RUN_HEADINGS, f"{SECONDS} s")
    met = []
    for budget, goal in cases(bench):
        ours = solve(bench, budget, goal)
        met.append(ours.result["status"] == "feasible" and (bench.smoke or ours.seconds < SECONDS))
        report.row(budget, goal, *report.figures(ours), report.verdict(met[-1]))
    return report.target(f"Each under {SECONDS} s", all(met))


def against_ipopt(bench: Bench) -> bool:
    """IPOPT cannot keep amounts whole, so neither solver is asked to. Its time is that of the solve alone."""
    headings = ("Tests", "Goal", "Seconds", "IPOPT's", "Ratio", "Value", "IPOPT's", "Its status", "Target")
    report.table("Against CasADi with IPOPT, which also frees the daily decisions", *headings)
    met = []
    for budget, goal in cases(bench):
        ours = solve(bench, budget, goal, "--set=levers.capacity.integer=false")
        days = SMOKE_DAYS if bench.smoke else 209
        peer = bench.peer("peer_allocation.py", str(budget), goal, str(days), str(PEER_SECONDS)).result
        ratio, value = peer["seconds"] / ours.seconds, ours.result["value"]
        is_as_good = value <= peer["value"] * (1 + TOLERANCE)
        met.append(is_as_good and (bench.smoke or ratio >= SPEED_UP))
        theirs = f"{peer['value']:.9g}"
        times = (f"{ours.seconds:.3f}", f"{peer['seconds']:.1f}", f"{ratio:.0f}")
        report.row(budget, goal, *times, f"{value:.9g}", theirs, peer["status"], report.verdict(met[-1]))
    return report.target(f"{SPEED_UP} times faster, and never worse by more than {TOLERANCE}", all(met))


def write_regions(folder: Path, count: int) -> list[str]:
    """Varied regions, each linked to its neighbours and to one far away. Gives the settings."""
    generator = random.Random(SEED)
    people = [round(1e5 * math.pow(25, generator.random())) for _ in range(count)]
    with (folder / "regions.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["region", "population", "seeds", "sigma_a"])
        for at, own in enumerate(people):
            seeds = own * 1e-6 * math.pow(20, generator.random())
            table.writerow([f"R{at}", own, f"{seeds:.2f}", f"{generator.uniform(0.19, 0.23):.3f}"])
    links = {}
    for at in range(count):
        for other in {(at + 1) % count, (at + 2) % count, generator.randrange(count)} - {at}:
            links[at, other] = links[other, at] = round(min(people[at], people[other]) * 2e-4)
    rows = (f"R{at},R{other},{travellers}\n" for (at, other), travellers in links.items())
    (folder / "movement.csv").write_text("from,to,movement\n" + "".join(rows))
    regions, movement = (json.dumps(str(folder / name)) for name in ("regions.csv", "movement.csv"))
    settings = [
        f"dimensions.region={{ file = {regions} }}",
        *(f'{name}={{ over = "region", file = {regions} }}' for name in ("population", "seeds", "sigma_a")),
        f'movement={{ over = ["region", "region"], file = {movement}, default = 0 }}',
        'beds={ value = "3.2e-4 * population" }',
        'ns={ value = "5.6e-4 * population" }',
        "occupancy={ value = 0.65 }",
        f"budget={round(SCARCITY * sum(people) / 1000)}",
        "levers.capacity.baseline=budget * population / sum(population)",
    ]
    return [f"--set={setting}" for setting in settings]


def linked(bench: Bench) -> bool:
    count = 8 if bench.smoke else REGIONS
    report.table(f"{count} linked regions", *report.RUN_HEADINGS, "Shared by population")
    with tempfile.TemporaryDirectory() as folder:
        days = [f"--set=steps={SMOKE_DAYS}"] if bench.smoke else []
        ours = bench.solve(EXAMPLE, *write_regions(Path(folder), count), *days, "--time-limit=90")
    usual = ours.result["baseline"]["value"]
    report.row(*report.figures(ours), f"{usual:.10g}")
    met = ours.result["status"] == "feasible" and ours.result["value"] < usual
    return report.target(
        f"Better than sharing by population, in under {REGIONS_SECONDS} s",
        met and ours.seconds < REGIONS_SECONDS,
    )


def run(bench: Bench) -> bool:
    met = [published(bench), against_ipopt(bench), linked(bench)]
    return all(met)
