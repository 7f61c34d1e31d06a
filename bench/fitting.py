"""Runs and fits of examples/england-mobility on the real data, beside numba, hand-written Rust and pyABC."""

import json
import math
import subprocess
from typing import Any

import england
import report
from measure import ROOT, Bench, Run

MAY = "--variant=may"
# A tenth of what the study's sampler takes.
MAX_SIMULATIONS = 550_000
BEST_DISTANCE = 1265.06
PYABC_CUTOFF = 21
SMOKE_PARTICLES = 40
SMOKE_THRESHOLD = 20_000.0
HEADINGS = ("Seconds", "MB", "Simulations", "Stopped")


def fit(bench: Bench, *flags: str) -> Run:
    command = [str(bench.binary), "fit", "examples/england-mobility", f"--data={england.DATA}", "--json"]
    tiny = ["time.substeps=1", f"fit.particles={SMOKE_PARTICLES}", "fit.starts=2", "fit.evaluations=20"]
    return bench.measure([*command, *flags, *(f"--set={setting}" for setting in tiny if bench.smoke)])


def threshold(bench: Bench) -> float:
    return SMOKE_THRESHOLD if bench.smoke else england.THRESHOLD


def fit_to_threshold(bench: Bench, *flags: str) -> Run:
    return fit(bench, MAY, f"--set=threshold={threshold(bench)}", *flags)


def figures(run: Run) -> list[str]:
    """The cells under HEADINGS."""
    result = run.result
    return [f"{run.seconds:.1f}", f"{run.megabytes:.0f}", f"{result['simulations']:,}", result["stopped"]]


def flatten(values: Any) -> list[float]:
    return [x for inner in values.values() for x in flatten(inner)] if isinstance(values, dict) else [values]


def worst_mean(run: Run, case: str) -> float:
    """The furthest that a mean lies from the published one, in published standard deviations."""
    published = england.case(case)["published"]
    means = zip(flatten(run.result["posterior"]["mean"]), published["mean"], published["sd"], strict=True)
    return float(max(abs(ours - theirs) / sd for ours, theirs, sd in means))


def simulation(bench: Bench) -> bool:
    draws, case, reference = str(8 if bench.smoke else 512), england.case("mob-12"), england.reference()
    points = json.dumps([reference["prior_low"], reference["prior_high"], case["published"]["mean"]])
    profile = ["--profile=dev"] if bench.smoke else []
    command = ["cargo", "bench", "--quiet", *profile, "--features=bench", "--bench=simulation"]
    command += ["--", str(england.DATA), draws, points]
    rust = json.loads(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout)
    numba = bench.peer("peer_numba.py", draws).result

    report.table("One run of 84 days in a batch, on one thread", "Code", "Microseconds", "Ratio")
    times = {
        "epiplan": rust["epiplan"],
        "Scalar Rust": rust["scalar"]["seconds"],
        "SIMD Rust": rust["simd"]["seconds"],
        f"numba {numba['version']}": numba["seconds"],
    }
    for name, seconds in times.items():
        report.row(name, f"{seconds * 1e6:.0f}", f"{seconds / rust['epiplan']:.2f}")
    agree = math.isclose(numba["distance"], case["published"]["distance_at_mean"], rel_tol=1e-8) and all(
        math.isclose(rust[peer][figure], numba[figure], rel_tol=1e-8)
        for peer in ("scalar", "simd")
        for figure in ("deaths", "in_hospital")
    )
    targets = (
        ("4 times as fast as numba", numba["seconds"] / 4),
        ("As fast as scalar Rust", rust["scalar"]["seconds"]),
        ("Within 2 times of SIMD Rust", 2 * rust["simd"]["seconds"]),
    )
    met = [report.target(text, rust["epiplan"] <= most or bench.smoke) for text, most in targets]
    return report.target("The peers agree with the reference values", agree) and all(met)


def fits(bench: Bench) -> bool:
    seeds = range(1 if bench.smoke else 3)
    report.table("ABC to the study's last threshold", "Seed", *HEADINGS, "Effective size", "Worst mean, sd")
    met = []
    for seed in seeds:
        ours = fit_to_threshold(bench, f"--seed={seed}")
        found = ours.result["diagnostics"]
        small = ours.result["simulations"] <= MAX_SIMULATIONS and ours.seconds < 60 and ours.megabytes < 500
        met.append(found["threshold"] == threshold(bench) and small)
        report.row(
            seed, *figures(ours), f"{found['effective_sample_size']:.0f}", f"{worst_mean(ours, 'mob-12'):.2f}"
        )
    abc = report.target(f"Reached within {MAX_SIMULATIONS:,} simulations, 60 s and 500 MB", all(met))

    report.table("Best fits", "Case", "Seed", *HEADINGS, "Distance", "Best known", "Starts at it")
    cases = [("May", seed, [MAY], BEST_DISTANCE, 20.0) for seed in seeds] + [
        (name, 0, flags, england.case(name)["outputs"]["distance"], math.inf)
        for name, flags in (("mob-10", [MAY, "--variant=paper"]), ("mob-11", []))
    ]
    met = []
    for name, seed, flags, known, limit in cases:
        ours = fit(bench, *flags, "--method=best", f"--seed={seed}")
        value, found = ours.result["value"], ours.result["diagnostics"]
        met.append((bench.smoke or value <= known * 1.001) and ours.seconds < limit)
        starts = f"{found['starts_at_best']} of {found['starts']}"
        report.row(name, seed, *figures(ours), f"{value:.2f}", f"{known:.2f}", starts)
    return report.target("Each within 0.1% of the best known, and May under 20 s", all(met)) and abc


def against_pyabc(bench: Bench) -> bool:
    goal = threshold(bench)
    report.table(f"ABC to {goal:.0f} on one thread", "Sampler", *HEADINGS, "Threshold")
    ours = fit_to_threshold(bench, "--threads=1")
    reached = ours.result["diagnostics"]["threshold"]
    report.row("epiplan", *figures(ours), f"{reached:.0f}")
    particles = SMOKE_PARTICLES if bench.smoke else ours.result["diagnostics"]["draws"]
    peer = bench.peer("peer_pyabc.py", str(particles), str(goal), str(PYABC_CUTOFF * ours.seconds))
    theirs, seconds = peer.result["threshold"] or math.inf, peer.result["seconds"]
    peer = Run(seconds, peer.megabytes, peer.result)
    report.row(f"pyABC {peer.result['version']}", *figures(peer), f"{theirs:.0f}")
    ratio = seconds / ours.seconds
    return report.target(
        f"pyABC {'took' if theirs <= goal else 'had not reached it after'} {ratio:.1f} times as long. "
        "A ratio of 20 or more",
        reached == goal and (ratio >= 20 or bench.smoke),
    )


def study_sampler(bench: Bench) -> bool:
    report.table(
        "The study's PMC-ABC, keeping the parent",
        "Case",
        *HEADINGS,
        "Threshold",
        "Reference",
        "Worst mean, sd",
    )
    met = []
    for name, flags in (("mob-12", [MAY]), ("mob-13", [])):
        case = england.case(name)
        generations = 3 if bench.smoke else case["inputs"]["generations"]
        # The reference runs took half-day steps.
        settings = [
            "--set=time.substeps=2",
            "--set=fit.keep_parent=true",
            f"--set=fit.generations={generations}",
        ]
        ours = fit(bench, *flags, "--variant=pmc", *settings)
        found, expected = ours.result["diagnostics"], case["outputs"]["thresholds"][generations - 1]
        near = abs(found["threshold"] / expected - 1) <= 0.15 and worst_mean(ours, name) <= 1
        met.append(len(found["generations"]) == generations and (near or bench.smoke))
        report.row(
            name,
            *figures(ours),
            f"{found['threshold']:.0f}",
            f"{expected:.0f}",
            f"{worst_mean(ours, name):.2f}",
        )
    return report.target("The last threshold within 15%, and each mean within one published sd", all(met))
