"""Sees a command through: runs its tasks, passes on its progress, and heeds Ctrl-C."""

import json
import math
import numbers
import sys
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from . import _native
from ._cluster import Cluster, Executor, cluster_of
from ._errors import InputError, Interrupted, ResultWarning
from ._progress import Listener, Progress, listener
from ._results import Summary

# The longest that a signal or a listener waits.
TICK = 0.1

R = TypeVar("R", bound=Summary)


def run(
    kind: type[R],
    setup: _native.Setup,
    request: Mapping[str, Any],
    progress: bool | Listener | None = False,
    executor: Executor | None = None,
) -> R:
    if request.get("resume") and request.get("checkpoints") is None:
        raise InputError("there is no folder to resume from: give the earlier run's `checkpoints`")
    cluster = None if executor is None else cluster_of(executor)
    text = json.dumps({name: _plain(name, value) for name, value in request.items()})
    job, is_interrupted = _native.Job(setup, text, cluster.slots() if cluster else 0), False
    try:
        with listener(progress) as tell:
            _attend(job, cluster, tell)
    except KeyboardInterrupt:
        is_interrupted = True
    finally:
        job.interrupt()
        if cluster:
            cluster.cancel()
    # A second Ctrl-C does not wait for the result.
    while not job.wait(TICK):
        pass
    result = kind(job.finish())
    if is_interrupted:
        raise Interrupted(result)
    for warning in result.warnings:
        warnings.warn(warning, ResultWarning, stacklevel=3)
    return result


def _attend(job: _native.Job, cluster: Cluster | None, tell: Listener | None) -> None:
    started, told = time.monotonic(), -math.inf
    latest = Progress("starting", 0)
    while not job.wait(0 if cluster and cluster.is_busy() else TICK):
        if cluster:
            if tasks := job.take_tasks():
                cluster.submit(job.take_parcel(), tasks)
            if cluster.is_busy():
                job.answer(cluster.collect(TICK), cluster.slots())
        if tell and (seconds := time.monotonic() - started) >= told + TICK:
            if headway := job.take_headway():
                latest = Progress(headway[0], seconds, *headway[1])
            tell(replace(latest, seconds=seconds))
            told = seconds


def _plain(name: str, value: Any) -> Any:
    """An option as JSON can hold it."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple | range):
        return [_plain(name, item) for item in value]
    if not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(f"`{name}` cannot be {value!r}")
    return max(-sys.float_info.max, min(float(value), sys.float_info.max))
