"""Small seeded scenarios of levels, under every kind of rule, limit and measure of risk."""

import random

# Piecewise linear once the levels are fixed, and then some that are not.
EXPOSURES = ["I", "I", "min(I, S / 9)", "I + travel @ I", "max(I - 0.1 * H, 3)", "if(I > alarm, 0.6 * I, I)"]
EXPOSURES += ["I / (1 + cost[policy])", "I * (1 - 0.5 * lag(cut[policy], 0))", "I * exp(-changed(policy))"]
OVERFLOWS = ["max(H - beds, 0)", "abs(H - beds)", "min(H, beds)", "floor(H / beds + 0.37) + 0.1 * H"]
CURVED_EXPOSURES = ["S * I / N", "S * (1 - exp(-I / N))", "S * I / (S + I + H)", "I ^ 0.9"]
CURVED_OVERFLOWS = ["H ^ 2 / 50", "if(H > beds, sqrt(H - beds), 0)", "if(H > beds, log(H - beds + 1), 0)"]
CURVED_OVERFLOWS += ["if(H > beds, I / H, 0)"]

GOALS = [
    ("minimize", "sum(total(new)) + price * spent"),
    ("minimize", "total(sum(3 * overflow + 0.2 * I)) + 0.3 * price * spent + 7"),
    ("minimize", "sum(peak(I)) + 0.2 * price * spent"),
    ("minimize", "max(total(new)) + price * (spent > 1) + sum(total(at_end(overflow)))"),
    ("maximize", "sum(final(S)) - price * spent"),
    ("maximize", "sum(total(overflow)) + sum(peak(H)) - price * abs(spent - 2)"),
    # These take whatever the rules allow.
    ("maximize", "sum(total(whim[policy] + changed(policy)))"),
    ("maximize", "sum(total(whim[policy]))"),
]
RISKS = ["X", "cvar(X, 0.6)", "quantile(X, 0.5)", "X - 0.3 * quantile(X, 0.7)", "2 * X - cvar(X, 0.3)"]
RISKS += ["X + 30 * probability(sum(final(I)) > alarm)"]


def rules(dice, levels, window):
    def level():
        return f"l{dice.randrange(levels)}"

    lines = [f"min_dwell = {dice.randint(2, 3)}", f"min_dwell = {{ {level()} = {dice.randint(0, 5)} }}"]
    lines = [dice.choice(lines), f"max_changes = {dice.randint(0, 4)}"]
    for rule, most in [("max_total", window), ("max_run", 4), ("min_gap", 5)]:
        lines.append(f"{rule} = {{ {level()} = {dice.randint(0, most)} }}")
    lines += [f'{key} = "{level()}"' for key in ("before", "outside")]
    return [line for line in lines if dice.random() < 0.4]


def limits(dice, size):
    cap = f"peak(I) <= {dice.uniform(60, 600):.1f}"
    chances = {
        f'budget = "spent <= {round(2 * size * dice.uniform(0.3, 1.3)) / 4}"': 0.5,
        f'cap = "{dice.choice([cap, f"probability({cap}) >= 0.5"])}"': 0.25,
        f'busy = "sum(peak(H)) >= {dice.uniform(5, 40):.1f}"': 0.15,
        f"exact = \"sum(total(policy == 'l1')) == {dice.randint(1, 4)}\"": 0.08,
    }
    return [line for line, chance in chances.items() if dice.random() < chance]


def write(seed, folder, is_curved=False):
    """Writes the scenario into `folder`, and gives the flags that go with it."""
    dice = random.Random(seed)

    def numbers(count, least, most):
        return [round(dice.uniform(least, most), 3) for _ in range(count)]

    regions, levels, has_draws = dice.choice([1, 1, 2]), dice.randint(2, 3), dice.random() < 0.3
    method = dice.choice(["difference"] * 4 + ["euler"] + ([] if is_curved else ["rk4"]))
    is_costly = is_curved or has_draws or method == "rk4"
    window, lead = dice.randint(3, 4 if is_costly else 8 // regions), dice.randint(0, 1)
    steps = lead + window + dice.randint(0, 1)
    changes = sorted(dice.sample(range(lead + 1, lead + window + 1), 2))
    timing = dice.choice(["", "", "", "every = 2", f"change_at = {changes}"])
    exposure = dice.choice(CURVED_EXPOSURES if is_curved else EXPOSURES)
    overflow = dice.choice(OVERFLOWS + CURVED_OVERFLOWS * is_curved)
    sense, goal = dice.choice(GOALS)
    goal = dice.choice(RISKS if has_draws else ["X"]).replace("X", f"({goal})")
    lever = "\n".join([timing, dice.choice(['over = "region"'] * 3 + [""]), *rules(dice, levels, window)])
    subject_to = "\n".join(limits(dice, regions * steps))
    (folder / "scenario.toml").write_text(f"""
format = 1
time = {{ steps = {steps}, method = "{method}" }}
dimensions.region = {[f"r{at}" for at in range(regions)]}
dimensions.level = {[f"l{at}" for at in range(levels)]}

[parameters]
N = {{ over = "region", values = {numbers(regions, 200, 2000)} }}
beds = {{ over = "region", values = {numbers(regions, 3, 30)} }}
travel = {{ over = ["region", "region"], values = {[numbers(regions, 0, 0.25) for _ in range(regions)]} }}
cut = {{ over = "level", values = {[0, *sorted(numbers(levels - 1, 0.1, 0.95))]} }}
cost = {{ over = "level", values = {[0, *sorted(dice.randint(1, 4) / 4 for _ in range(levels - 1))]} }}
whim = {{ over = ["time", "level"], values = {[numbers(levels, 0, 1) for _ in range(steps)]} }}
beta = {dice.uniform(0.4, 1.3):.3f}
price = {dice.uniform(2, 120):.3f}
alarm = {dice.uniform(20, 150):.3f}

[define]
overflow = "{overflow}"

[compartments]
S = "N - I"
I = "{dice.uniform(0.01, 0.08):.3f} * N"
H = "0 * N"

[flows]
new = {{ from = "S", to = "I", amount = "beta * (1 - cut[policy]) * ({exposure})" }}
admission = {{ from = "I", to = "H", rate = {dice.uniform(0.1, 0.5):.3f} }}
discharge = {{ from = "H", rate = 0.5 }}

[levers.policy]
choose = "level"
window = [{lead + 1}, {lead + window}]
{lever}

[outcomes]
spent = "total(sum(N / N * cost[policy]))"

[goal]
{sense} = "{goal}"

[goal.subject_to]
{subject_to}
""")
    if not has_draws:
        return []
    most = dice.choice([1, 3])
    rows = [f"{beta},{dice.randint(1, most)}\n" for beta in numbers(dice.randint(2, 4), 0.3, 1.3)]
    (folder / "draws.csv").write_text("beta,weight\n" + "".join(rows))
    return ["--draws", folder / "draws.csv"]
