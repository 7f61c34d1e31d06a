"""Prints results as Markdown, and keeps the lines that belong in the manual."""

import os
import platform
from pathlib import Path

from measure import Run

RUN_HEADINGS = ("Seconds", "MB", "Status", "Value", "Gap")
VECTORS = (("avx512f", "AVX-512"), ("avx2", "AVX2"))
kept: list[str] = []
keeps_rows = True


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    gigabytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    vectors = next((name for flag, name in VECTORS if any(flag in line.split() for line in lines)), None)
    parts = (
        next(names, platform.machine()),
        vectors,
        f"{cores} cores",
        f"{gigabytes:.0f} GB",
        platform.system(),
    )
    return ", ".join(filter(None, parts))


def say(text: str, keep: bool = True) -> None:
    print(text, flush=True)
    if keep:
        kept.append(text)


def table(title: str, *headings: str, keep: bool = True) -> None:
    """Starts a table, printed as it is measured. `keep` is off if it is too long for the manual."""
    global keeps_rows
    keeps_rows = keep
    say(f"\n**{title}**")
    say("", keep)
    row(*headings)
    say("|---" * len(headings) + "|", keep)


def row(*cells: object) -> None:
    say("| " + " | ".join(map(str, cells)) + " |", keeps_rows)


def figures(run: Run) -> list[str]:
    """The cells under RUN_HEADINGS."""
    status, value, gap = (run.result[key] for key in ("status", "value", "gap"))
    return [
        f"{run.seconds:.3f}",
        f"{run.megabytes:.0f}",
        status if run.is_optimal() else f"{status} ({run.result['stopped']})",
        "none" if value is None else f"{value:.10g}",
        "none" if gap is None else f"{gap:.2g}",
    ]


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def target(text: str, met: bool) -> bool:
    say(f"\n{text}: {verdict(met)}.")
    return met
