//! Writes small scenarios that break the tempting assumptions: depletion, waning immunity, seasons, linked
//! regions, thresholds, peak goals, caps and maximising, under every kind of rule.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// Of all the levers together, before the rules.
const MAX_PLANS: usize = 750;

struct Dice<'a>(&'a mut ChaCha8Rng);

impl Dice<'_> {
    fn chance(&mut self, share: f64) -> bool {
        self.0.random_bool(share)
    }

    fn count(&mut self, least: usize, most: usize) -> usize {
        self.0.random_range(least..=most)
    }

    fn number(&mut self, least: f64, most: f64) -> f64 {
        (self.0.random_range(least..most) * 1000.0).round() / 1000.0
    }

    fn list(&mut self, length: usize, least: f64, most: f64) -> Vec<f64> {
        (0..length).map(|_| self.number(least, most)).collect()
    }

    fn pick<'t>(&mut self, choices: &[&'t str]) -> &'t str {
        choices[self.count(0, choices.len() - 1)]
    }

    fn maybe(&mut self, share: f64, line: impl FnOnce(&mut Self) -> String) -> String {
        if self.chance(share) { line(self) + "\n" } else { String::new() }
    }
}

pub(super) fn write(random: &mut ChaCha8Rng) -> String {
    let dice = &mut Dice(random);
    let (regions, levels) = ([1, 1, 2, 2, 3][dice.count(0, 4)], dice.count(2, 3));
    let (regional, masks) = (dice.chance(0.8), dice.chance(0.15));
    let cells = if regional { regions } else { 1 };
    let actions = (levels * if masks && cells < 3 { 2 } else { 1 }).pow(cells as u32);
    let masks = masks && cells < 3;
    let most = (1..).take_while(|decisions| actions.pow(*decisions) <= MAX_PLANS).count();
    let decisions = dice.count(most.div_ceil(2).max(most.min(2)), most);
    let (every, lead, tail) =
        ([1, 1, 1, 2, 3][dice.count(0, 4)], usize::from(dice.chance(0.2)), dice.count(0, 4) / 3);
    let steps = lead + decisions * every + tail;
    let method = dice.pick(&["difference", "difference", "difference", "difference", "euler", "rk4"]);
    let labels =
        |prefix: &str, count: usize| (0..count).map(|at| format!("{prefix}{at}")).collect::<Vec<_>>();

    let mut text = format!("format = 1\n[time]\nsteps = {steps}\nmethod = \"{method}\"\n");
    text += &dice.maybe(if method == "euler" { 0.5 } else { 0.0 }, |_| "substeps = 2".into());
    text += &format!(
        "[dimensions]\nregion = {:?}\nlevel = {:?}\nwear = [\"no\", \"yes\"]\n",
        labels("r", regions),
        labels("l", levels)
    );
    text += &parameters(dice, regions, levels, steps);
    text += &dynamics(dice, method == "difference", masks);
    let timing = format!(
        "window = [{}, {}]\nevery = {every}\n{}",
        lead + 1,
        steps - tail,
        if regional { "over = \"region\"\n" } else { "" }
    );
    text +=
        &format!("[levers.policy]\nchoose = \"level\"\n{timing}{}", rules(dice, levels, decisions * every));
    if masks {
        text += &format!("[levers.masks]\nchoose = \"wear\"\n{timing}");
    }
    text + &goal(dice, regions, steps)
}

fn parameters(dice: &mut Dice, regions: usize, levels: usize, steps: usize) -> String {
    let mut rising = |least, most, whole: bool| {
        let mut values = dice.list(levels, least, most);
        values.sort_by(f64::total_cmp);
        values[0] = 0.0;
        values
            .into_iter()
            .map(|value| if whole { (4.0 * value).ceil() / 4.0 } else { value })
            .collect::<Vec<_>>()
    };
    let (cut, cost) = (rising(0.1, 0.95, false), rising(0.1, 1.0, true));
    let season = if dice.chance(0.4) { dice.list(steps, 0.3, 1.8) } else { vec![1.0; steps] };
    let travel: Vec<Vec<f64>> = (0..regions).map(|_| dice.list(regions, 0.0, 0.25)).collect();
    let (fastest, seeded) =
        (if dice.chance(0.2) { 3.5 } else { 1.4 }, if dice.chance(0.3) { 0.005 } else { 0.15 });
    let by_region =
        [("N", 500.0, 2000.0), ("beta", 0.3, fastest), ("seeded", 0.001, seeded), ("beds", 5.0, 120.0)].map(
            |(name, least, most)| {
                format!("{name} = {{ over = \"region\", values = {:?} }}\n", dice.list(regions, least, most))
            },
        );
    format!(
        "[parameters]\n{}gamma = {}\nprice = {}\nalarm = {}\ncut = {{ over = \"level\", values = {cut:?} }}\n\
         cost = {{ over = \"level\", values = {cost:?} }}\nstaff = {{ over = \"level\", values = {:?} }}\n\
         leak = {{ over = \"wear\", values = [1, 0.7] }}\nseason = {{ over = \"time\", values = {season:?} }}\n\
         travel = {{ over = [\"region\", \"region\"], values = {travel:?} }}\n",
        by_region.concat(),
        dice.number(0.1, 0.7),
        dice.number(2.0, 120.0),
        dice.number(20.0, 250.0),
        dice.list(levels, 0.0, 1.0),
    )
}

fn dynamics(dice: &mut Dice, difference: bool, masks: bool) -> String {
    let exposure = dice.pick(&[
        "S * I / N",
        "S * I / N",
        "S * I / N",
        "I",
        "I",
        "S * I / (S + I + R)",
        "S * (I + travel @ I) / N",
        "S * (1 - exp(-I / N))",
        "min(I, S / 3)",
        "S / N * if(I > alarm, 0.6 * I, I)",
        "S / N * I / (1 + lag(I, 0) / alarm)",
        "S / N * I ^ 0.9 * (1 + 0.3 * t / (1 + t))",
        "S / N * 4 * sqrt(abs(I))",
    ]);
    let source = if exposure == "I" && dice.chance(0.7) { "" } else { "from = \"S\", " };
    let (leak, mask_cost) = if masks { (" * leak[masks]", " + 0.25 * (masks == 'yes')") } else { ("", "") };
    let switching =
        dice.pick(&["", "", " + 0.5 * changed(policy)", " + changed(policy) * (cost[policy] + I / N)"]);
    let overflow = dice.pick(&[
        "max(H - beds, 0)",
        "if(H > beds, H - beds, 0)",
        "floor(H / beds) + 0.01 * H",
        "H ^ 2 / N",
        "if(H > beds, (H - beds) ^ 1.5, 0) / 4",
        "if(H > beds, sqrt(H - beds), 0)",
        "if(H > beds, log(H - beds + 1), 0)",
    ]);
    let hospital = match difference && dice.chance(0.5) {
        true => "{ initial = 0, next = \"max(0.5 * H + 0.3 * I - 0.5 * overflow, 0)\" }\n[flows]",
        false => {
            "0\n[flows]\nadmission = { to = \"H\", amount = \"0.3 * I\" }\ndischarge = { from = \"H\", rate = 0.5 }"
        }
    };
    let recovered = dice.pick(&["to = \"R\", ", "to = \"R\", ", ""]);
    format!(
        "[define]\neffort = {{ over = \"region\", value = \"cost[policy]{mask_cost}{switching}\" }}\noverflow = \"{overflow}\"\n\
         [compartments]\nS = \"N - I\"\nI = \"seeded * N\"\nR = \"0 * N\"\nH = {hospital}\n\
         new = {{ {source}to = \"I\", amount = \"beta * season * (1 - cut[policy]){leak} * {exposure}\" }}\n\
         recovery = {{ from = \"I\", {recovered}rate = \"gamma\" }}\n"
    ) + &dice.maybe(0.25, |dice| {
        format!("waning = {{ from = \"R\", to = \"S\", rate = {} }}", dice.number(0.05, 0.6))
    }) + &dice.maybe(0.1, |_| "trips = { from = \"I\", along = \"region\", rate = \"travel\" }".into())
}

fn rules(dice: &mut Dice, levels: usize, window: usize) -> String {
    let mut text = dice.maybe(0.25, |dice| format!("min_dwell = {}", dice.count(1, window.clamp(1, 3))));
    text += &dice.maybe(0.3, |dice| format!("max_changes = {}", dice.count(0, 3)));
    for (rule, most) in [("max_total", window), ("max_run", 3), ("min_gap", 3)] {
        text += &dice.maybe(0.2, |dice| {
            format!("{rule} = {{ l{} = {} }}", dice.count(0, levels - 1), dice.count(0, most))
        });
    }
    for key in ["before", "outside"] {
        text += &dice.maybe(0.25, |dice| format!("{key} = \"l{}\"", dice.count(0, levels - 1)));
    }
    text
}

fn goal(dice: &mut Dice, regions: usize, steps: usize) -> String {
    let goal = dice.pick(&[
        "minimize = \"sum(total(new))\"",
        "minimize = \"sum(total(new)) + price * spent\"",
        "minimize = \"total(sum(new + price * effort))\"",
        "minimize = \"total(sum(3 * overflow + 0.2 * I)) + price * spent\"",
        "minimize = \"sum(total(at_end(overflow))) + sum(final(I)) + spent\"",
        "minimize = \"sum(peak(I)) + 0.2 * price * spent\"",
        "minimize = \"peak(sum(I))\"",
        "minimize = \"max(total(new) / N)\"",
        "minimize = \"sum(total(new) ^ 2 / N) + price * spent\"",
        "minimize = \"spent\"",
        "minimize = \"sum(total(new)) + price * spent + 1e-3 * sum(peak(1 / abs(I - alarm)))\"",
        "minimize = \"sum(if(beds > 40, total(new) / (beds > 40), 0)) + price * spent\"",
        "maximize = \"sum(total(overflow)) - spent\"",
        "maximize = \"sum(final(S)) - price * spent\"",
        "maximize = \"sum(final(R)) - 2 * sum(peak(H)) - total(new['r0'])\"",
    ]);
    let (all, each) = ((regions * steps) as f64, steps as f64);
    let mut text = format!("[outcomes]\nspent = \"sum(total(effort))\"\n[goal]\n{goal}\n[goal.subject_to]\n");
    // Costs are quarters, so these budgets are often spent exactly.
    text += &dice.maybe(0.55, |dice| {
        format!("budget = \"spent <= {}\"", (2.0 * all * dice.number(0.1, 1.3)).round() / 4.0)
    });
    text += &dice.maybe(0.15, |dice| {
        format!("staffing = \"total(sum(N / N * staff[policy])) <= {}\"", all * dice.number(0.3, 0.8))
    });
    text += &dice.maybe(0.2, |dice| {
        format!(
            "cap = \"{} <= {}\"",
            dice.pick(&["peak(I / N)", "max(peak(I) / N)", "final(H) / N"]),
            dice.number(0.05, 0.5)
        )
    });
    text +=
        &dice.maybe(0.12, |dice| format!("local = \"total(effort) <= {}\"", each * dice.number(0.1, 0.7)));
    text +=
        &dice.maybe(0.08, |dice| format!("spared = \"sum(final(S)) >= {} * sum(N)\"", dice.number(0.2, 0.9)));
    text += &dice.maybe(0.05, |dice| {
        format!("even = \"0.1 * spent - 0.{} * sum(total(effort, to = 1)) <= 0\"", dice.count(1, 5))
    });
    text += &dice
        .maybe(0.06, |dice| format!("fair = \"total(effort['r0']) <= {} * spent\"", dice.number(0.3, 1.1)));
    text + &dice.maybe(0.04, |dice| format!("exact = \"spent == {}\"", dice.count(1, 8) as f64 / 2.0))
}
