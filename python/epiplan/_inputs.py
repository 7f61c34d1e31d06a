"""What the methods of a scenario are given, as the library takes it."""

from __future__ import annotations

import datetime
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _native, _toml
from ._errors import InputError
from ._results import Fit, Report

if TYPE_CHECKING:
    import numpy.typing as npt
    import pandas as pd

File: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = "pd.DataFrame | pd.Series[Any] | npt.NDArray[Any] | Mapping[str, Any]"
Plan: TypeAlias = "File | Table | Report"
# A date, its text, or a step.
When: TypeAlias = datetime.date | str | int


def absolute(path: File | None) -> str | None:
    """So that a later change of directory cannot put another file in its place."""
    return None if path is None else str(Path(path).absolute())


def mapping(name: str, given: Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"`{name}` must be a dict, not a {type(given).__name__}")
    return given


def when(moment: When | None) -> str | None:
    if moment is None or isinstance(moment, str):
        return moment
    return _toml.value(moment, "a date or a step", lambda place, _: place)


class Inputs:
    """A scenario's setup, which gathers the tables that turn up among the arguments of one call."""

    def __init__(self, setup: _native.Setup) -> None:
        self.setup = setup

    def keep(self, name: str, table: Table, *, stands_in: bool = False) -> str:
        from . import _frames

        self.setup, path = self.setup.holding(name, _frames.rows(name, table), stands_in)
        return path

    def source(self, name: str, given: File | Table | None) -> str | None:
        """The path by which a file or a table is read."""
        if given is None or isinstance(given, str | os.PathLike):
            return absolute(given)
        return self.keep(name, given)

    def plan(self, name: str, given: Plan | None) -> str | None:
        if not isinstance(given, Report):
            return self.source(name, given)
        if given.plan.empty:
            raise InputError(f"the result given as `{name}` holds no plan: its status is {given.status}")
        return self.keep(name, given.plan)

    def draws(self, given: File | Table | Fit) -> str | None:
        from . import _frames

        source = given.draws if isinstance(given, Fit) else given
        if not isinstance(source, str | os.PathLike):
            _frames.require_whole("draws", source)
        return self.source("draws", source)

    def change(self, changes: Iterable[tuple[str, Any]]) -> _native.Setup:
        # Listed first, since that may add tables to the setup.
        listed = json.dumps([{kind: own} for kind, own in changes])
        return self.setup.changed(listed)

    def set(self, settings: Mapping[str, Any]) -> _native.Setup:
        return self.change(
            ("set", [name, _toml.value(own, name, self.keep)]) for name, own in settings.items()
        )

    def axis(self, name: str, values: str | Iterable[Any]) -> tuple[str, str]:
        """A name and its values, as `--vary` takes them."""
        if isinstance(values, str):
            return name, values
        if not isinstance(values, Iterable):
            raise InputError(f"`{name}` needs a list of values to vary over, not {values!r}")

        def text(own: Any) -> str:
            is_share = isinstance(own, str) and re.fullmatch(r"[+-]?[\d.]+%", own)
            return str(own) if is_share else _toml.value(own, name, self.keep)

        return name, f"[{', '.join(map(text, values))}]"
