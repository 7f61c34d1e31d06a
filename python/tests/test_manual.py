"""Runs the `python` blocks of each page of the manual, in order.

A `text` block straight after one is an excerpt of what it prints, in which spacing does not count.
"""

import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\s*^```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
PAGES = [page for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if BLOCK.search(page.read_text())]


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_tutorial_is_among_the_pages():
    assert {"python.md", "cluster.md"} <= {page.name for page in PAGES}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs_as_shown(page, tmp_path, monkeypatch, capsys, request):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    if "scheduler.json" in page.read_text():
        shutil.copy(request.getfixturevalue("dask").folder / "scheduler.json", ".")
    names = {}
    for code, excerpt in BLOCK.findall(page.read_text()):
        exec(compile(code, page.name, "exec"), names)
        printed = capsys.readouterr().out
        remaining = iter(lines(printed))
        assert all(line in remaining for line in lines(excerpt)), printed
