"""Progress, Ctrl-C and the GIL."""

import signal
import threading

import pytest

import epiplan


@pytest.fixture
def endless(flu):
    return flu.set({"fit.particles": 20_000, "fit.generations": 10_000, "time.substeps": 20})


def test_ctrl_c_keeps_the_draws_so_far_and_other_threads_run_meanwhile(endless):
    begun = threading.Event()

    def press():
        if begun.wait(60):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    # A shell starts a command in the background with Ctrl-C ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press).start()
    try:
        with pytest.raises(epiplan.Interrupted) as caught:
            endless.fit(time_limit=60, progress=lambda now: "generation" in now.text and begun.set())
    finally:
        signal.signal(signal.SIGINT, handler)
    assert caught.value.result.stopped == "interrupted"
    assert len(caught.value.result.draws) > 0


def test_a_search_tells_its_value_and_keeps_its_plan(example):
    heard = []

    def listen(progress):
        if progress.value is not None:
            heard.append((progress.value, threading.current_thread()))
            raise KeyboardInterrupt

    with pytest.raises(epiplan.Interrupted) as caught:
        example("sir-lockdown").set({"time.steps": 300, "levers.policy.max_changes": 12}).solve(
            progress=listen
        )
    [(value, thread)], report = heard, caught.value.result
    assert (report.status, report.stopped, thread) == ("feasible", "interrupted", threading.main_thread())
    assert report.value <= value * (1 + 1e-9)


def test_a_listeners_own_error_is_raised(endless):
    with pytest.raises(ZeroDivisionError):
        endless.fit(progress=lambda _: 1 / 0)


def test_the_line_is_drawn_only_when_wanted_and_then_cleared(endless, capsys, monkeypatch):
    monkeypatch.setattr(epiplan._progress, "QUIET_SECONDS", 0)
    endless.fit(time_limit=0.1)
    assert capsys.readouterr().err == ""
    endless.fit(time_limit=0.3, progress=True)
    _, first, *_, last, end = capsys.readouterr().err.split("\r")
    assert (first.split()[0], last.strip(), end) == ("0s", "", "")
