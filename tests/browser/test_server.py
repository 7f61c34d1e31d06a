"""What the workbench's server refuses. Each test talks only to the server that it started."""

import json
import subprocess
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from pages import BINARY, EXAMPLES

FRANCE = EXAMPLES / "france-regions"


def send(address, path, body=None, **headers):
    parts = urlsplit(address)
    headers = {"Authorization": f"Bearer {parts.query.removeprefix('token=')}", **headers}
    connection = HTTPConnection(parts.netloc, timeout=60)
    method, content = ("GET", None) if body is None else ("POST", json.dumps(body))
    connection.request(method, path, content, {name: own for name, own in headers.items() if own})
    response = connection.getresponse()
    return response.status, response.read().decode()


def test_only_its_own_page_with_its_own_token_is_answered(serve):
    address, other = serve(FRANCE), serve(FRANCE)
    parts, other_query = urlsplit(address), urlsplit(other).query
    assert parts.hostname == "127.0.0.1"
    assert send(address, f"/?{parts.query}")[0] == 200
    assert send(address, "/api/view", {}, Origin=f"http://{parts.netloc}")[0] == 200
    assert send(address, "/api/view", {}, Host=f"localhost:{parts.port}")[0] == 200
    for path in ["/", "/?token=", f"/?{other_query}"]:
        assert send(address, path)[0] == 403
    refused = [
        {"Authorization": None},
        {"Authorization": f"Bearer {other_query.removeprefix('token=')}"},
        {"Host": f"elsewhere.example:{parts.port}"},
        {"Host": f"127.0.0.1.elsewhere.example:{parts.port}"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": f"http://{urlsplit(other).netloc}"},
        {"Origin": "null"},
    ]
    for headers in refused:
        for path in ["/api/view", "/download/plan/plan.csv"]:
            assert send(address, path, {}, **headers)[0] == 403, headers


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("/api/view", {"changes": {"knobs": {"parameters.icu.file": [1]}}}, "not a number that the scenario"),
        ("/api/view", {"changes": {"knobs": {"parameters.budget": ["other.csv"]}}}, "not understood"),
        ("/api/view", {"changes": {"knobs": {"parameters.alpha": []}}}, "takes 5 numbers"),
        ("/api/view", {"changes": {"variants": ["other.toml"]}}, "no variant"),
        ("/api/view", {"scenario": "other.toml"}, "not understood"),
        ("/api/view", {"run": 7}, "no longer kept"),
        ("/api/compare", [], "from 2 to 12"),
        ("/download/plan/regions.csv", {}, "has no file"),
    ],
)
def test_a_request_can_name_no_file(path, body, words, serve):
    status, text = send(serve(FRANCE), path, body)
    assert status == 400
    assert words in text


def test_a_port_that_is_taken_and_a_bad_scenario_are_told_at_the_start(serve):
    port = urlsplit(serve(FRANCE)).port
    for flag, code, words in [(f"--port={port}", 1, "leave out --port"), ("--set=weeks=-3", 2, "steps")]:
        done = subprocess.run([BINARY, "serve", FRANCE, flag], capture_output=True, text=True, timeout=60)
        assert (done.returncode, done.stdout) == (code, "")
        assert words in done.stderr
