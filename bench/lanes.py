"""The throughput of the SIMD lanes against one lane, which only Rust code can measure."""

import subprocess

from measure import ROOT, Bench


def run(_bench: Bench) -> bool:
    print(flush=True)
    command = ["cargo", "bench", "--features", "bench", "--bench", "lanes"]
    return subprocess.run(command, cwd=ROOT, check=False).returncode == 0
