//! Seeded random scenarios, against a second implementation of their model that tries every plan.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use super::amounts;
use crate::support::{number, scenario};

/// Contacts are cut no further than this.
const LEAST_CONTACT: f64 = 0.4;

/// Aid helps a region only past a threshold, and uses up the susceptible, who may then go negative.
#[derive(Debug)]
struct Case {
    steps: usize,
    beta: Vec<f64>,
    threshold: Vec<f64>,
    price: Vec<f64>,
    floor: Vec<f64>,
    supply: f64,
    ceiling: f64,
    uptake: f64,
    link: f64,
    budget: f64,
    peak: f64,
    /// Whether the goal is the worst region's cases, and not the sum.
    is_worst: bool,
    /// What transmission is multiplied by in each draw.
    draws: Vec<f64>,
    /// The steps for which a level holds, if there are levels.
    every: Option<usize>,
    has_dial: bool,
}

#[derive(Clone, Debug)]
struct Plan {
    closed: Vec<f64>,
    contact: f64,
    aid: Vec<f64>,
}

impl Case {
    fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let regions = random.random_range(2..=4);
        let mut each =
            |low: f64, high: f64| (0..regions).map(|_| random.random_range(low..high)).collect::<Vec<_>>();
        let (beta, threshold, price, floor) =
            (each(0.4, 1.0), each(1.0, 5.0), each(0.05, 0.3), each(0.0, 1.3));
        let mut either = |usual: f64, low: f64, high: f64| {
            if random.random_bool(0.5) { usual } else { random.random_range(low..high) }
        };
        Self {
            uptake: either(0.0, 0.02, 0.06),
            budget: either(1e3, 1.0, 8.0),
            peak: either(1.0, 0.1, 0.4),
            ceiling: either(20.0, 2.0, 6.0).floor(),
            supply: random.random_range(4..=12).into(),
            draws: if random.random_bool(0.3) { vec![0.8, 1.1, 1.0] } else { vec![1.0] },
            floor: floor.into_iter().map(f64::floor).collect(),
            steps: 6,
            link: 0.0,
            is_worst: false,
            every: None,
            has_dial: false,
            beta,
            threshold,
            price,
        }
    }

    /// With levels, a budget that binds, and on odd seeds a dial.
    fn mixed(seed: u64, steps: usize, every: usize) -> Self {
        let own = Self::new(seed);
        let budget = steps as f64 * (0.6 + own.beta[0]);
        let (supply, has_dial) = (own.supply.min(9.0 - own.beta.len() as f64), seed % 2 == 1);
        Self {
            steps,
            budget,
            supply,
            has_dial,
            every: Some(every),
            link: 0.05,
            peak: 1.0,
            uptake: 0.0,
            ..own
        }
    }

    fn solve(&self) -> Value {
        let Self { beta, threshold, price, floor, supply, ceiling, uptake, link, budget, peak, .. } = self;
        let regions = &["a", "b", "c", "d"][..beta.len()];
        let closed = if self.every.is_some() { "policy == '1'" } else { "0" };
        let levels =
            self.every.map(|every| format!("levers.policy = {{ choose = 'level', every = {every} }}"));
        let dial = match self.has_dial {
            true => format!("levers.contact = {{ between = [{LEAST_CONTACT}, 1], every = 100 }}"),
            false => "define.contact = 1".to_owned(),
        };
        let (levels, reduce) = (levels.unwrap_or_default(), if self.is_worst { "max" } else { "sum" });
        let body = format!(
            r#"
            dimensions = {{ region = {regions:?}, level = ["0", "1"] }}
            {levels}
            {dial}
            levers.aid = {{ share = {supply}, over = "region", integer = true, once = true, at_least = "least", at_most = {ceiling} }}
            define.closed = "{closed}"
            define.force = "luck * beta * contact * (1 - 0.5 * closed) * (I + {link} * sum(I)) / (1 + (aid / threshold) ^ 2)"
            compartments = {{ S = 0.95, I = {{ initial = 0.05, over = "region" }} }}
            flows.new = {{ from = "S", to = "I", rate = "force" }}
            flows.recovery = {{ from = "I", rate = 0.2 }}
            flows.shielding = {{ from = "S", amount = "{uptake} * aid" }}
            outcomes.spent = "total(1.5 * closed + 3 * (1 - contact) + sum(price * aid))"
            goal.minimize = "{reduce}(total(new)) + 0.001 * spent"
            goal.subject_to = {{ budget = "spent <= {budget}", highest = "peak(I) <= {peak}" }}
            [parameters]
            luck = 1
            beta = {{ over = "region", values = {beta:?} }}
            threshold = {{ over = "region", values = {threshold:?} }}
            price = {{ over = "region", values = {price:?} }}
            least = {{ over = "region", values = {floor:?} }}
            "#
        );
        let folder = scenario("difference", self.steps, &body);
        folder.write(
            "draws.csv",
            self.draws.iter().fold("luck\n".to_owned(), |text, own| format!("{text}{own}\n")),
        );
        let flags = ["solve", ".", "--json", "--gap=1e-9", "--draws=draws.csv"];
        let run = folder.run(&flags[..if self.draws.len() > 1 { 5 } else { 4 }]);
        serde_json::from_str(&run.out()).unwrap_or_else(|_| panic!("{self:?}: {}", run.err()))
    }

    fn spent(&self, plan: &Plan) -> f64 {
        let aid: f64 = plan.aid.iter().zip(&self.price).map(|(aid, price)| aid * price).sum();
        plan.closed.iter().map(|closed| 1.5 * closed + 3.0 * (1.0 - plan.contact) + aid).sum()
    }

    /// Infinite if the plan breaks a limit.
    fn value(&self, plan: &Plan) -> f64 {
        let (regions, spent) = (self.beta.len(), self.spent(plan));
        let (mut sum, mut is_lawful) = (0.0, spent <= self.budget * (1.0 + 1e-12));
        for luck in &self.draws {
            let (mut s, mut i, mut cases) = ([0.95; 4], [0.05; 4], [0.0; 4]);
            for closed in &plan.closed {
                let outside = self.link * i[..regions].iter().sum::<f64>();
                for at in 0..regions {
                    let rate = luck * self.beta[at] * plan.contact * (1.0 - 0.5 * closed);
                    let new = rate * s[at] * (i[at] + outside)
                        / (1.0 + (plan.aid[at] / self.threshold[at]).powi(2));
                    (s[at], i[at], cases[at]) =
                        (s[at] - new - self.uptake * plan.aid[at], 0.8 * i[at] + new, cases[at] + new);
                    is_lawful &= s[at] >= 0.0 && i[at] <= self.peak;
                }
            }
            sum += if self.is_worst { cases.into_iter().fold(0.0, f64::max) } else { cases.iter().sum() };
        }
        if is_lawful { sum / self.draws.len() as f64 + 0.001 * spent } else { f64::INFINITY }
    }

    fn baseline(&self) -> Plan {
        Plan { closed: vec![0.0; self.steps], contact: 1.0, aid: self.floor.clone() }
    }

    /// `plan` with every choice of one kind of lever: 0 for the allocation, 1 for the levels, 2 for the dial.
    fn choices(&self, kind: usize, plan: &Plan) -> Vec<Plan> {
        let mut plans = vec![plan.clone()];
        match (kind, self.every) {
            (0, _) => {
                for (at, floor) in self.floor.iter().enumerate() {
                    let with = |plan: Plan| {
                        (*floor as u8..=self.ceiling as u8).filter_map(move |amount| {
                            let mut plan = plan.clone();
                            plan.aid[at] = amount.into();
                            (plan.aid[..=at].iter().sum::<f64>() <= self.supply).then_some(plan)
                        })
                    };
                    plans = plans.into_iter().flat_map(with).collect();
                }
            }
            (1, Some(every)) => {
                let closed =
                    |bits: usize| (0..self.steps).map(|step| (bits >> (step / every) & 1) as f64).collect();
                plans = (0..1 << (self.steps / every))
                    .map(|bits| Plan { closed: closed(bits), ..plan.clone() })
                    .collect();
            }
            (2, _) if self.has_dial => {
                let spending_all =
                    plan.contact - (self.budget - self.spent(plan)) / (3.0 * self.steps as f64);
                let contacts = (0..=20).map(|at| 1.0 - 0.03 * f64::from(at)).chain([spending_all]);
                plans = contacts
                    .map(|own| Plan { contact: own.clamp(LEAST_CONTACT, 1.0), ..plan.clone() })
                    .collect();
            }
            _ => {}
        }
        plans
    }

    fn optimum(&self) -> f64 {
        let all = (0..3).fold(vec![self.baseline()], |plans, kind| {
            plans.iter().flat_map(|own| self.choices(kind, own)).collect()
        });
        all.iter().map(|plan| self.value(plan)).fold(f64::INFINITY, f64::min)
    }

    fn in_turn(&self, order: [usize; 3]) -> f64 {
        let best = |plan: Plan, kind| {
            let choices = self.choices(kind, &plan).into_iter().map(|own| (self.value(&own), own));
            choices.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
        };
        self.value(&order.into_iter().fold(self.baseline(), best))
    }

    /// The value that `result` claims, once its plan has been run again here.
    #[track_caller]
    fn checked(&self, result: &Value) -> f64 {
        if result["status"] == "infeasible" || result["status"] == "unknown" {
            return f64::INFINITY;
        }
        let one = |lever, step, usual| amounts(result, lever, step).pop().unwrap_or(usual);
        let closed = (1..=self.steps).map(|step| one("policy", step, 0.0)).collect();
        let plan = Plan { closed, contact: one("contact", 1, 1.0), aid: amounts(result, "aid", 1) };
        let value = number(&result["value"]);
        assert!(self.choices(0, &plan).iter().any(|own| own.aid == plan.aid), "{self:?}: {plan:?}");
        assert!((self.value(&plan) - value).abs() <= 1e-12, "{self:?}: {plan:?} does not give {value}");
        value
    }
}

#[test]
fn the_dynamic_programme_proves_what_brute_force_finds() {
    let mut infeasible = 0;
    for case in (0..120).map(Case::new) {
        let (result, optimum) = (case.solve(), case.optimum());
        assert_eq!(result["status"], if optimum.is_finite() { "optimal" } else { "infeasible" }, "{case:?}");
        assert!(case.checked(&result) <= optimum + 1e-9, "{case:?}: {optimum}");
        assert!(result["bound"].as_f64().is_none_or(|bound| bound <= optimum + 1e-12), "{case:?}: {optimum}");
        infeasible += usize::from(optimum.is_infinite());
    }
    assert!((5..60).contains(&infeasible), "{infeasible} are infeasible");
}

#[test]
fn nothing_is_proved_where_regions_are_linked_or_the_goal_is_no_sum() {
    for seed in 0..40 {
        let case = Case { link: 0.1 * (seed % 2) as f64, is_worst: seed % 2 == 0, ..Case::new(seed) };
        let result = case.solve();
        assert!(result["bound"].is_null() && result["stopped"] != "proved", "{case:?}");
        assert!(case.checked(&result) <= case.optimum() + 1e-9, "{case:?}");
    }
}

#[test]
fn levers_of_all_kinds_together_match_brute_force() {
    let mut gains = 0;
    for case in (0..24).map(|seed| Case::mixed(seed, 6, 2)) {
        let (value, optimum) = (case.checked(&case.solve()), case.optimum());
        assert!(value <= optimum * (1.0 + 1e-5), "{case:?}: {value}, against {optimum}");
        gains += usize::from(value < 0.999 * case.in_turn([0, 1, 2]).min(case.in_turn([2, 1, 0])));
    }
    assert!(gains >= 3, "solving together gained in only {gains} cases");
}

#[test]
fn with_too_many_levels_to_try_together_is_no_worse_than_in_turn() {
    for case in (0..12).map(|seed| Case::mixed(seed, 10, 1)) {
        let value = case.checked(&case.solve());
        for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
            assert!(value <= case.in_turn(order) * (1.0 + 1e-5), "{case:?}: {value} in the order {order:?}");
        }
    }
}
