"""The published French cases, and a race against enumeration in NumPy."""

import statistics
from dataclasses import dataclass
from itertools import product

import report
from measure import Bench, Run

RULES = ("S0", "S1", "S2")
GOALS = ("infections", "deaths")
# Budgets and weeks, but for the pair that the main grid already has.
TABLE_7 = ((6, 6), (6.5, 6), (7, 6), (7, 7), (8.5, 10))
HEADINGS = ("Rules", "Budget", "Weeks", "Goal")


@dataclass(frozen=True)
class Case:
    rules: str
    budget: float
    weeks: int
    goal: str
    variants: tuple[str, ...] = ()

    def cells(self) -> list[str]:
        return [self.rules, str(self.budget), str(self.weeks), self.goal]

    def solve(self, bench: Bench) -> Run:
        variants = self.variants if self.rules == "S0" else (self.rules, *self.variants)
        settings = (f"budget={self.budget}", f"weeks={self.weeks}", f"goal.minimize={self.goal}")
        flags = [f"--variant={name}" for name in variants] + [f"--set={text}" for text in settings]
        return bench.solve("france-regions", "--gap=1e-9", *flags)


def published(bench: Bench) -> bool:
    strategies = ((), ("centralised",))
    cases = [Case(*case) for case in product(RULES, (5, 6.5, 8), (8, 10), GOALS, strategies)]
    cases += [Case("S0", budget, weeks, "infections") for budget, weeks in TABLE_7]
    cases += [Case("S0", 4, 8, "deaths", ("icu", *strategy)) for strategy in strategies]
    report.table("Published cases", *HEADINGS, "Variants", *report.RUN_HEADINGS, "0.1 s, 100 MB", keep=False)
    runs, met = [], []
    for case in cases[-3:] if bench.smoke else cases:
        ours = case.solve(bench)
        runs.append(ours)
        met.append(ours.is_optimal() and ours.seconds < 0.1 and ours.megabytes < 100)
        report.row(*case.cells(), ", ".join(case.variants), *report.figures(ours), report.verdict(met[-1]))
    seconds = [run.seconds for run in runs]
    return report.target(
        f"{len(runs)} cases: median {statistics.median(seconds):.3f} s, at most {max(seconds):.3f} s and "
        f"{max(run.megabytes for run in runs):.0f} MB. Each optimal under 0.1 s and 100 MB",
        all(met),
    )


def against_numpy(bench: Bench) -> bool:
    cases = [
        Case(*case) for case in product(RULES, (5, 6.5), (8,) if bench.smoke else (8, 10, 12, 14), GOALS)
    ]
    headings = ("epiplan, s", "NumPy process, s", "Ratio", "NumPy compute, s", "Ratio", "Same optimum")
    report.table("Against NumPy enumeration and an exact selection", *HEADINGS, *headings, keep=False)
    whole, compute, same = [], [], []
    for case in cases:
        ours, peer = case.solve(bench), bench.peer("peer_numpy.py", *case.cells())
        whole.append(peer.seconds / ours.seconds)
        compute.append(peer.result["seconds"] / ours.seconds)
        same.append(ours.is_optimal() and ours.reaches(peer.result["value"]))
        report.row(
            *case.cells(),
            f"{ours.seconds:.3f}",
            f"{peer.seconds:.3f}",
            f"{whole[-1]:.1f}",
            f"{peer.result['seconds']:.3f}",
            f"{compute[-1]:.2f}",
            "yes" if same[-1] else "**no**",
        )
    return report.target(
        f"Median ratio to epiplan's whole process: {statistics.median(whole):.1f} for NumPy's whole process, "
        f"{statistics.median(compute):.2f} for its compute time alone. "
        "The same optima, and 3 or more for whole processes",
        all(same) and statistics.median(whole) >= 3,
    )


def run(bench: Bench) -> bool:
    return all([published(bench), against_numpy(bench)])
