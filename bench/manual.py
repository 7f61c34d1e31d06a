"""Puts what the benchmarks print into the manual's page on performance."""

import re

from measure import ROOT

PAGE = ROOT / "docs/performance.md"


def block(name: str) -> re.Pattern[str]:
    return re.compile(f"(?<=<!-- bench {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)


def read(name: str) -> str | None:
    found = block(name).search(PAGE.read_text(encoding="utf-8"))
    return found[0].strip() if found else None


def write(name: str, text: str) -> None:
    # An empty block would otherwise match again, up to the end of the next one.
    page = block(name).sub(lambda _: f"{text.strip()}\n", PAGE.read_text(encoding="utf-8"), count=1)
    PAGE.write_text(page, encoding="utf-8")
