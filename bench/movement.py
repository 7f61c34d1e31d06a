"""Areas by ages, joined by a list of commuting links: time and memory must follow the links."""

import random
import tempfile
from pathlib import Path

import report
from measure import Bench, Run

SEED = 1
LINKS_PER_AREA = 10
# The local authorities of the United Kingdom, and the seconds allowed for them.
AUTHORITIES, SECONDS = 418, 1.0
# The most that the cost of one link may grow between the two largest sizes. Dense matrices would give 5.
GROWTH = 2.0

SCENARIO = """
format = 1
time = { steps = 90, method = "difference" }

[dimensions]
area = { file = "areas.csv" }
age = ["0-19", "20-39", "40-59", "60-79", "80+"]

[parameters]
residents = { over = "area", file = "areas.csv" }
cases = { over = "area", file = "areas.csv" }
commuters = { over = ["area", "area"], file = "commuters.csv", default = 0 }
age_share = { over = "age", values = [0.23, 0.26, 0.27, 0.19, 0.05] }
mobile = { over = "age", values = [0.2, 1, 1, 0.3, 0.05] }
contacts = { over = ["age", "age"], value = "2 + 0.1 * mobile" }

[levers.open]
between = [0, 1]
over = "area"
every = 30
baseline = 0.8

[define]
travel = "mobile * transpose(transpose(commuters * open) * open) / residents"
alive = "S + E + I + R"

[compartments]
S = "(residents - cases) * age_share"
E = 0
I = "cases * age_share"
R = 0

[flows]
infection = { from = "S", to = "E", rate = "0.04 * (contacts @ (I / alive))", infection = true }
onset = { from = "E", to = "I", rate = 0.3 }
recovery = { from = "I", to = "R", rate = 0.2 }
S_travel = { from = "S", along = "area", rate = "travel" }
E_travel = { from = "E", along = "area", rate = "travel" }
I_travel = { from = "I", along = "area", rate = "travel" }
R_travel = { from = "R", along = "area", rate = "travel" }

[outcomes]
infections = "sum(total(infection))"
people_lost = "abs(1 - sum(final(alive)) / sum(residents))"
"""


def simulate(bench: Bench, areas: int, method: str) -> Run:
    generator = random.Random(SEED)
    places = ["area,residents,cases"]
    links = ["from,to,commuters"]
    for area in range(areas):
        residents = generator.randrange(50_000, 500_000)
        places.append(f"A{area},{residents},{20 if area % 50 == 0 else 0}")
        # Most links join neighbours; one leads anywhere.
        near = generator.sample(range(1, 20), LINKS_PER_AREA - 1)
        for distance in [*near, generator.randrange(20, areas)]:
            links.append(f"A{area},A{(area + distance) % areas},{generator.randrange(1, residents // 200)}")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scenario.toml").write_text(SCENARIO)
        Path(folder, "areas.csv").write_text("\n".join(places) + "\n")
        Path(folder, "commuters.csv").write_text("\n".join(links) + "\n")
        return bench.measure([str(bench.binary), "simulate", folder, "--json", f"--set=time.method={method}"])


def run(bench: Bench) -> bool:
    small, middle, large = (30, 40, 50) if bench.smoke else (AUTHORITIES, 4000, 20000)
    headings = (
        "Areas",
        "Links",
        "Method",
        "Seconds",
        "MB",
        "Microseconds a link",
        "kB a link",
        "People lost",
    )
    report.table("90 days, five ages, four compartments that travel", *headings)
    runs, costs = [], []
    for areas, method in (
        (small, "rk4"),
        (small, "difference"),
        (middle, "difference"),
        (large, "difference"),
    ):
        ours, links = simulate(bench, areas, method), areas * LINKS_PER_AREA
        runs.append(ours)
        costs.append((1e6 * ours.seconds / links, 1e3 * ours.megabytes / links))
        whole = (f"{ours.seconds:.3f}", f"{ours.megabytes:.0f}")
        lost = f"{ours.result['outcomes']['people_lost']:.0e}"
        report.row(areas, links, method, *whole, *(f"{cost:.3g}" for cost in costs[-1]), lost)
    is_sound = all(
        ours.result["status"] == "feasible" and ours.result["outcomes"]["people_lost"] < 1e-12
        for ours in runs
    )
    met = [report.target("Nobody is lost, and no compartment is negative", is_sound)]
    if not bench.smoke:
        is_quick = all(ours.seconds < SECONDS for ours in runs[:2])
        is_linear = all(after < GROWTH * before for before, after in zip(*costs[-2:], strict=True))
        met.append(report.target(f"{small} areas take under {SECONDS:g} s", is_quick))
        growth = (
            f"A link costs under {GROWTH:g} times as much time and memory at {large} areas as at {middle}"
        )
        met.append(report.target(growth, is_linear))
    return all(met)
