"""Python's values as TOML, which is what a scenario and a setting are written in."""

import datetime
import json
import numbers
import os
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from ._errors import InputError

# That of the library. It also stops a value that holds itself.
MAX_DEPTH = 80

# Takes a table that stands where a file's name would, with the path to it, and gives it a name.
Keeper: TypeAlias = Callable[[str, Any], str]


def document(scenario: Mapping[str, Any], keep: Keeper) -> str:
    """With an entry to a line, so that an error quotes little else."""
    sections = {name: entries for name, entries in scenario.items() if isinstance(entries, Mapping)}
    lines = [_entry(name, own, "", keep) for name, own in scenario.items() if name not in sections]
    for section, entries in sections.items():
        lines += [
            f"\n[{_key(section)}]",
            *(_entry(name, own, f"{section}.", keep) for name, own in entries.items()),
        ]
    return "\n".join(lines) + "\n"


def value(own: Any, place: str, keep: Keeper, depth: int = 0) -> str:
    """`place` is its dotted path."""
    if depth > MAX_DEPTH:
        raise InputError(f"`{place.partition('.')[0]}` is nested more deeply than the limit of {MAX_DEPTH}")
    if isinstance(own, str | os.PathLike):
        return _text(os.fspath(own))
    # NumPy counts a duration as a whole number, of whatever unit it happens to have.
    if _kind(own) == "m" and not _is_table(place):
        raise InputError(f"`{place}` cannot be a duration: give a number of steps, or of days for a `period`")
    if isinstance(own, bool):
        return str(own).lower()
    if isinstance(own, numbers.Integral):
        return str(int(own))
    if isinstance(own, numbers.Real):
        return repr(float(own))
    if isinstance(own, datetime.date):
        return own.isoformat()[:10]
    if isinstance(own, list | tuple | range):
        return "[" + ", ".join(value(inner, place, keep, depth + 1) for inner in own) + "]"
    if _is_table(place) and own is not None:
        return _text(keep(place.removesuffix(".file"), own))
    if isinstance(own, Mapping):
        return "{ " + ", ".join(_entry(*entry, f"{place}.", keep, depth + 1) for entry in own.items()) + " }"
    return value(_unwrapped(own, place), place, keep, depth + 1)


def _is_table(place: str) -> bool:
    return place.endswith(".file") and place != "parameters.file"


def _kind(own: Any) -> str | None:
    return getattr(getattr(own, "dtype", None), "kind", None)


def _unwrapped(own: Any, place: str) -> Any:
    """A value of NumPy's or pandas', as Python's own."""
    # A column may well be a dimension's labels, which have no others to be matched with.
    if hasattr(own, "iloc") and not (own.ndim == 1 and re.fullmatch(r"dimensions\.\w+(\.labels)?", place)):
        raise InputError(
            f"`{place}` would take these values by position, and ignore their labels: "
            "give them as the entry's `file` to match by label, or else call `to_numpy()`"
        )
    if not hasattr(own, "tolist"):
        raise InputError(f"`{place}` cannot be {own!r}" + ("; False removes an entry" if own is None else ""))
    is_of_dates = _kind(own) == "M" and type(own).__module__.startswith("numpy")
    return (own.astype("datetime64[D]") if is_of_dates else own).tolist()


def _entry(name: Any, own: Any, parent: str, keep: Keeper, depth: int = 0) -> str:
    return f"{_key(name)} = {value(own, f'{parent}{name}', keep, depth)}"


def _key(name: Any) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else _text(str(name))


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
