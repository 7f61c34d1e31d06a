"""Runs whole processes, and measures their time and memory."""

import json
import math
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
# A process is run again only while its runs have taken less than this in all.
REPEAT_SECONDS = 5.0
# Exit code 3, no plan, still comes with a result.
ANSWERS = (0, 3)


@dataclass(frozen=True)
class Run:
    """The median wall time, the highest peak of resident memory, and the JSON that was printed."""

    seconds: float
    megabytes: float
    result: dict[str, Any]

    def is_optimal(self) -> bool:
        return bool(self.result["status"] == "optimal")

    def reaches(self, value: float, tolerance: float = 1e-8) -> bool:
        own = self.result["value"]
        return own is not None and math.isclose(own, value, rel_tol=tolerance)


@dataclass(frozen=True)
class Bench:
    """What every benchmark is given."""

    binary: Path
    # Tiny cases only, to test the scripts.
    smoke: bool
    # The time that SCIP is allowed.
    scip_seconds: float

    def solve(self, example: str, *flags: str) -> Run:
        return self.measure([str(self.binary), "solve", f"examples/{example}", "--json", *flags])

    def peer(self, script: str, *arguments: str) -> Run:
        return self.measure([sys.executable, f"bench/{script}", *arguments])

    def measure(self, command: Sequence[str]) -> Run:
        runs = [run_once(command)]
        while len(runs) < (1 if self.smoke else 5) and sum(run.seconds for run in runs) < REPEAT_SECONDS:
            runs.append(run_once(command))
        middle = statistics.median_low(run.seconds for run in runs)
        typical = next(run for run in runs if run.seconds == middle)
        return replace(typical, megabytes=max(run.megabytes for run in runs))


def run_once(command: Sequence[str]) -> Run:
    # A child's peak memory starts from its parent's, so the parent is GNU time, which is tiny, not Python.
    timer = shutil.which("gtime") or shutil.which("time")
    if timer is None:
        sys.exit("error: the benchmarks need GNU time (the package `time`)")
    with tempfile.NamedTemporaryFile("r") as usage:
        timed = [timer, "--quiet", "--format=%M", f"--output={usage.name}", *command]
        started = time.perf_counter()
        done = subprocess.run(timed, cwd=ROOT, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - started
        if done.returncode not in ANSWERS:
            sys.exit(f"error: {' '.join(command)} exited with {done.returncode}\n{done.stderr}")
        return Run(seconds, int(usage.read()) * 1024 / 1e6, json.loads(done.stdout))
