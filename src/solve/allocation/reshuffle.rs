//! Shares a pot out afresh, as if its members did not affect each other.
//!
//! Small transfers cannot give up on one region to carry another past the amount that starts to help it.

use super::scorer::{Amounts, Point, Scorer, penalised};
use crate::engine::kernel::Cap;
use crate::solve::continuous::Pot;
use crate::solve::control::Control;
use crate::solve::frontier::Candidate;
use crate::solve::knapsack;

const WIDTH: usize = 200;
/// A member's present amount is scaled by each of these.
const FACTORS: [f64; 7] = [0.0, 0.6, 0.8, 0.92, 1.08, 1.25, 1.6];
/// The charge for changing a member, as a share of the mean gain of those that would change for free.
const INERTIA: [f64; 5] = [0.0, 0.25, 0.7, 1.5, 3.0];

/// Reshuffles each pot in turn, for as long as that gains.
pub(super) fn reshuffle(scorer: &mut Scorer, point: &mut Point) {
    let pots: Vec<&Pot> =
        scorer.variables.pots.iter().filter(|pot| pot.members.len() > 3 && pot.spare > 0.0).collect();
    loop {
        let before = point.standing;
        for pot in &pots {
            let Some(menus) = responses(scorer, point, pot) else { return };
            let proposals = proposals(menus, &point.amounts, pot, scorer.control);
            scorer.improve(point, proposals);
        }
        let gain = penalised(before, before) - penalised(point.standing, before);
        if gain.is_nan() || gain <= 1e-5 * before.cost.abs() {
            return;
        }
    }
}

/// For each member, what it would lose at each of some amounts, with all others held. Its present amount is first.
fn responses(scorer: &mut Scorer, point: &Point, pot: &Pot) -> Option<Vec<Vec<Candidate>>> {
    let rungs = 2 * (8 * pot.members.len()).ilog2() as i32;
    let options = pot.members.iter().map(|at| {
        let (now, span) = (point.amounts[*at], scorer.variables.all[*at].span());
        let ladder = (0..=rungs).map(|rung| span * 0.5_f64.sqrt().powi(rung));
        let all = FACTORS.iter().map(|factor| (factor * now).min(span)).chain(ladder);
        let mut all: Vec<f64> =
            all.map(|own| if pot.integer { own.round() } else { own }).filter(|own| *own != now).collect();
        all.sort_by(f64::total_cmp);
        all.dedup();
        all
    });
    let probes: Vec<(usize, f64)> =
        options.enumerate().flat_map(|(member, all)| all.into_iter().map(move |own| (member, own))).collect();
    if !scorer.affords(probes.len()) {
        return None;
    }
    let standings = scorer.rate(probes.iter().map(|(member, amount)| {
        let mut amounts = point.amounts.clone();
        amounts[pot.members[*member]] = *amount;
        amounts
    }));
    let candidate = |loss, amount| Candidate { metrics: vec![loss, amount], levels: Vec::new() };
    let mut menus: Vec<_> = pot.members.iter().map(|at| vec![candidate(0.0, point.amounts[*at])]).collect();
    for ((member, amount), standing) in probes.into_iter().zip(standings) {
        let loss = penalised(standing, point.standing) - penalised(point.standing, point.standing);
        menus[member].extend(loss.is_finite().then(|| candidate(loss, amount)));
    }
    Some(menus)
}

/// The best choice from the menus, and others that change fewer members, since gains may not add up.
fn proposals(menus: Vec<Vec<Candidate>>, amounts: &Amounts, pot: &Pot, control: &Control) -> Vec<Amounts> {
    let caps = [Cap { metric: 1, most: pot.spare * (1.0 + 1e-14) }];
    let (mut mean_gain, mut proposals) = (0.0, Vec::new());
    for inertia in INERTIA {
        let mut charged = menus.clone();
        charged
            .iter_mut()
            .flat_map(|menu| &mut menu[1..])
            .for_each(|own| own.metrics[0] += inertia * mean_gain);
        let selection =
            knapsack::select(&charged.iter().map(Vec::as_slice).collect::<Vec<_>>(), &caps, WIDTH, control);
        let Some(choice) = selection.choice else { break };
        if inertia == 0.0 {
            mean_gain = -selection.value / choice.iter().filter(|at| **at > 0).count().max(1) as f64;
        }
        let mut proposal = amounts.clone();
        for ((at, menu), chosen) in pot.members.iter().zip(&menus).zip(choice) {
            proposal[*at] = menu[chosen].metrics[1];
        }
        proposals.push(proposal);
    }
    proposals
}
