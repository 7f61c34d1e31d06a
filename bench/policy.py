"""The policy-mix study's instances, a race against SCIP, and outbreaks that deplete the susceptible."""

import json
from itertools import product

import report
from measure import Bench, Run

SMOKE_DAYS = 4
# SCIP's feasibility tolerance moves its value by more than its gap does.
SCIP_TOLERANCE = 1e-5

TWO_POLICIES: dict[str, object] = {
    "dimensions.policy": ["1", "2"],
    "A": [[0, 500, 1000], [0, 2000, 4000]],
    "B": [[0, 2000, 4000], [0, 20000, 40000]],
    "C": [[0, 0.02, 0.06], [0, 0.15, 0.45]],
    "P": [[1, 0.85, 0.7], [1, 0.7, 0.45]],
    "KI": 3.5e-6,
    "KR": 0.095,
    "KD": 0.005,
}
WEEKLY: dict[str, object] = {"levers.mix.every": 7, "pay_per_susceptible": True}
# Each case's name, days, other settings and known optimum.
DEPLETION: list[tuple[str, int, dict[str, object], float]] = [
    ("mix-40", 60, {"I0": 100, "cost_infection": 2, "cost_death": 30}, 5024109.276),
    ("mix-41", 120, {**TWO_POLICIES, "I0": 500, "cost_infection": 5, "cost_death": 250}, 5998878.914),
    (
        "mix-42",
        180,
        {**TWO_POLICIES, **WEEKLY, "I0": 50, "cost_infection": 3, "cost_death": 200},
        3772440.406,
    ),
]
REWRITINGS: dict[str, list[str]] = {
    "as shipped": [],
    "`rate` for `amount`": ["flows.new.rate=I * (transmission * KI) * moving"],
    "an unused compartment": ["compartments.Visitors=5", 'flows.leaving={ from = "Visitors", rate = 0.1 }'],
    "deaths from the final state": ["outcomes.death=cost_death * final(D)"],
    "divided by the living and dead": [
        "flows.new.amount=moving * KI * N * transmission * S * I / (S + I + R + D)"
    ],
}


def solve(bench: Bench, days: int, gap: float, *flags: str) -> Run:
    return bench.solve("policy-mix", f"--set=T={days}", f"--gap={gap}", *flags)


def published(bench: Bench) -> bool:
    report.table("Published instances", "Instance", "Days", *report.RUN_HEADINGS, "1 s", keep=False)
    seconds, met = [], []
    for days, instance in product((SMOKE_DAYS,) if bench.smoke else (30, 60, 90), range(1, 8)):
        ours = solve(bench, days, 1e-9, f"--variant=instance-{instance}")
        seconds.append(ours.seconds)
        met.append(ours.is_optimal() and ours.seconds < 1)
        report.row(instance, days, *report.figures(ours), report.verdict(met[-1]))
    return report.target(f"The slowest took {max(seconds):.3f} s. Each optimal under 1 s", all(met))


def against_scip(bench: Bench) -> bool:
    days = SMOKE_DAYS if bench.smoke else 30
    report.table(f"Instance 1 at {days} days, against SCIP", "Solver", *report.RUN_HEADINGS)
    ours = solve(bench, days, 1e-9)
    report.row("epiplan", *report.figures(ours))
    peer = bench.peer("peer_scip.py", str(days), str(bench.scip_seconds))
    report.row(f"SCIP {peer.result['version']}", *report.figures(peer))

    # Finished or not, SCIP's bound and its plan must lie either side of our optimum.
    lowest, highest = peer.result["bound"], peer.result["value"] or float("inf")
    agree = ours.is_optimal() and (
        lowest * (1 - SCIP_TOLERANCE) <= ours.result["value"] <= highest * (1 + SCIP_TOLERANCE)
    )
    ratio = peer.seconds / ours.seconds
    return report.target(
        f"SCIP {'took' if peer.is_optimal() else 'was stopped after'} {ratio:.1f} times as long, or "
        f"{peer.result['seconds'] / ours.seconds:.1f} counting only its search, and the results "
        f"{'agree' if agree else '**disagree**'}. A ratio of 20 or more",
        agree and ratio >= 20,
    )


def depletion(bench: Bench) -> bool:
    report.table("Depletion", "Case", "Days", "Gap asked", *report.RUN_HEADINGS, "Target", "Verdict")
    met = []
    for (name, full_days, settings, optimum), (gap, limit) in product(DEPLETION, ((0.01, 10), (1e-9, 60))):
        days = SMOKE_DAYS if bench.smoke else full_days
        flags = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
        ours = solve(bench, days, gap, f"--time-limit={2 * limit}", *flags)
        right = bench.smoke or ours.reaches(optimum, gap + 1e-8)
        met.append(ours.is_optimal() and right and ours.seconds < limit)
        verdict = "**wrong value**" if ours.is_optimal() and not right else report.verdict(met[-1])
        report.row(name, days, gap, *report.figures(ours), f"{limit} s", verdict)
    return all(met)


def rewritten(bench: Bench) -> bool:
    days = SMOKE_DAYS if bench.smoke else 90
    report.table(
        f"Instance 5 at {days} days, written in other ways", "Form", *report.RUN_HEADINGS, keep=False
    )
    runs = []
    for name, settings in REWRITINGS.items():
        flags = [f"--set={setting}" for setting in settings]
        runs.append(solve(bench, days, 1e-9, "--variant=instance-5", *flags))
        report.row(name, *report.figures(runs[-1]))
    agree = all(run.is_optimal() and run.reaches(runs[0].result["value"], 1e-9) for run in runs)
    spread = max(run.seconds for run in runs) / min(run.seconds for run in runs)
    return report.target(
        f"The slowest took {spread:.1f} times as long as the fastest. The same proof, within a factor of 2",
        agree and spread <= 2,
    )


def run(bench: Bench) -> bool:
    return all([published(bench), against_scip(bench), depletion(bench), rewritten(bench)])
