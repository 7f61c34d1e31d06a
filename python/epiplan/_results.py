"""What the commands give. A table is made afresh each time, so changing one changes no result."""

from __future__ import annotations

import html
import json
import os
from typing import TYPE_CHECKING, Any, Literal, NoReturn, cast

from . import _native

if TYPE_CHECKING:
    import pandas as pd

FRAME_STYLE = "width: 100%; height: 40em; border: 0; resize: vertical; background: white"


class Summary:
    """It prints as the command line's summary."""

    def __init__(self, answer: _native.Answer) -> None:
        self._answer = answer
        self._fields = json.loads(answer.json())

    @property
    def warnings(self) -> list[str]:
        """Whatever the reader should know before relying on it."""
        return list(self._fields["warnings"])

    def to_json(self) -> str:
        """What `--json` prints."""
        return self._answer.json()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, as Python's values."""
        return cast(dict[str, Any], json.loads(self.to_json()))

    def __repr__(self) -> str:
        return self._answer.summary().rstrip()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a result cannot be pickled: keep its tables or its `to_dict()`, or `write()` it")


class Check(Summary):
    """A valid scenario's size and structure, and how `solve` would go about it."""


class Export(Summary):
    """The files that were written for another solver, and the size of the model in them."""


class Result(Summary):
    """It has tables and a report, which a notebook shows."""

    @property
    def table_names(self) -> list[str]:
        return self._answer.tables()

    def table(self, name: str) -> pd.DataFrame:
        """One of `table_names`, with the columns of the file or the sheet of that name."""
        from . import _frames

        return _frames.frame(self._answer.table(name))

    def to_html(self) -> str:
        """The report: one page that needs no other file."""
        return self._answer.to_html()

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes what `--out` does, each file whole or not at all."""
        self._answer.write(folder)

    def write_workbook(self, file: str | os.PathLike[str]) -> None:
        """Writes an xlsx workbook, with a sheet for each table."""
        self._answer.write_workbook(file)

    def _repr_html_(self) -> str:
        # With no base of its own, a link within the page would load the notebook into the frame.
        page = html.escape(self.to_html().replace("<head>", '<head><base href="about:srcdoc">', 1))
        # Without `allow-same-origin`, the page can neither reach the notebook nor restyle it.
        return (
            f'<iframe title="Report" sandbox="allow-scripts" style="{FRAME_STYLE}" srcdoc="{page}"></iframe>'
        )


class Report(Result):
    """A plan that was simulated, solved for or made window by window."""

    @property
    def status(self) -> Literal["optimal", "feasible", "violated", "infeasible", "unknown"]:
        """What was established."""
        return self._fields["status"]  # type: ignore[no-any-return]

    @property
    def value(self) -> float | None:
        """The goal under the plan."""
        return cast(float | None, self._fields["value"])

    @property
    def bound(self) -> float | None:
        """A value that no plan can beat, if one was proved."""
        return cast(float | None, self._fields.get("bound"))

    @property
    def gap(self) -> float | None:
        """|value - bound| / |value|"""
        return cast(float | None, self._fields.get("gap"))

    @property
    def stopped(self) -> str | None:
        """Why the search ended."""
        return cast(str | None, self._fields.get("stopped"))

    @property
    def outcomes(self) -> dict[str, Any]:
        """Each outcome by name: a number, or dicts nested by label."""
        return cast(dict[str, Any], self.to_dict()["outcomes"])

    @property
    def plan(self) -> pd.DataFrame:
        """A row for each block of one level or setting."""
        return self.table("plan")

    @property
    def trajectory(self) -> pd.DataFrame:
        """Each compartment, flow and changing definition in each step."""
        return self.table("trajectory")

    @property
    def totals(self) -> pd.DataFrame:
        """Each outcome under the plan and under the baseline."""
        return self.table("totals")

    @property
    def limits(self) -> pd.DataFrame:
        """Each limit with its value and its slack."""
        return self.table("limits")


class Fit(Result):
    """Parameters calibrated to the observations, with the scores and the forecast."""

    @property
    def value(self) -> float:
        """The distance of the best point found."""
        return cast(float, self._fields["value"])

    @property
    def stopped(self) -> str:
        """Why the fit ended."""
        return cast(str, self._fields["stopped"])

    @property
    def parameters(self) -> pd.DataFrame:
        """Each uncertain value at the best point, and its spread over the draws."""
        return self.table("parameters")

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each draw, with its weight and its distance."""
        return self.table("draws")

    @property
    def fitted(self) -> pd.DataFrame:
        """Each observation beside the model's median and band."""
        return self.table("fitted")

    @property
    def forecast(self) -> pd.DataFrame:
        """Quantiles of each series from the origin on, as hubverse model output."""
        return self.table("forecast")

    def to_arviz(self) -> Any:
        """The draws as ArviZ holds them. It has no weights, so unequal ones are resampled."""
        import arviz
        import numpy as np

        stored = json.loads(self._answer.attachment("arviz.json") or "{}")
        groups = {group: {name: np.array(own) for name, own in stored[group].items()} for group in stored}
        from_dict: Any = arviz.from_dict
        return from_dict(**groups) if arviz.__version__.startswith("0.") else from_dict(groups)


class Backtest(Result):
    """Forecasts from past cut-offs, beside what then happened."""

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each cut-off, horizon and series."""
        return self.table("backtest")


class Sweep(Result):
    """One scenario at many settings."""

    @property
    def points(self) -> pd.DataFrame:
        """A row for each point, with its settings, its status and its figures."""
        return self.table("sweep")

    @property
    def plans(self) -> pd.DataFrame:
        """The rows of each point's plan."""
        return self.table("plans")


class Comparison(Result):
    """Plans side by side, on the same draws."""

    @property
    def differences(self) -> pd.DataFrame:
        """A row for each plan and outcome, with its value and its difference from the first plan's."""
        return self.table("comparison")

    @property
    def plans(self) -> pd.DataFrame:
        """The rows of each plan."""
        return self.table("plans")
