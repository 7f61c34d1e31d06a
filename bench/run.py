"""Runs the benchmarks and prints Markdown. Exits with 1 if a target is missed or a peer disagrees.

The peers need `pip install -r bench/requirements-fit.txt`, and the measurements GNU time.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import allocation
import backtest
import cluster
import export
import fitting
import growth
import italy
import lanes
import manual
import movement
import planning
import policy
import regional
import report
import scale
import workbench
from measure import ROOT, Bench

BENCHMARKS = {
    "regional": regional.run,
    "lanes": lanes.run,
    "policy": policy.run,
    "scale": scale.run,
    "backtest": backtest.run,
    "simulation": fitting.simulation,
    "fit": fitting.fits,
    "pyabc": fitting.against_pyabc,
    "pmc": fitting.study_sampler,
    "cluster": cluster.run,
    "planning": planning.run,
    "stored": planning.stored_plans,
    "movement": movement.run,
    "allocation": allocation.run,
    "workbench": workbench.run,
    "export": export.run,
    "italy": italy.run,
    "growth": growth.run,
}


def build() -> Path:
    command = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    messages = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout
    return Path(next(filter(None, (json.loads(line).get("executable") for line in messages.splitlines()))))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(BENCHMARKS)} (default: all)")
    parser.add_argument("--binary", type=Path, help="measure this binary, and build none")
    parser.add_argument("--smoke", action="store_true", help="run tiny cases only, to test the scripts")
    parser.add_argument("--write", action="store_true", help="put the results in docs/performance.md")
    parser.add_argument("--scip-seconds", type=float, default=300, help="SCIP's time limit (default: 300)")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in BENCHMARKS:
            parser.error(f"there is no benchmark `{name}`; choose from {', '.join(BENCHMARKS)}")
    hardware = f"Hardware: {report.hardware()}."
    if arguments.write and arguments.smoke:
        parser.error("a smoke run measures nothing for the manual; leave out --write")
    if arguments.write and arguments.names and manual.read("hardware") != hardware:
        parser.error("the manual's figures are of other hardware; name no benchmark, to replace them all")

    binary = arguments.binary.resolve() if arguments.binary else build()
    bench = Bench(binary, arguments.smoke, arguments.scip_seconds)
    print(hardware)
    print("Times are of whole processes, the median of up to five runs; MB is peak resident memory.")
    if arguments.smoke:
        print("This is a smoke run: its verdicts say that the scripts work, not that the targets are met.")
    met = []
    for name in arguments.names or BENCHMARKS:
        print(f"\n## {name}", flush=True)
        report.kept.clear()
        met.append(BENCHMARKS[name](bench))
        if arguments.write:
            manual.write(name, "\n".join(report.kept))
    if arguments.write:
        manual.write("hardware", hardware)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
