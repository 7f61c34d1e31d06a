"""The throughput of the SIMD lanes against one lane, which only Rust code can measure."""

import subprocess

import report
from measure import ROOT, Bench


def run(_bench: Bench) -> bool:
    command = ["cargo", "bench", "--features", "bench", "--bench", "lanes"]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=False)
    report.say(f"\n{done.stdout.strip()}")
    return done.returncode == 0
