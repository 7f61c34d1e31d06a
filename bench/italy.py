"""Batches of runs of a 16-band SEIR model of Italy, beside Epydemix and MEmilio, each on one thread.

The peers are timed on their runs alone. The ratios are to epiplan's whole `simulate`, which runs everything
again for the end state and the step's error. `check` makes each run once.
"""

import resource
import sys
import tempfile
from pathlib import Path

import england
import report
from measure import Bench, Run, run_once

DATA = england.SHARED / "data/formats"
STOCHASTIC_RATIO, DETERMINISTIC_RATIO = 50, 3
# What the final-size equation gives.
ATTACK = 0.665057

SCENARIO = """
format = 1
time = { steps = 365, method = "rk4" }
dimensions.age = [
    "0-4", "5-9", "10-14", "15-19", "20-24", "25-29", "30-34", "35-39",
    "40-44", "45-49", "50-54", "55-59", "60-64", "65-69", "70-74", "75+",
]

[parameters]
R0 = 2
N = { over = "age", file = "italy_age_distribution.csv", column = "value", regroup = "sum" }
contacts = { over = ["age", "age"], file = "italy_prem2021_contacts_all.csv" }

[compartments]
S = "N - 100"
E = 0
I = 100
R = 0

[flows]
infection = { from = "S", to = "E", rate = "R0 / 22.7369 / 5 * (contacts @ (I / N))" }
onset = { from = "E", to = "I", rate = "1 / 3" }
recovery = { from = "I", to = "R", rate = "1 / 5" }

[outcomes]
attack = "1 - sum(final(S)) / sum(N)"
early = "final(S, to = 91)"
late = "final(S)"
"""


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def own(bench: Bench, folder: Path, command: str, *flags: str) -> tuple[Run, float]:
    """The result, and the CPU seconds of the whole process."""
    before = cpu_seconds()
    run = run_once(
        [str(bench.binary), command, str(folder), f"--data={DATA}", "--threads=1", "--json", *flags]
    )
    return run, cpu_seconds() - before


def peer(name: str, runs: int, setting: float) -> Run:
    return run_once([sys.executable, "bench/peer_italy.py", name, str(DATA), str(runs), str(setting)])


def stochastic(bench: Bench, folder: Path) -> bool:
    report.table(
        "Stochastic runs, in ms of CPU each",
        *("Substeps", "epiplan, one pass", "epiplan simulate", "Epydemix", "Ratio", "Attack rates"),
    )
    met = True
    for substeps in (1,) if bench.smoke else (1, 4):
        runs = (64 if bench.smoke else 4096) // substeps
        flags = ("--set=time.method=stochastic", f"--set=time.substeps={substeps}", f"--runs={runs}")
        (_, once), (result, whole) = (
            own(bench, folder, command, *flags) for command in ("check", "simulate")
        )
        theirs = peer("epydemix", 2 if bench.smoke else 40 // substeps, substeps).result
        attack, ratio = result.result["outcomes"]["attack"], theirs["seconds"] * runs / whole
        times = (f"{1e3 * seconds:.3g}" for seconds in (once / runs, whole / runs, theirs["seconds"]))
        report.row(substeps, *times, f"{ratio:.0f}", f"{attack:.4f}, {theirs['attack']:.4f}")
        met &= abs(attack - theirs["attack"]) < 1e-3 and (bench.smoke or ratio >= STOCHASTIC_RATIO)
    return report.target(f"The same attack rate, and {STOCHASTIC_RATIO} times as fast as Epydemix", met)


def susceptible(run: Run) -> list[list[float]]:
    return [list(run.result["outcomes"][name].values()) for name in ("early", "late")]


def error(found: list[list[float]], exact: list[list[float]]) -> float:
    return max(abs(a / b - 1) for rows in zip(found, exact, strict=True) for a, b in zip(*rows, strict=True))


def deterministic(bench: Bench, folder: Path) -> bool:
    report.table(
        "Deterministic runs, in ms of CPU each",
        *("Substeps", "Error", "epiplan, one pass", "epiplan simulate"),
        *("MEmilio's tolerance", "Its error", "MEmilio", "Ratio"),
    )
    reference, _ = own(bench, folder, "simulate", "--set=time.method=adaptive", "--set=time.tolerance=1e-13")
    exact, runs = susceptible(reference), 64 if bench.smoke else 8192
    met = abs(reference.result["outcomes"]["attack"] - ATTACK) < 1e-5
    met &= error(peer("memilio", 1, 1e-12).result["susceptible"], exact) < 1e-9
    (folder / "draws.csv").write_text("R0\n" + "2\n" * runs)
    tolerance = 1e-3
    for substeps in (1,) if bench.smoke else (1, 2):
        flags = (f"--set=time.substeps={substeps}", f"--draws={folder / 'draws.csv'}")
        (_, once), (result, whole) = (
            own(bench, folder, command, *flags) for command in ("check", "simulate")
        )
        ours = error(susceptible(result), exact)
        # The tightest tolerance that still leaves MEmilio the less accurate, so that any doubt favours it.
        while error(peer("memilio", 1, tolerance / 2).result["susceptible"], exact) > ours:
            tolerance /= 2
        theirs = peer("memilio", 2 if bench.smoke else 300, tolerance).result
        ratio = theirs["seconds"] * runs / whole
        report.row(
            *(substeps, f"{ours:.1e}", f"{1e3 * once / runs:.3g}", f"{1e3 * whole / runs:.3g}"),
            *(f"{tolerance:.1e}", f"{error(theirs['susceptible'], exact):.1e}"),
            *(f"{1e3 * theirs['seconds']:.3g}", f"{ratio:.1f}"),
        )
        met &= bench.smoke or ratio >= DETERMINISTIC_RATIO
    return report.target(f"The same solution, and {DETERMINISTIC_RATIO} times as fast as MEmilio", bool(met))


def run(bench: Bench) -> bool:
    if not DATA.exists():
        sys.exit(f"error: this benchmark needs the reference material in {england.SHARED}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "scenario.toml").write_text(SCENARIO)
        return all([stochastic(bench, folder), deterministic(bench, folder)])
