import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import epiplan

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def example():
    return lambda name: epiplan.Scenario.load(ROOT / "examples" / name)


@pytest.fixture(scope="session")
def command():
    """Runs the real binary on an example, and gives its JSON."""
    binary = ROOT / os.environ.get("EPIPLAN_BINARY", "target/debug/epiplan")

    def run(name, scenario, *flags):
        arguments = [binary, name, ROOT / "examples" / scenario, "--json", *flags]
        return json.loads(subprocess.run(arguments, stdout=subprocess.PIPE, check=True).stdout)

    return run


@pytest.fixture(scope="session")
def timeless():
    """A result's JSON without its timings, which is all that may differ between two runs."""

    def strip(fields):
        if isinstance(fields, dict):
            return {key: strip(inner) for key, inner in fields.items() if key != "seconds"}
        return [strip(inner) for inner in fields] if isinstance(fields, list) else fields

    return lambda result: strip(result if isinstance(result, dict) else result.to_dict())


@pytest.fixture(scope="session")
def flu():
    """A scenario that is quick to fit, and has no file."""
    dates = pd.date_range("2020-03-01", periods=7, freq="7D")
    cases = pd.DataFrame({"date": dates, "cases": [131, 509, 1502, 2744, 2151, 905, 301]})
    return epiplan.Scenario.from_toml("""
        format = 1
        time = { start = 2020-03-01, steps = 56, method = "rk4", substeps = 2 }
        compartments = { S = 9980, I = 20 }
        parameters.beta = { prior = "uniform(0.1, 1)" }
        parameters.gamma = { prior = "uniform(0.05, 0.5)" }
        flows.infection = { from = "S", to = "I", amount = "beta * S * I / 10000" }
        flows.recovery = { from = "I", rate = "gamma" }
        observations.cases = { model = "infection", file = "cases.csv", period = 7, likelihood = "poisson" }
        fit = { method = "abc", particles = 200, generations = 4 }
    """).tables({"cases.csv": cases})


class Dask:
    """A scheduler and its workers, started by the commands that the manual gives."""

    def __init__(self, folder):
        lines = (ROOT / "docs/cluster.md").read_text().splitlines()
        scheduler, self.worker, _ = [shlex.split(line)[1:-1] for line in lines if "--host 127.0.0.1" in line]
        self.folder, self.processes = folder, {}
        self.start(scheduler)

    def start(self, arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--no-dashboard"]
        with (self.folder / "log").open("a") as log:
            process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        self.processes[process.pid] = process

    def add_worker(self):
        # With no nanny, a worker that is killed stays dead.
        self.start([*self.worker, "--no-nanny", "--dashboard-address=127.0.0.1:0"])

    def stop(self, pid):
        process = self.processes.pop(pid)
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def started_dask(tmp_path_factory):
    from distributed import Client

    dask = Dask(tmp_path_factory.mktemp("dask"))
    try:
        dask.add_worker()
        dask.add_worker()
        with Client(scheduler_file=dask.folder / "scheduler.json", set_as_default=False) as dask.client:
            yield dask
    finally:
        for pid in list(dask.processes):
            dask.stop(pid)


@pytest.fixture
def dask(started_dask):
    """With two workers."""
    while len(started_dask.processes) < 3:
        started_dask.add_worker()
    started_dask.client.wait_for_workers(2, timeout=120)
    return started_dask
