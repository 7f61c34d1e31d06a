"""Forecasts of hospital occupancy in 2020 by the variant `drift`, beside no change."""

import report
from measure import ROOT, Bench, run_once

DATA = ROOT.parent / "shared" / "data"
CUT_OFFS = "2020-04-15..2020-11-11"
SMOKE_CUT_OFFS = "2020-04-15..2020-04-15"
# The most that the mean relative error may be, as a share of that of no change.
TARGET = 0.8
HEADINGS = ("Relative error", "No change", "Ratio", "Absolute error", "No change", "In 90% band")


def run(bench: Bench) -> bool:
    if not bench.smoke and not DATA.is_dir():
        print(f"\nSkipped: the real series are not in {DATA}.")
        return True
    report.table("Hospital occupancy", "Country", "Days ahead", "Forecasts", *HEADINGS)
    ratios = []
    for country in ("england", "france"):
        command = [str(bench.binary), "fit", f"examples/{country}-mobility", "--variant=drift", "--json"]
        real = [f"--backtest={CUT_OFFS}", f"--data={DATA / country}"]
        flags = [f"--backtest={SMOKE_CUT_OFFS}", "--set=fit.evaluations=20"] if bench.smoke else real
        for errors in run_once(command + flags).result["errors"]:
            ours, same = errors["forecast"], errors["no_change"]
            ratios.append(ours["relative_error"] / same["relative_error"])
            report.row(
                country.title(),
                errors["horizon"],
                ours["count"],
                *(f"{scores['relative_error']:.1%}" for scores in (ours, same)),
                f"{ratios[-1]:.2f}",
                *(f"{scores['absolute_error']:.0f}" for scores in (ours, same)),
                f"{ours['coverage_90']:.0%}",
            )
    return bench.smoke or report.target(f"Each ratio is at most {TARGET}", max(ratios) <= TARGET)
