"""Gives a job's tasks to a Dask client or a `concurrent.futures` executor, which does all the scheduling."""

from __future__ import annotations

import concurrent.futures
import functools
import os
import sys
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from . import _native
from ._errors import InputError

# The jobs whose compiled models each of a worker's threads keeps.
KEPT_JOBS = 2
# How often Dask is asked how many threads it has.
RECOUNT_SECONDS = 2.0
# Dask starts a coroutine for each future that is waited for.
MAX_AWAITED = 64

_local = threading.local()


class Executor(Protocol):
    """A `distributed.Client`, or any `concurrent.futures.Executor`."""

    @property
    def submit(self) -> Callable[..., Any]: ...


def work(task: bytes, parcel: bytes) -> bytes:
    """What a worker runs. The parcel holds the scenario, its files, the options and the seed."""
    if not hasattr(_local, "worker"):
        _local.worker = functools.lru_cache(KEPT_JOBS)(_native.Worker)
    worker: _native.Worker = _local.worker(parcel)
    return worker.run(task)


class Cluster:
    """The tasks of one job, on a `concurrent.futures` executor."""

    def __init__(self, executor: Any) -> None:
        self.executor = executor
        self.parcel: Any = None
        # Each future, with the place of its task.
        self.pending: dict[Any, int] = {}

    def slots(self) -> int:
        # The standard has no way to ask. These are the names in mpi4py and in the standard library.
        counts = (getattr(self.executor, name, None) for name in ("num_workers", "_max_workers"))
        return next(filter(None, counts), os.cpu_count() or 1)

    def is_busy(self) -> bool:
        return bool(self.pending)

    def submit(self, parcel: bytes | None, tasks: list[bytes]) -> None:
        self.parcel = parcel or self.parcel
        for place, task in enumerate(tasks):
            self.pending[self.executor.submit(work, task, self.parcel)] = place

    def collect(self, seconds: float) -> list[tuple[int, bytes]]:
        done = concurrent.futures.wait(self.pending, seconds).done
        return [(self.pending.pop(future), future.result()) for future in done]

    def cancel(self) -> None:
        for future in self.pending:
            future.cancel()


class DaskCluster(Cluster):
    """The same on Dask, whose workers may come and go."""

    def __init__(self, client: Any) -> None:
        if client.asynchronous:
            raise InputError("the Dask client must not be asynchronous")
        super().__init__(client)
        self.threads, self.counted = 0, -RECOUNT_SECONDS
        self.finished: list[Any] = []

    def slots(self) -> int:
        if not self.threads or time.monotonic() >= self.counted + RECOUNT_SECONDS:
            self.threads, self.counted = sum(self.executor.nthreads().values()), time.monotonic()
        return max(self.threads, 1)

    def submit(self, parcel: bytes | None, tasks: list[bytes]) -> None:
        name = uuid.uuid4().hex
        if parcel:
            # As a task's result it reaches each worker once, and unlike scattered data it outlives them all.
            self.parcel = self.executor.submit(bytes, parcel, key=f"epiplan-parcel-{name}")
        keys = [f"epiplan-{name}-{place}" for place in range(len(tasks))]
        futures = self.executor.map(work, tasks, key=keys, parcel=self.parcel)
        self.pending = {future: place for place, future in enumerate(futures)}
        # Dask spaces its messages out, so releasing these any sooner would hold up the new tasks.
        self.finished.clear()

    def collect(self, seconds: float) -> list[tuple[int, bytes]]:
        import distributed

        wait: Any = distributed.wait
        with suppress(TimeoutError), self.executor.as_current():
            wait(list(self.pending)[:MAX_AWAITED], seconds)
        done = [future for future in self.pending if future.done()]
        self.finished += done
        answers = self.executor.gather(done) if done else []
        return [(self.pending.pop(future), answer) for future, answer in zip(done, answers, strict=True)]

    def cancel(self) -> None:
        for future in filter(None, [*self.pending, *self.finished, self.parcel]):
            future.release()


def cluster_of(executor: Executor) -> Cluster:
    dask = sys.modules.get("distributed")
    if dask and isinstance(executor, dask.Client):
        return DaskCluster(executor)
    if not hasattr(executor, "submit"):
        raise InputError(
            f"`executor` must be a Dask client or a concurrent.futures executor, not {executor!r}"
        )
    return Cluster(executor)
