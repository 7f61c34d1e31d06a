"""The England fit on a real Dask scheduler, with one and then two workers of one thread."""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import england
import report
from measure import ROOT, Bench

TARGET = 1.6
LOOPBACK = ("--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard")


@contextmanager
def dask(scheduler_file: Path, *arguments: str) -> Iterator[None]:
    command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, f"--scheduler-file={scheduler_file}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


@contextmanager
def cluster(workers: int) -> Iterator[Any]:
    import distributed

    with ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json")
        stack.enter_context(dask(file, "scheduler", "--port=0"))
        for _ in range(workers):
            stack.enter_context(dask(file, "worker", "--nthreads=1", "--no-nanny"))
        connect: Any = distributed.Client
        client = stack.enter_context(connect(scheduler_file=file))
        client.wait_for_workers(workers, timeout=120)
        yield client


def run(bench: Bench) -> bool:
    try:
        import epiplan
    except ImportError:
        sys.exit("error: this benchmark measures the installed package: pip install '.[dask]'")
    warnings.simplefilter("ignore", epiplan.ResultWarning)
    scenario = epiplan.Scenario.load(ROOT / "examples/england-mobility").data(england.DATA)
    tiny = scenario.set({"time.substeps": 1, "fit.particles": 100, "fit.generations": 2})

    report.table("ABC on England's data of 31 August", "Workers", "Seconds", "Simulations", "Stopped")
    seconds, draws = [], []
    for workers in (1, 2):
        with cluster(workers) as client:
            # A worker's first task pays for its imports.
            tiny.fit(executor=client, progress=False)
            started = time.perf_counter()
            fit = (tiny if bench.smoke else scenario).fit(executor=client, progress=False)
            seconds.append(time.perf_counter() - started)
        draws.append(fit.draws)
        report.row(workers, f"{seconds[-1]:.1f}", f"{fit.to_dict()['simulations']:,}", fit.stopped)
    ratio = seconds[0] / seconds[1]
    return report.target(
        f"Two workers are {ratio:.2f} times as fast as one. The same draws, at a ratio of {TARGET} or more",
        draws[0].equals(draws[1]) and (bench.smoke or ratio >= TARGET),
    )
