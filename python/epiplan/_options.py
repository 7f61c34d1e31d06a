"""The keyword arguments that commands share. Each means what the command line's flag of that name does."""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict


class _Options(TypedDict, total=False):
    seed: int
    threads: int | None


class RunOptions(_Options, total=False):
    correct: bool


class SearchOptions(RunOptions, total=False):
    gap: float
    method: Literal["auto", "enumerate", "bound", "restrict"]
    search_draws: int
    # In seconds and in megabytes.
    time_limit: float
    memory_limit: float


class FitOptions(_Options, total=False):
    method: Literal["abc", "best", "mcmc"] | None
    time_limit: float


def request(command: str, options: Mapping[str, Any], kind: Any, **own: Any) -> dict[str, Any]:
    """`options` must be of the `kind` above that the command takes."""
    known = kind.__annotations__
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"{command}() has no option `{unknown[0]}`; its shared options are {', '.join(known)}"
        )
    return {"command": command, **options, **own}
