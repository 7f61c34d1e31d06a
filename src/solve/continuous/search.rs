//! Descends from some plans to local optima, in stages that sharpen the kinks and refine the substep.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::conditions::Conditions;
use super::merit::{Merit, Prices, Standing};
use super::panel::{Ground, Panel};
use super::variables::Variables;
use crate::descent::{Descent, Slope};
use crate::engine::program::{self, History, Lane, MAX_LANES, Program, Request};
use crate::error::Result;
use crate::model::plan::Plan;
use crate::model::uncertain::Draws;
use crate::model::{Goal, Model};
use crate::solve::control::Control;

/// For each stage: the smoothing, which is also the error allowed to a coarse substep, and the descent's tolerance.
const STAGES: [(f64, f64); 5] = [(1e-2, 1e-5), (1e-3, 1e-7), (1e-4, 1e-9), (1e-5, 1e-10), (1e-6, 1e-11)];
/// The last stage is repeated until the limits are met, up to this many stages in all.
const MAX_STAGES: usize = 20;
const MAX_EVALUATIONS: usize = 1500;
/// Plans whose costs differ by less than this share are taken to have reached the same optimum.
const SAME_COST: f64 = 1e-4;
/// A plan that passes its limits by less than this share is not given up on.
const NEAR_MISS: f64 = 1e-4;

/// The problem of setting the dials, compiled once for any number of descents.
pub(in crate::solve) struct Search {
    conditions: Conditions,
    pub variables: Variables,
    draws: std::sync::Arc<Draws>,
    sign: f64,
    /// With the model's own substeps.
    program: Program,
    /// The same without gradients, and so quicker.
    plain: OnceLock<Option<Program>>,
    /// With 1, 2, 4, ... substeps, as they are needed.
    coarse: Vec<OnceLock<Option<Program>>>,
    histories: Vec<History>,
    first: usize,
    goal_size: f64,
    sizes: Vec<f64>,
}

#[derive(Clone)]
pub(in crate::solve) struct Rated {
    pub plan: Plan,
    pub standing: Standing,
}

struct Climber {
    point: Vec<f64>,
    /// Its settings follow `point`.
    plan: Plan,
    prices: Prices,
    latest: Standing,
    best: Rated,
}

impl Search {
    /// The conditions are measured against what they come to under the `typical` plans, of which there is at least one.
    pub fn new(model: &Model, goal: &Goal, typical: &[Plan]) -> Result<Self> {
        let mut conditions = Conditions::new(model, goal.node)?;
        conditions.request.variables = program::Variables::Settings { smooth: true };
        let (program, draws) = (Program::compile(&conditions.model, &conditions.request)?, model.draws());
        let first = model.first_free_step().min(model.steps());
        let history = |points: &[Vec<f64>]| {
            let lanes: Vec<Lane> = points.iter().map(|point| Lane { point, plan: &typical[0] }).collect();
            let mut batch = program.batch(lanes.len());
            lanes.chunks(batch.width()).flat_map(|lanes| batch.histories(lanes, first)).collect::<Vec<_>>()
        };
        let mut search = Self {
            histories: draws.points.par_chunks(MAX_LANES).flat_map_iter(history).collect(),
            coarse: (0..(model.substeps / 2 + 1).next_power_of_two().ilog2())
                .map(|_| OnceLock::new())
                .collect(),
            variables: Variables::new(model),
            sizes: vec![1.0; conditions.all.len()],
            goal_size: 1.0,
            plain: OnceLock::new(),
            sign: goal.sign(),
            conditions,
            draws,
            program,
            first,
        };
        let gauges: Vec<Vec<f64>> =
            search.gauges(&search.program, typical.iter()).into_iter().flatten().collect();
        let median = |at: usize| {
            let mut sizes: Vec<f64> =
                gauges.iter().map(|own| own[at].abs()).filter(|size| size.is_normal()).collect();
            sizes.sort_by(f64::total_cmp);
            sizes.get(sizes.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
        };
        search.goal_size = median(0);
        for (at, (size, condition)) in search.sizes.iter_mut().zip(&search.conditions.all).enumerate() {
            *size = if condition.size > 1e-6 * median(at + 1) { condition.size } else { median(at + 1) };
        }
        Ok(search)
    }

    pub fn operations(&self) -> usize {
        self.program.operations()
    }

    fn merit(&self) -> Merit<'_> {
        let Self { conditions, sign, goal_size, .. } = self;
        let (rules, weights) = (&self.variables.rules[..], &self.draws.weights[..]);
        Merit { conditions, rules, weights, sign: *sign, goal_size: *goal_size, sizes: self.sizes.clone() }
    }

    fn panel<'a>(&'a self, program: &'a Program, smoothing: f64) -> Panel<'a> {
        let Self { conditions, histories, first, draws, .. } = self;
        Panel::new(
            Ground { probes: &conditions.probes, points: &draws.points, histories, first: *first },
            program,
            smoothing,
        )
    }

    fn read<'p, T>(
        &self,
        mut panel: Panel,
        plans: impl Iterator<Item = &'p Plan>,
        f: impl Fn(Vec<f64>) -> T,
    ) -> Vec<T> {
        plans.collect::<Vec<_>>().chunks(panel.capacity()).flat_map(|plans| panel.run(plans)).map(f).collect()
    }

    fn gauges<'p>(&self, program: &Program, plans: impl Iterator<Item = &'p Plan>) -> Vec<Option<Vec<f64>>> {
        let merit = self.merit();
        self.read(self.panel(program, 0.0), plans, |readings| merit.gauges(&readings))
    }

    /// How each plan does on the goal and the limits. The levers' own rules are not checked.
    pub fn rate<'p>(&self, plans: impl Iterator<Item = &'p Plan>) -> Vec<Standing> {
        let merit = self.merit();
        let request = || Request { variables: program::Variables::None, ..self.conditions.request.clone() };
        let plain = self.plain.get_or_init(|| Program::compile(&self.conditions.model, &request()).ok());
        let mut panel = self.panel(plain.as_ref().unwrap_or(&self.program), 0.0);
        // Those who rate many plans search side by side, and keep the threads busy without narrow batches.
        panel.narrowest = MAX_LANES;
        self.read(panel, plans, |readings| merit.standing(&readings))
    }

    /// The program with the fewest substeps whose figures for `plan` are within `error` of the model's own.
    fn coarsest(&self, plan: &Plan, error: f64) -> &Program {
        let exact = OnceLock::new();
        let gauges = |program| self.gauges(program, [plan].into_iter()).pop().flatten();
        let programs = self.coarse.iter().enumerate().filter_map(|(at, program)| {
            let request = Request { substeps: Some(1 << at), ..self.conditions.request.clone() };
            program.get_or_init(|| Program::compile(&self.conditions.model, &request).ok()).as_ref()
        });
        let mut close = programs.filter(|program| {
            let both = gauges(program).zip(exact.get_or_init(|| gauges(&self.program)).as_ref());
            both.is_some_and(|(own, exact)| {
                own.iter().zip(exact).all(|(a, b)| (a - b).abs() <= error * b.abs().max(1.0))
            })
        });
        close.next().unwrap_or(&self.program)
    }

    /// The best plan that each of the `kept` most promising starts leads to, best first.
    ///
    /// The starts may differ in their levels. One that is `warm` is taken to be near an optimum already.
    pub fn descend(&self, starts: Vec<Plan>, warm: bool, kept: usize, control: &Control) -> Vec<Rated> {
        self.descend_within(starts, warm, kept, MAX_EVALUATIONS, control)
    }

    /// As [`Self::descend`], with no more than `evaluations` in a stage.
    pub fn descend_within(
        &self,
        starts: Vec<Plan>,
        warm: bool,
        kept: usize,
        evaluations: usize,
        control: &Control,
    ) -> Vec<Rated> {
        let climber = |mut plan: Plan| {
            let point = self.variables.read(&plan);
            self.variables.write(&point, &mut plan);
            let best = Rated { plan: plan.clone(), standing: Standing::WORST };
            Climber { point, plan, prices: Prices::default(), latest: Standing::WORST, best }
        };
        let mut climbers: Vec<Climber> = starts.into_iter().map(climber).collect();
        self.review(&mut climbers);
        let is_bound = !(self.conditions.all.is_empty() && self.variables.rules.is_empty());
        let (first, mut done) = (usize::from(warm), Vec::new());
        for stage in (first..MAX_STAGES).take_while(|_| !control.must_stop() && self.variables.len() > 0) {
            let (smoothing, tolerance) = STAGES[stage.min(STAGES.len() - 1)];
            let before = climbers[0].latest;
            let program =
                self.coarsest(&climbers[0].plan, if is_bound && stage >= 3 { 0.0 } else { smoothing });
            self.stage(
                &mut climbers,
                program,
                smoothing,
                tolerance,
                evaluations.min(MAX_EVALUATIONS),
                control,
            );
            self.review(&mut climbers);
            if climbers[0].best.standing.violation == 0.0 {
                (control.progress)(climbers[0].best.standing.cost, f64::NEG_INFINITY);
            }
            // Early on a plan may be slightly past a limit, so they are ranked as their merit would rank them.
            let promise = |own: &Climber| own.latest.cost / self.goal_size + 3.0 * own.latest.violation;
            climbers.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
            let same = |a: &Climber, b: &Climber| {
                a.plan.levels == b.plan.levels && (promise(a) - promise(b)).abs() <= SAME_COST
            };
            let (mut going, most) = (Vec::<Climber>::new(), if stage > first { kept } else { 2 * kept + 1 });
            for own in climbers {
                if going.len() < most && going.iter().all(|other| !same(other, &own)) {
                    going.push(own)
                } else {
                    done.push(own.best)
                }
            }
            climbers = going;
            let Standing { violation, cost } = climbers[0].latest;
            let is_nearly_inside = |own: &Standing| own.violation > 0.0 && own.violation < NEAR_MISS;
            if stage >= STAGES.len() {
                climbers
                    .iter_mut()
                    .filter(|own| is_nearly_inside(&own.latest))
                    .for_each(|own| own.prices.aim_further_in());
            }
            let is_still = !is_nearly_inside(&climbers[0].latest)
                && (cost - before.cost).abs() <= 3e-6 * cost.abs()
                && (violation - before.violation).abs() <= 1e-4 * violation;
            let is_last = stage + 1 >= STAGES.len()
                && (!is_bound || violation == 0.0 && climbers[0].prices.excess < 1e-5);
            if is_last || (is_still && stage >= if is_bound { STAGES.len() } else { 2 }) {
                break;
            }
        }
        done.extend(climbers.iter().map(|climber| climber.best.clone()));
        let inside: Vec<Rated> =
            climbers.iter().filter_map(|climber| self.step_inside(climber, &done)).collect();
        done.extend(inside);
        done.sort_by(|a, b| a.standing.partial_cmp(&b.standing).unwrap_or(std::cmp::Ordering::Equal));
        done.truncate(kept);
        done
    }

    fn stage(
        &self,
        climbers: &mut [Climber],
        program: &Program,
        smoothing: f64,
        tolerance: f64,
        max_evaluations: usize,
        control: &Control,
    ) {
        let (merit, variables) = (self.merit(), &self.variables);
        let readings =
            self.read(self.panel(program, smoothing), climbers.iter().map(|own| &own.plan), |own| own);
        for (climber, readings) in climbers.iter_mut().zip(readings) {
            merit.reprice(&mut climber.prices, &climber.point, &readings, smoothing);
        }
        let descent = Descent {
            lower: &variables.lower,
            upper: &variables.upper,
            max_evaluations,
            tolerance,
            must_stop: &|| control.must_stop(),
        };
        let mut panel = self.panel(program, smoothing);
        let minima = descent.minimise(climbers.iter().map(|own| own.point.clone()).collect(), |points| {
            points.iter().for_each(|(at, point)| variables.write(point, &mut climbers[*at].plan));
            let slopes = |points: &[(usize, &[f64])]| {
                let readings =
                    panel.run(&points.iter().map(|(at, _)| &climbers[*at].plan).collect::<Vec<_>>());
                let merits = points
                    .iter()
                    .zip(&readings)
                    .map(|((at, point), own)| merit.of(point, own, &climbers[*at].prices));
                let (costs, seeds): (Vec<_>, Vec<_>) =
                    merits.map(|(cost, seeds, direct)| ((cost, direct), seeds)).unzip();
                let slope = |((cost, direct), through): ((f64, Vec<f64>), Vec<f64>)| {
                    let gradient: Vec<f64> = direct.iter().zip(through).map(|(a, b)| a + b).collect();
                    Slope {
                        cost: if gradient.iter().all(|x| x.is_finite()) { cost } else { f64::INFINITY },
                        gradient,
                    }
                };
                costs.into_iter().zip(panel.gradients(&seeds, variables)).map(slope).collect::<Vec<_>>()
            };
            points.chunks(self.panel(program, smoothing).capacity()).flat_map(slopes).collect()
        });
        for (climber, minimum) in climbers.iter_mut().zip(minima) {
            climber.point = minimum.point;
            variables.write(&climber.point, &mut climber.plan);
        }
    }

    fn lawful(&self, mut point: Vec<f64>, levels: &Plan) -> Plan {
        let mut plan = levels.clone();
        self.variables.repair(&mut point);
        self.variables.write(&point, &mut plan);
        plan
    }

    /// Rates each climber's plan, made lawful, and keeps it if it is that climber's best.
    fn review(&self, climbers: &mut [Climber]) {
        let plans: Vec<Plan> = climbers.iter().map(|own| self.lawful(own.point.clone(), &own.plan)).collect();
        for (climber, (standing, plan)) in
            climbers.iter_mut().zip(self.rate(plans.iter()).into_iter().zip(plans))
        {
            climber.latest = standing;
            if standing < climber.best.standing {
                climber.best = Rated { plan, standing };
            }
        }
    }

    /// From a plan that is just past a limit, moves towards the best of `others` that is not, until the limit holds.
    fn step_inside(&self, climber: &Climber, others: &[Rated]) -> Option<Rated> {
        let cheaper = |a: &Standing, b: &Standing| a.cost.total_cmp(&b.cost);
        let sound = others
            .iter()
            .filter(|own| own.standing.violation == 0.0 && own.plan.levels == climber.plan.levels);
        let inside = sound
            .min_by(|a, b| cheaper(&a.standing, &b.standing))
            .filter(|_| climber.latest.violation > 0.0)?;
        let inside = self.variables.read(&inside.plan);
        let between = |halvings: i32| {
            let point = climber
                .point
                .iter()
                .zip(&inside)
                .map(|(x, inside)| x + (inside - x) * 0.5_f64.powi(halvings));
            self.lawful(point.collect(), &climber.plan)
        };
        let plans: Vec<Plan> = (1..=24).map(between).collect();
        let rated =
            self.rate(plans.iter()).into_iter().zip(plans).map(|(standing, plan)| Rated { plan, standing });
        rated.filter(|own| own.standing.violation == 0.0).min_by(|a, b| cheaper(&a.standing, &b.standing))
    }
}
