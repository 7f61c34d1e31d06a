"""A scenario, the ways to change it, and the commands on it."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack

from . import _native, _toml
from ._cluster import Executor
from ._errors import InputError
from ._inputs import File, Inputs, Plan, Table, When, absolute, mapping, when
from ._job import run
from ._options import FitOptions, RunOptions, SearchOptions, request
from ._progress import Listener
from ._results import Backtest, Check, Comparison, Export, Fit, Report, Sweep


class Scenario:
    """A model, its data, its levers and its goal. A method that changes it gives a new one.

    Each option means what the command line's flag of that name does, and has the same default.
    `progress` is a function that is given a `Progress`, or whether to draw a line; by default, one is drawn
    on a terminal and in a notebook. Ctrl-C raises `Interrupted`, which holds the best result so far.
    """

    def __init__(self, setup: _native.Setup) -> None:
        if not isinstance(setup, _native.Setup):
            raise TypeError("make a scenario with Scenario.load, Scenario.from_toml or Scenario.from_dict")
        self._setup = setup

    @classmethod
    def load(cls, path: File) -> Scenario:
        """Reads a TOML file, or a folder that holds `scenario.toml`. Its tables are read when it is used."""
        return cls(_native.Setup().load(str(absolute(path)), None))

    @classmethod
    def from_toml(cls, text: str, folder: File = ".") -> Scenario:
        """Reads TOML text. The files that it names are relative to `folder`."""
        return cls(_native.Setup().load(str(absolute(Path(folder, "<string>"))), text))

    @classmethod
    def from_dict(cls, scenario: Mapping[str, Any], folder: File = ".") -> Scenario:
        """Takes what the TOML would hold. A `file` may be a table itself, and a list may be an array."""
        inputs = Inputs(_native.Setup())
        text = _toml.document(mapping("scenario", scenario), inputs.keep)
        return cls(inputs.setup.load(str(absolute(Path(folder, "<dict>"))), text))

    def variant(self, *names: str) -> Scenario:
        """Applies the scenario's variants of these names, in order."""
        return Scenario(Inputs(self._setup).change(("variant", str(name)) for name in names))

    def set(self, settings: Mapping[str, Any] | None = None, /, **parameters: Any) -> Scenario:
        """Sets parameters, or dotted paths into the file, to values such as `from_dict` takes."""
        given = {} if settings is None else mapping("settings", settings)
        return Scenario(Inputs(self._setup).set({**given, **parameters}))

    def data(self, folder: File) -> Scenario:
        """Looks in `folder` first for the files that the scenario names."""
        return Scenario(Inputs(self._setup).change([("data", absolute(folder))]))

    def tables(self, tables: Mapping[str, Table]) -> Scenario:
        """Takes a copy of each table in place of the file of its name."""
        inputs = Inputs(self._setup)
        for name, table in mapping("tables", tables).items():
            inputs.keep(os.fspath(name), table, stands_in=True)
        return Scenario(inputs.setup)

    def draws(self, draws: File | Table | Fit) -> Scenario:
        """Judges plans on these parameter draws, which have a row each."""
        inputs = Inputs(self._setup)
        return Scenario(inputs.change([("draws", inputs.draws(draws))]))

    def runs(self, count: int) -> Scenario:
        """Runs a stochastic model this many times. The runs count as draws."""
        # The library says what the range is, if the count is one that it can read.
        return Scenario(Inputs(self._setup).change([("runs", min(max(operator.index(count), 0), 2**31))]))

    def state(self, state: File | Table) -> Scenario:
        """Starts the decisions from these compartments, laid out as a trajectory is."""
        inputs = Inputs(self._setup)
        return Scenario(inputs.change([("state", inputs.source("state", state))]))

    def check(self) -> Check:
        """Validates the scenario, runs its baseline plan, and finds its structure."""
        return run(Check, self._setup, {"command": "check"})

    def simulate(self, plan: Plan | None = None, **options: Unpack[RunOptions]) -> Report:
        """Runs a plan, by default the baseline."""
        inputs = Inputs(self._setup)
        asked = request("simulate", options, RunOptions, plan=inputs.plan("plan", plan))
        return run(Report, inputs.setup, asked)

    def solve(self, *, progress: bool | Listener | None = None, **options: Unpack[SearchOptions]) -> Report:
        """Finds the best plan. If there is none, the report's status says so."""
        return run(Report, self._setup, request("solve", options, SearchOptions), progress)

    def fit(
        self,
        *,
        until: When | None = None,
        checkpoints: File | None = None,
        resume: bool = False,
        executor: Executor | None = None,
        progress: bool | Listener | None = None,
        **options: Unpack[FitOptions],
    ) -> Fit:
        """Calibrates the parameters that have priors. An executor takes the simulations of ABC."""
        own = {"until": when(until), "checkpoints": absolute(checkpoints), "resume": resume}
        return run(Fit, self._setup, request("fit", options, FitOptions, **own), progress, executor)

    def backtest(
        self,
        first: When,
        last: When,
        *,
        every: int = 14,
        horizons: Sequence[int] = (14, 28),
        executor: Executor | None = None,
        progress: bool | Listener | None = None,
        **options: Unpack[FitOptions],
    ) -> Backtest:
        """Fits at cut-offs `every` days apart, and scores the forecasts. An executor takes whole cut-offs."""
        own = {"first": when(first), "last": when(last), "every": every, "horizons": horizons}
        return run(Backtest, self._setup, request("backtest", options, FitOptions, **own), progress, executor)

    def replan(
        self,
        *,
        window: int | None = None,
        apply: int | None = None,
        refit: Sequence[When] | None = None,
        today: When | None = None,
        reality: str | None = None,
        past: Plan | None = None,
        checkpoints: File | None = None,
        resume: bool = False,
        progress: bool | Listener | None = None,
        **options: Unpack[SearchOptions],
    ) -> Report:
        """Plans a window, applies its first steps and plans again. The first five set keys of `[replan]`."""
        keys = {"window": window, "apply": apply, "refit": refit, "today": today, "reality": reality}
        inputs = Inputs(
            self.set({f"replan.{key}": own for key, own in keys.items() if own is not None})._setup
        )
        own = {"past": inputs.plan("past", past), "checkpoints": absolute(checkpoints), "resume": resume}
        return run(Report, inputs.setup, request("replan", options, SearchOptions, **own), progress)

    def sweep(
        self,
        vary: Mapping[str, str | Iterable[Any]],
        *,
        one_at_a_time: bool = False,
        replan: bool = False,
        plan: Plan | None = None,
        curve: tuple[str, str] | None = None,
        checkpoints: File | None = None,
        resume: bool = False,
        executor: Executor | None = None,
        progress: bool | Listener | None = None,
        **options: Unpack[SearchOptions],
    ) -> Sweep:
        """Solves at each point of a grid of settings. An executor takes whole points."""
        inputs = Inputs(self._setup)
        own = {
            "vary": [inputs.axis(name, values) for name, values in mapping("vary", vary).items()],
            "one_at_a_time": one_at_a_time,
            "replan": replan,
            "plan": inputs.plan("plan", plan),
            "curve": curve,
            "checkpoints": absolute(checkpoints),
            "resume": resume,
        }
        return run(Sweep, inputs.setup, request("sweep", options, SearchOptions, **own), progress, executor)

    def compare(
        self,
        plans: Mapping[str, Plan | None] | Sequence[str],
        *,
        progress: bool | Listener | None = None,
        **options: Unpack[SearchOptions],
    ) -> Comparison:
        """Runs plans on the same draws, and takes their differences from the first, or one from the baseline.

        A dict names plans that are at hand; `None` is the baseline. A list holds what the command line takes:
        `baseline`, `best`, a variant to solve, a saved plan's path, or `PLAN@VARIANT`.
        """
        inputs = Inputs(self._setup)
        own: dict[str, Any]
        if isinstance(plans, Mapping):
            own = {"named": [(str(name), inputs.plan(str(name), plan)) for name, plan in plans.items()]}
        elif isinstance(plans, list | tuple) and all(isinstance(plan, str | os.PathLike) for plan in plans):
            own = {"plans": [os.fspath(plan) for plan in plans]}
        else:
            raise InputError(
                '`plans` must be a list of texts, or a dict as in {"ours": report, "none": None}'
            )
        return run(Comparison, inputs.setup, request("compare", options, SearchOptions, **own), progress)

    def export(
        self, file: File, formulation: Literal["steps", "plans"] = "steps", **options: Unpack[RunOptions]
    ) -> Export:
        """Writes the optimisation model for another solver. The file's name ends with .nl, .lp or .mps."""
        own = {"file": absolute(file), "formulation": formulation}
        return run(Export, self._setup, request("export", options, RunOptions, **own))
