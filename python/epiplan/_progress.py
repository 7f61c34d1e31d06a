"""How a long call says how far it has come."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

# A call that is over sooner draws no line.
QUIET_SECONDS = 1.0


@dataclass(frozen=True)
class Progress:
    """How far a call has come. Only `solve` and `compare` have the last three, once they are known."""

    text: str
    seconds: float
    value: float | None = None
    bound: float | None = None
    gap: float | None = None


Listener: TypeAlias = Callable[[Progress], object]


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__)


@contextmanager
def listener(progress: bool | Listener | None) -> Iterator[Listener | None]:
    """The caller's own function, or one that keeps a line on standard error and clears it at the end."""
    if callable(progress):
        yield progress
        return
    width = 0

    def draw(now: Progress) -> None:
        nonlocal width
        if now.seconds >= QUIET_SECONDS:
            text = f"{now.seconds:3.0f}s  {now.text}"[: shutil.get_terminal_size((120, 0)).columns - 1]
            print(f"\r{text:{width}}", end="", file=sys.stderr, flush=True)
            width = max(width, len(text))

    try:
        yield draw if progress or (progress is None and _is_watched()) else None
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)
