"""Running the binary, and what every page is held to."""

import json
import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("EPIPLAN_BINARY", ROOT / "target/debug/epiplan")).resolve()
EXAMPLES = ROOT / "examples"
AWKWARD = Path(__file__).parent / "awkward"
MARKUP, FORMULA = "</script><b>", "=1+1"
WIDTHS = {"laptop": (1366, 800), "phone": (390, 800)}


def epiplan(*arguments):
    done = subprocess.run([BINARY, *map(str, arguments), "--json"], capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr
    return json.loads(done.stdout)


def look_at(page, name, whole=True):
    """Checks the page at each width, and saves pictures of it in the folder EPIPLAN_SCREENSHOTS, if set."""
    assert not re.search(r"\b(NaN|inf|undefined|null)\b", page.inner_text("body"))
    assert "NaN" not in "".join(page.locator("path").evaluate_all("all => all.map(own => own.outerHTML)"))
    for device, (width, height) in reversed(WIDTHS.items()):
        page.set_viewport_size({"width": width, "height": height})
        if folder := os.environ.get("EPIPLAN_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{device}.png"), full_page=whole or device == "phone")
        assert page.evaluate("document.documentElement.scrollWidth") <= width, f"wider than a {device}"


def assert_only_text(page):
    assert MARKUP in page.inner_text("body")
    assert page.locator("script").count() == 1
    # A <b> that came from a label would never be closed, and so would hold what follows it.
    assert page.locator("b:not(.breach, .pointed, .track > b, td > b, .tip > b), b *").count() == 0
