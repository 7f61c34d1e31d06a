"""A peer for the fit of examples/england-mobility: pyABC's defaults on one core, driving the numba model.

The clock starts once the model is compiled. Usage: peer_pyabc.py PARTICLES THRESHOLD SECONDS
"""

import json
import sys
import time
from typing import Any

import numpy as np
import pyabc  # type: ignore[import-not-found, import-untyped, unused-ignore]

import england
from peer_numba import distance


class OutOfTimeError(Exception):
    """pyABC looks at its own time limit only between generations, which can take hours."""


def main() -> None:
    particles, threshold, limit = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
    reference = england.reference()
    names, lows, highs = reference["parameters"], reference["prior_low"], reference["prior_high"]
    distance(np.array(highs))
    started, simulations = time.perf_counter(), 0

    def model(parameters: dict[str, float]) -> dict[str, float]:
        nonlocal simulations
        if time.perf_counter() - started > limit:
            raise OutOfTimeError
        simulations += 1
        return {"distance": distance(np.array([parameters[name] for name in names]))}

    library: Any = pyabc
    ranges = zip(names, lows, highs, strict=True)
    prior = library.Distribution(
        **{name: library.RV("uniform", low, high - low) for name, low, high in ranges}
    )
    fit = library.ABCSMC(
        model,
        prior,
        lambda simulated, _: simulated["distance"],
        population_size=particles,
        sampler=library.SingleCoreSampler(),
    )
    history = fit.new("sqlite://", {"distance": 0.0})
    np.random.seed(0)
    stopped = "threshold reached"
    try:
        fit.run(minimum_epsilon=threshold)
    except OutOfTimeError:
        stopped = "cut off"
    except AssertionError as error:
        # Its weights can become NaN when a population collapses.
        print(f"pyABC failed: {error}", file=sys.stderr)
        stopped = "failed"
    seconds = time.perf_counter() - started
    populations = history.get_all_populations()
    reached = min(populations[populations["t"] >= 0]["epsilon"], default=None)
    figures = {"seconds": seconds, "simulations": simulations, "threshold": reached, "stopped": stopped}
    print(json.dumps({"version": library.__version__, **figures}))


if __name__ == "__main__":
    main()
