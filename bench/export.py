"""HiGHS on the two exports of the French example, beside `solve`."""

import tempfile

import report
from measure import Bench, run_once

SECONDS = 120
# HiGHS meets its constraints only to this.
TOLERANCE = 1e-6


def run(bench: Bench) -> bool:
    flags = ["--set=weeks=4"] if bench.smoke else []
    ours = bench.solve("france-regions", "--threads=1", *flags)
    report.table("france-regions on one thread", "Solver", *report.RUN_HEADINGS, "CPU seconds", "Ratio")
    report.row("epiplan", *report.figures(ours), "", "")
    agrees = [ours.is_optimal()]
    for formulation in ("steps", "plans"):
        with tempfile.TemporaryDirectory() as folder:
            file = f"{folder}/france.mps"
            export = ["export", "examples/france-regions", f"--to={file}", f"--formulation={formulation}"]
            run_once([str(bench.binary), *export, "--json", *flags])
            peer = bench.peer("peer_highs.py", file, str(SECONDS))
        cpu, ratio = f"{peer.result['cpu_seconds']:.1f}", f"{peer.seconds / ours.seconds:.0f}"
        report.row(f"HiGHS, {formulation}", *report.figures(peer), cpu, ratio)
        optimum, value, bound = ours.result["value"], peer.result["value"], peer.result["bound"]
        agrees.append(value is None or value >= optimum * (1 - TOLERANCE))
        agrees.append(bound is None or bound <= optimum * (1 + TOLERANCE))
    return report.target("epiplan's optimum lies between HiGHS's bound and its best plan", all(agrees))
