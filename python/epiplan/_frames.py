"""Data frames and arrays, to and from the library. Only this module needs pandas, which is slow to import."""

import datetime
import json
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._errors import InputError

# That of the library, which is checked here too before a table is copied.
MAX_CELLS = 10_000_000


def rows(name: str, table: Any) -> str:
    """As JSON: whether the table has headings, and then its rows, under those."""
    frame = _frame(name, table)
    if frame.size > MAX_CELLS:
        raise InputError(f"`{name}` has more than the limit of {MAX_CELLS} cells")
    if frame.columns.nlevels > 1:
        raise InputError(f"`{name}` has several levels of headings: `stack()` all but one")
    labels = [] if _is_plain(frame.index) else range(frame.index.nlevels)
    # An index that repeats a column is given once.
    index = [own for own in map(frame.index.get_level_values, labels) if not _repeats(own, frame)]
    columns = [*(own.tolist() for own in index), *(own.tolist() for _, own in frame.items())]
    is_headed = bool(index) or not _is_plain(frame.columns)
    headings = [[*(_heading(own, frame) for own in index), *frame.columns]] if is_headed else []
    cells = [[_cell(name, value) for value in row] for row in [*headings, *zip(*columns, strict=True)]]
    return json.dumps([is_headed, cells])


def require_whole(name: str, table: Any) -> None:
    """A row with no value would be skipped, as an empty line of a file is."""
    frame = _frame(name, table)
    empty = frame.index[frame.isna().all(axis=1)]
    if len(empty):
        raise InputError(f"`{name}` has no value in the row {empty[0]}: fill it in, or `dropna()`")


def _heading(level: Any, frame: pd.DataFrame) -> Any:
    """An index of dates needs no name."""
    is_of_dates = level.inferred_type in ("date", "datetime", "datetime64", "period")
    return "date" if level.name is None and is_of_dates and "date" not in frame else level.name


def _is_plain(index: Any) -> bool:
    """Whether it is the numbering that pandas gives to what has no labels."""
    return isinstance(index, pd.RangeIndex) and index.name is None and (index.start, index.step) == (0, 1)


def _repeats(level: Any, frame: pd.DataFrame) -> bool:
    return any(heading == level.name and own.tolist() == level.tolist() for heading, own in frame.items())


def _frame(name: str, table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, pd.Series):
        if table.name is None:
            raise InputError(f"the series `{name}` has no name: `rename()` it to the column that is read")
        return table.to_frame()
    is_array = isinstance(table, np.ndarray)
    if isinstance(table, Mapping) or (is_array and table.ndim == (1 if table.dtype.names else 2)):
        try:
            return pd.DataFrame(table if is_array else dict(table))
        except ValueError as error:
            raise InputError(f"`{name}` is not a table: {error}") from None
    raise InputError(
        f"`{name}` must be a data frame, a series, a dict of columns, a structured array or a matrix, "
        f"not {f'an array of shape {table.shape}' if is_array else type(table).__name__}"
        "; a plain list of numbers goes in `values`, or in `set`"
    )


def _cell(name: str, value: Any) -> str | float | None:
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.datetime64):
        return _cell(name, pd.Timestamp(value))
    if isinstance(value, np.timedelta64):
        return _cell(name, pd.Timedelta(value))
    if isinstance(value, np.generic) and not isinstance(value, np.longdouble):
        return _cell(name, value.item())
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, pd.Period) and value.freqstr == "D":
        return str(value)
    if isinstance(value, numbers.Number) and hasattr(value, "__float__"):
        return _cell(name, float(value))
    raise InputError(f"`{name}` holds {value!r}, which is not a number, a date or text")


def frame(columns: list[tuple[str, bytes, bytes, list[str]]]) -> pd.DataFrame:
    """A result's table. src/binding/answer.rs has the layout."""
    result = pd.DataFrame({place: _column(*column[1:]) for place, column in enumerate(columns)})
    result.columns = pd.Index([column[0] for column in columns])
    return result


def _column(letters: bytes, floats: bytes, texts: list[str]) -> Any:
    kinds, values = np.frombuffer(letters, "S1"), np.frombuffer(floats, "<f8")
    present = {kind for kind in "btnwdf" if kind.encode() in letters}
    if present == {"w"}:
        return values.astype(np.int64)
    if present == {"f"}:
        return values.astype(bool)
    if present <= {"n", "w", "b"}:
        return values.copy()
    if present <= {"d", "b"}:
        return pd.to_datetime(values.astype("datetime64[D]"))
    cells = np.full(len(values), None, object)
    for kind in present - {"b"}:
        here = kinds == kind.encode()
        if kind == "t":
            cells[here] = np.array(texts, object)[values[here].astype(np.intp)]
        else:
            cells[here] = list(_column(kind.encode(), values[here].tobytes(), texts).astype(object))
    return pd.array(cells, "boolean") if present == {"f", "b"} else cells
