//! Random small scenarios, and brute force over them, for the property tests.

mod random_scenario;
pub mod uncertain;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::engine::kernel::Kernel;
use crate::engine::structure::Structure;
use crate::error::Source;
use crate::input::files::Files;
use crate::model::lever::{Level, Rules};
use crate::model::plan::Plan;
use crate::model::{Knowledge, LIMIT_TOLERANCE, Model, compile};
use crate::scenario::document::Item;
use crate::simulate::assess;
use crate::solve::control::Control;

pub struct Case {
    pub model: Model,
    pub structure: Structure,
    pub kernel: Kernel,
    pub random: ChaCha8Rng,
}

/// Prints a failing case's scenario.
struct Witness(u64, String);

impl Drop for Witness {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("# EPIPLAN_FIRST_SEED={} EPIPLAN_CASES=1\n{}", self.0, self.1);
        }
    }
}

fn compile_text(text: &str, knowledge: &Knowledge) -> Model {
    let source = Arc::new(Source { name: "random".into(), text: text.to_owned(), folders: Vec::new() });
    compile(&Item::parse_document(&source).unwrap(), &mut Files::default(), knowledge).unwrap()
}

/// Checks `count` scenarios that `write` gives, or as many as `EPIPLAN_CASES` says, and gives what each check gave.
fn for_each_seed<T: Send>(
    count: u64,
    write: impl Fn(&mut ChaCha8Rng) -> String + Sync,
    check: impl Fn(&str, ChaCha8Rng) -> T + Sync,
) -> Vec<T> {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let first = setting("EPIPLAN_FIRST_SEED", 0);
    let case = |seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let witness = Witness(seed, write(&mut random));
        check(&witness.1, random)
    };
    (first..first + setting("EPIPLAN_CASES", count)).into_par_iter().map(case).collect()
}

pub fn for_each_case<T: Send>(count: u64, check: impl Fn(Case) -> T + Sync) -> Vec<T> {
    for_each_seed(count, random_scenario::write, |text, random| {
        let model = compile_text(text, &Knowledge::default());
        let goal = model.goal.as_ref().unwrap();
        let structure = Structure::find(&model, goal.node);
        let kernel = Kernel::lower(&structure, goal.sign(), LIMIT_TOLERANCE).unwrap();
        check(Case { model, structure, kernel, random })
    })
}

/// Fails if a whole run of cases saw too few of some kind, since its checks would then mean little.
pub fn assert_common<T>(results: &[T], share: f64, what: &str, is_of_kind: impl Fn(&T) -> bool) {
    let count = results.iter().filter(|result| is_of_kind(result)).count();
    assert!(
        results.len() < 100 || count as f64 >= share * results.len() as f64,
        "only {count} cases: {what}"
    );
}

pub fn control() -> Control<'static> {
    static NEVER: AtomicBool = AtomicBool::new(false);
    Control { gap: 1e-9, seed: 0, deadline: None, interrupt: &NEVER, memory: 1 << 30, progress: &|_, _| {} }
}

/// Every sequence that obeys `rules`, found by checking them all.
pub fn lawful_sequences(rules: &Rules) -> Vec<Vec<Level>> {
    let mut sequences = vec![rules.holding(rules.past.last().copied().unwrap_or(0))];
    for step in rules.window.iter().filter(|step| *step >= rules.past.len() && rules.may_change[*step]) {
        let choose = |sequence: Vec<Level>| {
            (0..rules.levels.len() as Level).map(move |level| {
                let mut sequence = sequence.clone();
                sequence[step..=rules.window.last].fill(level);
                sequence
            })
        };
        sequences = sequences.into_iter().flat_map(choose).collect();
    }
    sequences.retain(|sequence| rules.breaches(sequence).is_empty());
    sequences
}

/// Every lawful sequence for each of `cells`, one after another.
pub fn lawful_levels<'a>(cells: impl IntoIterator<Item = &'a Rules>) -> Vec<Vec<Level>> {
    cells.into_iter().map(lawful_sequences).fold(vec![Vec::new()], |so_far, sequences| {
        so_far
            .iter()
            .flat_map(|levels| sequences.iter().map(move |sequence| [&levels[..], sequence].concat()))
            .collect()
    })
}

/// The least of the minimised goal over all feasible plans, by the reference evaluator; infinite if there is none.
pub fn brute_force(model: &Model) -> f64 {
    let value = |levels: Vec<Level>| {
        let (mut plan, mut sequences) = (Plan::baseline(model), levels.chunks(model.steps()));
        plan.levels.iter_mut().flatten().for_each(|own| own.copy_from_slice(sequences.next().unwrap()));
        let assessment = assess(model, &plan).ok().filter(|assessment| assessment.violations.is_empty())?;
        Some(assessment.value? * model.goal.as_ref()?.sign())
    };
    lawful_levels(model.levers.iter().flat_map(|lever| &lever.cells))
        .into_iter()
        .filter_map(value)
        .fold(f64::INFINITY, f64::min)
}

/// What two orders of adding up the same terms may differ by.
pub fn rounding(value: f64) -> f64 {
    if value.is_finite() { 1e-11 * (1.0 + value.abs()) } else { 0.0 }
}
