"""Plans of dials for the mobility examples on the real data, beside the study's method and IPOPT."""

import csv
import tempfile
from pathlib import Path

import england
import report
from measure import Bench, Run

DIALS = ("school", "work", "other")
BEST_TOTAL = 4600.756
MAY = ("--variant=may", "--set=eps=[150,300,3]")
DRAWS = f"--draws={england.DATA / 'draws50_may.csv'}"
# Each peer, and how many times slower it is expected to be.
PEERS = (("annealing", 50), ("ipopt", 10))
PEER_SECONDS = 60


def command(bench: Bench, name: str, country: str, *flags: str) -> Run:
    data = f"--data={england.SHARED / 'data' / country}"
    tiny = (
        ("time.substeps=1", "fit.particles=40", "fit.generations=2", "replan.apply=15") if bench.smoke else ()
    )
    settings = (f"--set={setting}" for setting in tiny)
    return bench.measure(
        [str(bench.binary), name, f"examples/{country}-mobility", data, "--json", *flags, *settings]
    )


def window(bench: Bench) -> bool:
    ours = command(bench, "solve", "england", *MAY, DRAWS)
    report.table("Thirty days on 50 draws", "Search", "Seconds", "Total", "Times ours", "Target", "Verdict")
    met = [ours.reaches(BEST_TOTAL, 1e-4) and ours.seconds < 2]
    report.row(
        "epiplan", f"{ours.seconds:.2f}", f"{ours.result['value']:.3f}", "", "2 s", report.verdict(met[0])
    )
    for name, factor in PEERS:
        peer = bench.peer(
            "peer_control.py", name, *(("2", "2") if bench.smoke else ("50", str(PEER_SECONDS)))
        ).result
        ratio = peer["seconds"] / ours.seconds
        met.append(ratio >= factor)
        report.row(
            name,
            f"{peer['seconds']:.1f}",
            f"{peer['value']:.3f}",
            f"{ratio:.0f}",
            factor,
            report.verdict(met[-1]),
        )
    return all(met)


def loops(bench: Bench) -> bool:
    report.table("Re-planning", "Loop", "Windows", "Seconds", "MB", "Target", "Verdict")
    met = []
    for name, flags, seconds in (
        ("120 days on 50 draws", (DRAWS, "--set=days=120"), 60),
        ("Four refits", ("--variant=refits", "--search-draws=50"), 300),
    ):
        ours = command(bench, "replan", "england", *MAY, *flags)
        met.append(ours.result["status"] == "feasible" and ours.seconds < seconds and ours.megabytes < 500)
        figures = (len(ours.result["windows"]), f"{ours.seconds:.1f}", f"{ours.megabytes:.0f}")
        report.row(name, *figures, f"{seconds} s, 500 MB", report.verdict(met[-1]))
    return all(met)


def run(bench: Bench) -> bool:
    return all([window(bench), loops(bench)])


def daily(run: Run) -> list[tuple[float, ...]]:
    rows = run.result["plan"]
    dials = (
        [row["value"] for row in rows if row["lever"] == dial for _ in range(row["from"], row["to"] + 1)]
        for dial in DIALS
    )
    return list(zip(*dials, strict=True))


def stored_plans(bench: Bench) -> bool:
    """Ours from September, after a fit of our own, beside the plans that the study's authors stored."""
    headings = ("Country", "eps", "Whose", "First day", "Day 61", "Last day", "Largest difference")
    report.table("Plans from September", *headings)
    for country, variants in (("england", ()), ("france", ("--variant=study",))):
        plans: dict[str, list[tuple[float, ...]]] = {}
        for row in csv.DictReader(
            (england.SHARED / f"data/{country}/study_plans.csv").read_text().splitlines()
        ):
            eps = ",".join(row[f"eps_{dial}"] for dial in DIALS)
            plans.setdefault(eps, []).append(tuple(float(row[dial]) for dial in DIALS))
        with tempfile.TemporaryDirectory() as folder:
            command(bench, "fit", country, *variants, f"--out={folder}")
            for eps, theirs in plans.items():
                flags = (
                    f"--draws={Path(folder, 'draws.csv')}",
                    "--search-draws=50",
                    "--variant=code",
                    *variants,
                )
                ours = daily(
                    command(
                        bench, "replan", country, *flags, f"--set=eps=[{eps}]", f"--set=days={len(theirs)}"
                    )
                )
                most = max(
                    abs(a - b) for pair in zip(ours, theirs, strict=True) for a, b in zip(*pair, strict=True)
                )
                for whose, plan, difference in (("The study", theirs, ""), ("Ours", ours, f"{most:.2f}")):
                    days = (", ".join(f"{setting:.2f}" for setting in plan[day]) for day in (0, 60, -1))
                    report.row(country.title(), eps, whose, *days, difference)
    return True
