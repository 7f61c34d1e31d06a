"""Prints results as Markdown."""

import os
import platform
from pathlib import Path

from measure import Run

RUN_HEADINGS = ("Seconds", "MB", "Status", "Value", "Gap")


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    gigabytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return f"{next(names, platform.machine())}, {cores} cores, {gigabytes:.0f} GB, {platform.system()}"


def table(title: str, *headings: str) -> None:
    """Starts a table. Its rows are printed as they are measured."""
    print(f"\n### {title}\n")
    row(*headings)
    print("|---" * len(headings) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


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
    print(f"\n{text}: {verdict(met)}.", flush=True)
    return met
