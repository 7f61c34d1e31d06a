"""The report's size and time, and how quickly and reliably the workbench answers."""

import json
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import report
from measure import ROOT, Bench

EXAMPLE = "examples/france-regions"
STROKES, REQUESTS, AT_ONCE = 30, 200, 8
# Too long to enumerate, so the search is still running when the requests end.
LONG_SOLVE = {"variants": ["deaths"], "knobs": {"parameters.weeks": [52], "parameters.budget": [5]}}
# From the press of the button to the end of the first frame that shows the new result.
TIME_REDRAW = """() => { window.redrawn = new Promise((done) => {
    let start = 0;
    addEventListener("pointerdown", (event) => (start = event.timeStamp), { once: true, capture: true });
    const observer = new MutationObserver(() => {
        observer.disconnect();
        requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
    });
    observer.observe(document.getElementById("result"), { childList: true });
}); }"""


@contextmanager
def serving(bench: Bench) -> Iterator[str]:
    command = [str(bench.binary), "serve", EXAMPLE, "--quiet", "--gap=0"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            yield server.stdout.readline().strip()
        finally:
            server.kill()


def post(address: str, action: str, body: object = None) -> tuple[int, bytes]:
    parts = urlsplit(address)
    connection = HTTPConnection(parts.netloc, timeout=60)
    headers = {"Authorization": f"Bearer {parts.query.removeprefix('token=')}"}
    connection.request("POST", f"/api/{action}", json.dumps(body), headers)
    response = connection.getresponse()
    return response.status, response.read()


def files(bench: Bench) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        plain, written = bench.solve("france-regions"), bench.solve("france-regions", f"--out={folder}")
        size = Path(folder, "report.html").stat().st_size
    added = written.seconds - plain.seconds
    text = f"The report is {size / 1e3:.0f} kB, and all the files add {added:.3f} s to {plain.seconds:.3f} s"
    return report.target(f"{text} (under 1 MB and 0.1 s)", size < 1e6 and added < 0.1)


def painting(address: str) -> bool:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1366, "height": 800})
        page.goto(address)
        rows, times = page.locator(".canvas .row:not(.ruler, .all) .blocks"), []
        page.wait_for_selector("#result .answer")
        for stroke in range(STROKES):
            page.evaluate(TIME_REDRAW)
            rows.nth(stroke % rows.count()).click(position={"x": 10 + 100 * (stroke // rows.count()), "y": 8})
            times.append(page.evaluate("window.redrawn"))
    text = (
        f"A painted change is redrawn in {statistics.median(times):.0f} ms, and at most {max(times):.0f} ms"
    )
    return report.target(f"{text} (under 100 ms)", statistics.median(times) < 100)


def load(address: str) -> bool:
    def view(number: int) -> tuple[int, float]:
        started = time.perf_counter()
        status, _ = post(address, "view", {"changes": {"knobs": {"parameters.beta0": [1 + number / 400]}}})
        return status, time.perf_counter() - started

    post(address, "solve", LONG_SOLVE)
    with ThreadPoolExecutor(AT_ONCE) as pool:
        statuses, times = zip(*pool.map(view, range(REQUESTS)), strict=True)
    was_solving = "words" in json.loads(post(address, "progress")[1])
    state = "still" if was_solving else "no longer"
    text = (
        f"{statuses.count(200)} of {REQUESTS} requests, {AT_ONCE} at a time, succeeded in a median of "
        f"{1e3 * statistics.median(times):.0f} ms; the solve was {state} running"
    )
    return report.target(text, was_solving and set(statuses) == {200})


def run(bench: Bench) -> bool:
    met = files(bench)
    with serving(bench) as address:
        return all([met, painting(address), load(address)])
