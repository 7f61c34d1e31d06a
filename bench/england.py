"""The real data and the reference values of examples/england-mobility, which are not part of the project."""

import json
import sys
from typing import Any

from measure import ROOT

SHARED = ROOT.parent / "shared"
DATA = SHARED / "data/england"
# The study's last threshold on the data of 23 May.
THRESHOLD = 3950.0


def reference() -> Any:
    path = SHARED / "reference/mobility-control.json"
    if not path.exists():
        sys.exit(f"error: the fitting benchmarks need the reference material in {SHARED}")
    return json.loads(path.read_text())


def case(name: str) -> Any:
    return next(case for case in reference()["cases"] if case["id"] == name)
