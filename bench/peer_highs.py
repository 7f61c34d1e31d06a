"""Has HiGHS solve an exported file on one thread, to the gap at which epiplan stops.

Usage: peer_highs.py FILE SECONDS
"""

import json
import math
import sys
import time
from typing import Any

import highspy

GAP = 1e-6


def main() -> None:
    library: Any = highspy
    solver = library.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": GAP, "time_limit": float(sys.argv[2])}
    for option, value in options.items():
        solver.setOptionValue(option, value)
    solver.readModel(sys.argv[1])
    solver.run()
    info = solver.getInfo()
    figures = {"value": info.objective_function_value, "bound": info.mip_dual_bound, "gap": info.mip_gap}
    is_optimal = solver.getModelStatus() == library.HighsModelStatus.kOptimal
    result = {name: figure if math.isfinite(figure) else None for name, figure in figures.items()} | {
        "status": "optimal" if is_optimal else "unknown" if math.isinf(figures["value"]) else "feasible",
        "stopped": solver.modelStatusToString(solver.getModelStatus()).lower(),
        "cpu_seconds": time.process_time(),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
