"""Each example as shipped, and over ten times as many steps."""

import report
from measure import ROOT, Bench, Run, run_once

SECONDS = 5
# A search looks at the clock between batches, and its plan is then run and checked.
OVERRUN = 2
# Ten times the work, with room for the noise of short runs.
GROWTH = 15
MEGABYTES = 1000
LONGER = {
    "alert-levels": "time.steps=2100",
    "beds-and-staff": "time.steps=2240",
    "england-mobility": "days=1947",
    "france-mobility": "days=1947",
    "france-regions": "weeks=98",
    "france-testing": "steps=2090",
    "imported-outbreak": "time.steps=900",
    "levels-from-contacts": "weeks=98",
    "policy-mix": "T=300",
    "rolling-regions": "weeks=138",
    "sir-lockdown": "time.steps=1000",
    "sri-lanka-districts": "weeks=98",
    "testing-with-waning": "time.steps=520",
    "two-dose-vaccination": "time.steps=360",
}


def cell(runs: list[Run]) -> str:
    return " → ".join(f"{run.seconds:.2f}, {run.megabytes:.0f}" for run in runs)


def run(bench: Bench) -> bool:
    report.table("Seconds and MB, as shipped → ten times as long", "Example", "`simulate`", "`solve`", "Plan")
    examples = sorted(folder.name for folder in (ROOT / "examples").iterdir())
    linear, bounded = [], []
    for example in ["policy-mix"] if bench.smoke else examples:
        sizes: list[list[str]] = [[], [f"--set={LONGER[example]}"]]
        simulated, solved = (
            [
                run_once([str(bench.binary), *command, f"examples/{example}", "--json", *size])
                for size in sizes
            ]
            for command in (["simulate"], ["solve", f"--time-limit={SECONDS}"])
        )
        short, long = simulated
        linear.append(long.seconds <= GROWTH * short.seconds and long.megabytes <= GROWTH * short.megabytes)
        bounded.append(solved[1].seconds <= OVERRUN * SECONDS and solved[1].megabytes <= MEGABYTES)
        statuses = " → ".join(run.result["status"] for run in solved)
        report.row(f"`{example}`", cell(simulated), cell(solved), statuses)
    stops = f"With a limit of {SECONDS} s, `solve` ends within {OVERRUN * SECONDS} s and {MEGABYTES} MB"
    return all(
        [
            report.target(f"The time and memory of `simulate` grow at most {GROWTH} times", all(linear)),
            report.target(stops, all(bounded)),
        ]
    )
