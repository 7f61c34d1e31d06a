import json
import shutil
import subprocess

import pytest
from pages import BINARY, WIDTHS
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def browser():
    path = shutil.which("chromium") or pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser):
    """Opens an address. The test fails on a console error, and on a request to any other place."""
    width, height = WIDTHS["laptop"]
    context, faults = browser.new_context(viewport={"width": width, "height": height}), []

    def open_page(address, has_bad_input=False):
        home = address if address.startswith("file:") else address.split("?")[0]
        page = context.new_page()

        def note(message):
            # The browser itself logs each refusal.
            is_expected = has_bad_input and "status of 400" in message.text
            if message.type in ("error", "warning") and not is_expected:
                faults.append(message.text)

        page.on("console", note)
        page.on("pageerror", faults.append)
        page.on(
            "request", lambda own: own.url.removeprefix("blob:").startswith(home) or faults.append(own.url)
        )
        page.goto(address)
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture
def serve():
    """Starts a workbench, and gives its address."""
    servers = []

    def start(*arguments):
        servers.append(
            subprocess.Popen([BINARY, "serve", *map(str, arguments), "--json"], stdout=subprocess.PIPE)
        )
        return json.loads(servers[-1].stdout.readline())["address"]

    yield start
    for server in servers:
        server.kill()
        server.communicate()
