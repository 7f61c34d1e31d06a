"""Work that is handed out gives what one process gives."""

import itertools
import multiprocessing
import os
import shutil
import signal
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import epiplan

BACKTEST = {"first": "2020-03-21", "last": "2020-04-04", "every": 7, "horizons": [7, 14], "seed": 2}


def executed(client):
    """The tasks that each worker has run, by its process id."""
    return dict(client.run(lambda dask_worker: (os.getpid(), dask_worker.state.executed_count)).values())


@contextmanager
def losing_a_worker(dask):
    """One of the two workers is killed in its third task, and the other must be left some to do."""

    def doom():
        import epiplan._cluster

        work, count = epiplan._cluster.work, itertools.count(1)

        def fatal(task, parcel):
            if next(count) == 3:
                os.kill(os.getpid(), signal.SIGKILL)
            return work(task, parcel)

        epiplan._cluster.work = fatal
        return os.getpid()

    before, address = executed(dask.client), min(dask.client.nthreads())
    victim = dask.client.run(doom, workers=[address])[address]
    yield
    assert dask.processes[victim].wait(10) == -signal.SIGKILL
    dask.stop(victim)
    [(survivor, count)] = executed(dask.client).items()
    assert count >= before[survivor] + 3


def test_a_fit_and_a_sweep_on_dask_equal_those_of_one_process(dask, example, timeless):
    england = example("england-mobility").variant("may")
    england = england.set({"fit.particles": 200, "fit.generations": 3, "time.substeps": 1})
    france = example("france-regions")
    for work in (
        lambda **more: england.fit(seed=7, until="2020-05-01", **more),
        lambda **more: france.sweep({"budget": [0.3, 5, 6.5], "variant": ["base", "deaths"]}, **more),
    ):
        before = executed(dask.client)
        there, here = work(executor=dask.client), work()
        assert timeless(there) == timeless(here)
        assert all(count > before[pid] for pid, count in executed(dask.client).items())
        for name in here.table_names:
            own, other = (one.table(name).drop(columns="seconds", errors="ignore") for one in (here, there))
            assert own.equals(other), name


def test_a_fit_outlives_a_killed_worker(dask, flu, timeless):
    flu = flu.set({"fit.generations": 8})
    with losing_a_worker(dask):
        there = flu.fit(executor=dask.client)
    here = flu.fit()
    assert timeless(there) == timeless(here)
    assert there.draws.equals(here.draws)


def test_a_sweep_outlives_a_killed_worker(dask, example, timeless):
    france, vary = example("france-regions").set(weeks=6), {"budget": "3..6:0.1"}
    with losing_a_worker(dask):
        there = france.sweep(vary, executor=dask.client)
    assert timeless(there) == timeless(france.sweep(vary))


def test_runs_by_chance_are_the_same_on_any_executor(example, flu, timeless):
    alert = example("alert-levels").variant("announced").set({"time.steps": 40}).runs(9)
    flu = flu.set({"time.method": "stochastic", "fit.particles": 70, "fit.generations": 2})
    with ThreadPoolExecutor(2) as pool:
        there = alert.sweep({"R0": [2, 3]}, seed=5, executor=pool)
        assert flu.fit(seed=5, executor=pool).draws.equals(flu.fit(seed=5).draws)
    assert timeless(there) == timeless(alert.sweep({"R0": [2, 3]}, seed=5))
    assert not there.points["admissions"].equals(
        alert.runs(10).sweep({"R0": [2, 3]}, seed=5).points["admissions"]
    )


def test_any_executor_takes_fits_and_backtests(flu, timeless):
    pmc = flu.set({"fit.sampler": "pmc"})
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert pmc.fit(executor=pool, seed=3).draws.equals(pmc.fit(seed=3).draws)
        there = flu.backtest(**BACKTEST, executor=pool)
    assert len(there.forecasts) == 6
    assert timeless(there) == timeless(flu.backtest(**BACKTEST))


def test_tasks_carry_every_file(root, tmp_path, timeless):
    for name in ("france-regions", "sri-lanka-districts"):
        shutil.copytree(root / "examples" / name, tmp_path / "all" / name)
    (tmp_path / "all/data").mkdir()
    table = (tmp_path / "all/sri-lanka-districts/districts.csv").read_text().splitlines()
    (tmp_path / "all/data/DISTRICTS.csv").write_text("\n".join(table[:6]))
    scenario = epiplan.Scenario.load(tmp_path / "all/sri-lanka-districts").data(tmp_path / "all/data")
    here = scenario.sweep({"weeks": [4, 5]})

    class Vandal(ThreadPoolExecutor):
        def submit(self, *arguments):
            shutil.rmtree(tmp_path / "all", ignore_errors=True)
            return super().submit(*arguments)

    with Vandal(2) as pool:
        assert timeless(scenario.sweep({"weeks": [4, 5]}, executor=pool)) == timeless(here)
    assert not (tmp_path / "all").exists()
    assert here.plans["region"].nunique() == 5


class Faltering(Executor):
    """Runs some tasks. Those after them fail with `error`, or without one never run."""

    num_workers = 2

    def __init__(self, count, error=None):
        self.count, self.error, self.futures = count, error, []

    def submit(self, function, *arguments):
        self.futures.append(future := Future())
        if len(self.futures) <= self.count:
            future.set_result(function(*arguments))
        elif self.error:
            future.set_exception(self.error)
        return future


def test_a_failed_task_is_raised_and_the_fit_can_be_resumed(flu, tmp_path):
    with pytest.raises(OSError, match="no more nodes"):
        flu.fit(executor=Faltering(11, OSError("no more nodes")), checkpoints=tmp_path)
    assert flu.fit(checkpoints=tmp_path, resume=True).draws.equals(flu.fit().draws)


def test_the_time_limit_holds_when_no_worker_answers(flu):
    stalled = Faltering(0)
    assert flu.fit(executor=stalled, time_limit=0.5).stopped == "time limit"
    assert flu.backtest(**BACKTEST, executor=stalled, time_limit=0.2).to_dict()["stopped"] == "time limit"
    assert all(future.cancelled() for future in stalled.futures)


def test_ctrl_c_keeps_the_points_that_came_back(example):
    def stop(progress):
        if progress.text.startswith("2 of 3"):
            raise KeyboardInterrupt

    with pytest.raises(epiplan.Interrupted) as caught:
        example("france-regions").sweep({"budget": [5, 6, 7]}, executor=Faltering(2), progress=stop)
    assert caught.value.result.points["status"].tolist() == ["optimal", "optimal", "not run"]


def test_a_worker_of_another_version_refuses(flu):
    class Older(ThreadPoolExecutor):
        def submit(self, function, task, parcel):
            return super().submit(function, task, parcel.replace(epiplan.__version__.encode(), b"0.0.0", 1))

    with Older(1) as pool, pytest.raises(epiplan.Error, match="install the same version"):
        flu.fit(executor=pool)


def test_what_cannot_be_split_is_refused(flu):
    with pytest.raises(epiplan.InputError, match="only `abc` is split"):
        flu.fit(method="best", executor=Faltering(0))
    with pytest.raises(epiplan.InputError, match="must be a Dask client"):
        flu.fit(executor=4)
