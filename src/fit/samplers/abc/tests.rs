use serde_json::{Value, json};

use super::{Checkpoint, Population, Sampler, Settings, sample};
use crate::fit::samplers::tasks::{Done, Elsewhere, Task};
use crate::fit::samplers::tests::*;
use crate::fit::samplers::{Edge, Ending, Run, moments};
use crate::solve::control::Stop;

fn pmc(keep_parent: bool) -> Sampler {
    Sampler::Pmc { percentiles: vec![30.0, 50.0], keep_parent }
}

fn settings(
    sampler: Sampler,
    particles: usize,
    threshold: Option<f64>,
    generations: Option<usize>,
) -> Settings {
    Settings { sampler, particles, threshold, generations }
}

/// Also gives the last checkpoint, as JSON text.
fn fit(target: &Formula, settings: &Settings, run: Run, resume: Option<&str>) -> (Population, String) {
    let (resume, mut saved) = (resume.map(|text| serde_json::from_str(text).unwrap()), String::new());
    let mut save = |state: &Checkpoint| {
        saved = serde_json::to_string(state).unwrap();
        Ok(())
    };
    (sample(target, settings, run, resume, &mut save).unwrap(), saved)
}

fn bowl() -> Formula {
    Formula::new(&[UNIT; 3], |x| 1.0 + x.iter().map(|x| (x - 0.3).powi(2)).sum::<f64>())
}

#[test]
fn both_samplers_give_the_exact_posterior_of_a_threshold() {
    // An exponential cut to [2, 4], a normal cut to [-1, 1], and a uniform cut to [0, 0.1].
    let priors: [(&str, &[f64]); 3] = [("exponential", &[1.0]), ("normal", &[0.0, 1.0]), UNIT];
    let target = Formula::new(&priors, |x| (x[0] - 3.0).abs().max(x[1].abs()).max(10.0 * x[2]));
    let exact = [(2.686965, 0.525298), (0.0, 0.539560), (0.05, 0.028868)];
    for sampler in [Sampler::Smc, pmc(false)] {
        let (found, _) = fit(&target, &settings(sampler, 4000, Some(1.0), None), run(1), None);
        assert_eq!(
            (found.sample.ending, found.history.last().unwrap().threshold),
            (Ending::ThresholdReached, 1.0)
        );
        assert!(found.sample.misfits.iter().all(|&misfit| misfit <= 1.0));
        (0..3).for_each(|i| assert_moments(&found.sample, i, exact[i], 0.06));
    }
}

#[test]
fn moves_leave_every_prior_as_it_is() {
    let (found, _) = fit(&uninformed(), &settings(Sampler::Smc, 3000, None, Some(12)), run(1), None);
    assert_follows_priors(&uninformed(), &found.sample, 0.02);
}

#[test]
fn draws_that_pile_up_at_an_end_are_on_the_edge() {
    let target = Formula::new(&[UNIT; 4], |x| x[0] + (1.0 - x[1]) + 20.0 * (x[2] - 0.03).abs());
    let (found, _) = fit(&target, &settings(Sampler::Smc, 500, Some(0.1), None), run(1), None);
    let findings: Vec<_> = found.sample.findings.iter().map(|one| (one.edge, one.undetermined)).collect();
    assert_eq!(
        findings,
        [(Some(Edge::Lower), false), (Some(Edge::Upper), false), (None, false), (None, true)]
    );
}

#[test]
fn two_generations_and_two_more_equal_four_on_any_threads() {
    for sampler in [Sampler::Smc, pmc(false), pmc(true)] {
        let of = |generations| settings(sampler.clone(), 300, None, Some(generations));
        let (whole, expected) = fit(&bowl(), &of(4), run(7), None);
        let (_, half) = fit(&bowl(), &of(2), run(7), None);
        let (resumed, saved) = fit(&bowl(), &of(4), run(7), Some(&half));
        assert_eq!((saved, resumed.history.len()), (expected, 4));
        assert_eq!(resumed.sample.simulations, whole.sample.simulations);
        assert_same_on_any_threads(|| fit(&bowl(), &of(4), run(7), None).0.sample);
    }
}

struct Slots(usize);

impl Elsewhere for Slots {
    fn slots(&self) -> usize {
        self.0
    }

    fn run(&self, tasks: &[Task]) -> Result<Vec<Done>, Stop> {
        let sent = |task| rmp_serde::from_slice::<Task>(&rmp_serde::to_vec(task).unwrap()).unwrap();
        Ok(tasks.iter().map(|task| sent(task).run(&bowl()).unwrap()).collect())
    }
}

#[test]
fn the_number_of_tasks_changes_nothing() {
    for sampler in [Sampler::Smc, pmc(false)] {
        let settings = settings(sampler, 300, None, Some(5));
        let (_, expected) = fit(&bowl(), &settings, run(7), None);
        for slots in [1, 3, 1000].map(Slots) {
            assert_eq!(fit(&bowl(), &settings, Run { elsewhere: Some(&slots), ..run(7) }, None).1, expected);
        }
    }
}

#[test]
fn a_checkpoint_that_is_damaged_or_of_another_fit_is_refused() {
    let made = settings(Sampler::Smc, 20, None, Some(3));
    let saved: Value = serde_json::from_str(&fit(&bowl(), &made, run(1), None).1).unwrap();
    for (path, value, complaint) in [
        ("/format", json!(2), "format 2"),
        ("/seed", json!(5), "seed 5"),
        ("/sampler", json!(pmc(true)), "another sampler"),
        ("/particles", json!([]), "0 particles"),
        ("/priors/1/0", json!(0.2), "other priors"),
        ("/history", json!([]), "damaged"),
        ("/moves/0/length", json!(-1), "damaged"),
        ("/particles/3/point", json!([0.5, 0.5]), "damaged"),
        ("/particles/3/point/0", json!(1.5), "damaged"),
        ("/particles/3/weight", json!(0.5), "damaged"),
        ("/particles/3/ancestors/0", json!(20), "damaged"),
        ("/particles/3/misfit", json!(1.0), "other data"),
    ] {
        let mut changed = saved.clone();
        *changed.pointer_mut(path).unwrap() = value;
        let resume = Some(serde_json::from_value(changed).unwrap());
        let error = sample(&bowl(), &made, run(1), resume, &mut |_| Ok(())).err().unwrap().to_string();
        assert!(error.contains(complaint), "{path}: {error}");
    }
}

#[test]
fn a_stop_keeps_the_last_whole_generation() {
    for sampler in [Sampler::Smc, pmc(false)] {
        let endless = settings(sampler.clone(), 200, Some(0.0), None);
        let (stopped, _) = stopped_after(5000, |run| fit(&bowl(), &endless, run, None));
        let (whole, _) =
            fit(&bowl(), &settings(sampler, 200, None, Some(stopped.history.len())), run(1), None);
        assert_eq!(stopped.sample.ending, Ending::Stopped(Stop::TimeLimit));
        assert_eq!(stopped.sample.draws.points, whole.sample.draws.points);
        // Part of a first generation is an answer, but not one to resume from.
        let (at_once, saved) = stopped_after(0, |run| fit(&bowl(), &endless, run, None));
        assert_eq!((at_once.sample.draws.len(), saved.len()), (64, 0));
    }
}

#[test]
fn a_threshold_out_of_reach_or_none_ends_in_a_stall() {
    for (sampler, threshold) in [(Sampler::Smc, Some(0.5)), (Sampler::Smc, None), (pmc(false), Some(0.5))] {
        let (found, _) = fit(&bowl(), &settings(sampler, 100, threshold, None), run(1), None);
        assert_eq!(found.sample.ending, Ending::Stalled);
        assert!(found.history.len() < 50 && found.history.last().unwrap().threshold < 1.01);
    }
}

#[test]
fn ties_and_runs_that_break_down_do_not_hold_the_threshold_up() {
    // Most of the prior breaks down, and most of the rest is one plateau.
    let target =
        Formula::new(&[UNIT; 2], |x| if x[1] > 0.2 { f64::NAN } else { (x[0] * 100.0).floor().min(9.0) });
    for sampler in [Sampler::Smc, pmc(false)] {
        let (found, _) = fit(&target, &settings(sampler, 1000, Some(0.0), None), run(1), None);
        assert_eq!(found.sample.ending, Ending::ThresholdReached);
        assert_moments(&found.sample, 0, (0.005, 0.002887), 0.12);
        assert_moments(&found.sample, 1, (0.1, 0.05774), 0.12);
    }
    let hopeless = Formula::new(&[UNIT], |_| f64::INFINITY);
    assert!(sample(&hopeless, &Settings::default(), run(1), None, &mut |_| Ok(())).is_err());
}

#[test]
fn the_effective_size_foretells_the_error_of_the_mean() {
    // So many coordinates that a generation's moves do not part the copies. Each has a true mean of 0.5.
    let target = Formula::new(&[UNIT; 60], |x| x.iter().map(|x| (x - 0.5).powi(2)).sum());
    let (mut errors, mut foretold) = (0.0, 0.0);
    for seed in 0..6 {
        let (found, _) = fit(&target, &settings(Sampler::Smc, 300, None, Some(20)), run(seed), None);
        let draws = &found.sample.draws;
        for i in 0..60 {
            let (mean, variance) = moments(draws.points.iter().map(|point| point[i]), &draws.weights);
            errors += (mean - 0.5).powi(2) / variance / 360.0;
        }
        foretold += 1.0 / found.history[19].effective_size / 6.0;
    }
    assert!(errors > 2.0 / 300.0 && (0.67..1.5).contains(&(errors / foretold)), "{errors}, {foretold}");
}
