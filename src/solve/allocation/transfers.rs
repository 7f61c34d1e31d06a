//! Local search: transfers in halving amounts, blends of them along ridges, and every whole allocation nearby.

use super::scorer::{Amounts, Point, Scorer, is_better, order, penalised};
use crate::solve::continuous::{Pot, Standing, Variables};

/// Up to this many members, every pair is tried. In a larger pot, pairs are picked by what each member gains alone.
const FEW: usize = 6;
const PICKED: usize = 24;
/// The most allocations in a neighbourhood.
const NEARBY: f64 = 700.0;
/// Small transfers that all change the goal by less than this share of it leave nothing to find.
const FLAT: f64 = 1e-8;

/// `None` stands for what is left unspent.
#[derive(Clone, Copy)]
struct Transfer {
    from: Option<usize>,
    to: Option<usize>,
    amount: f64,
}

impl Transfer {
    fn applied(self, mut amounts: Amounts, times: f64) -> Amounts {
        self.from.into_iter().for_each(|at| amounts[at] -= times * self.amount);
        self.to.into_iter().for_each(|at| amounts[at] += times * self.amount);
        amounts
    }
}

fn unspent(pot: &Pot, amounts: &Amounts) -> f64 {
    pot.spare - pot.members.iter().map(|at| amounts[*at]).sum::<f64>()
}

/// A transfer of `share` of the pot, or in a large pot of a few members' part of it.
fn stride(pot: &Pot, share: f64) -> f64 {
    let amount = share * pot.spare * (FEW as f64 / pot.members.len() as f64).min(1.0);
    if pot.integer { amount.floor().max(1.0) } else { amount }
}

/// As much of `amount` as the one has and the other has room for, unless that is next to nothing.
fn transfer(
    variables: &Variables,
    amounts: &Amounts,
    ends: [Option<usize>; 2],
    amount: f64,
    unspent: f64,
) -> Option<Transfer> {
    let [from, to] = ends;
    let room = to.map_or(amount, |at| variables.all[at].span() - amounts[at]);
    let most = amount.min(room).min(from.map_or(unspent, |at| amounts[at]));
    (from != to && most > 1e-6 * amount).then_some(Transfer { from, to, amount: most })
}

fn transfers(scorer: &mut Scorer, point: &Point, pot: &Pot, share: f64) -> Vec<Transfer> {
    let (variables, amount, amounts) = (scorer.variables, stride(pot, share), &point.amounts);
    let members = || pot.members.iter().copied().map(Some);
    let pairs: Vec<[Option<usize>; 2]> = if pot.members.len() <= FEW {
        pairs(pot).collect()
    } else {
        let [givers, takers] = [0, 1].map(|end| {
            let alone = members().map(|at| if end == 0 { [at, None] } else { [None, at] });
            let probes: Vec<Transfer> =
                alone.filter_map(|ends| transfer(variables, amounts, ends, amount, amount)).collect();
            let standings = scorer.rate(probes.iter().map(|probe| probe.applied(amounts.clone(), 1.0)));
            let usual = penalised(point.standing, point.standing);
            let mut losses: Vec<_> = probes
                .iter()
                .zip(standings)
                .map(|(probe, standing)| {
                    ((penalised(standing, point.standing) - usual) / probe.amount, probe.from.or(probe.to))
                })
                .collect();
            losses.sort_by(|a, b| a.0.total_cmp(&b.0));
            losses.into_iter().take(PICKED).map(|(_, member)| member).collect::<Vec<_>>()
        });
        let best =
            |ranked: &[Option<usize>]| ranked.iter().copied().take(3).chain([None]).collect::<Vec<_>>();
        let crossed =
            best(&givers).into_iter().flat_map(|from| best(&takers).into_iter().map(move |to| [from, to]));
        crossed.chain(givers.iter().zip(&takers).skip(3).map(|(from, to)| [*from, *to])).collect()
    };
    let unspent = unspent(pot, amounts);
    pairs.into_iter().filter_map(|ends| transfer(variables, amounts, ends, amount, unspent)).collect()
}

/// Improves `point` by transfers of `shares[0]` of each pot, halved whenever none gains, down to `shares[1]`.
///
/// Before each halving, a way along a ridge is sought in up to `depth` rounds.
pub(super) fn polish(scorer: &mut Scorer, point: &mut Point, shares: [f64; 2], depth: usize) {
    let (pots, mut share) = (&scorer.variables.pots, shares[0]);
    let runs = pots.iter().map(|pot| pot.members.len() * (pot.members.len().min(FEW) + 1) / 2).sum();
    while share >= shares[1] && scorer.affords(runs) {
        let all: Vec<Transfer> = pots.iter().flat_map(|pot| transfers(scorer, point, pot, share)).collect();
        let standings = scorer.rate(all.iter().map(|own| own.applied(point.amounts.clone(), 1.0)));
        let mut tried: Vec<(Transfer, Standing)> = all.into_iter().zip(standings).collect();
        tried.sort_by(|a, b| order(&a.1, &b.1));
        let loss = |standing| penalised(standing, point.standing) - penalised(point.standing, point.standing);
        let mut losses = tried.iter().filter(|own| own.0.to.is_some()).map(|own| loss(own.1).abs());
        if share < 1e-4 && losses.all(|loss| loss < FLAT * point.standing.cost.abs()) && tried.len() > 1 {
            return;
        }
        if !(advance(scorer, point, &tried) || follow_ridge(scorer, point, tried, depth)) {
            if pots.iter().all(|pot| pot.spare == 0.0 || pot.integer && stride(pot, share) == 1.0) {
                return;
            }
            share /= 2.0;
        }
    }
}

/// Makes the best transfer that gains, a multiple of it, or several at once.
fn advance(scorer: &mut Scorer, point: &mut Point, tried: &[(Transfer, Standing)]) -> bool {
    let gaining: Vec<_> = tried.iter().filter(|(_, standing)| is_better(*standing, point.standing)).collect();
    let Some(&&(best, standing)) = gaining.first() else { return false };
    let mut further: Vec<Amounts> =
        [2.0, 4.0, 8.0].map(|times| best.applied(point.amounts.clone(), times)).into();
    let mut together = point.amounts.clone();
    for (count, (transfer, _)) in (1_usize..).zip(&gaining) {
        together = transfer.applied(together, 1.0);
        further.extend(
            (count > 1 && (count.is_power_of_two() || count == gaining.len())).then(|| together.clone()),
        );
    }
    *point = Point { amounts: best.applied(point.amounts.clone(), 1.0), standing };
    let further = further.into_iter().map(|amounts| scorer.variables.lawful(amounts)).collect();
    scorer.improve(point, further);
    true
}

/// Where every transfer loses, a blend of two may gain: on a kink of the goal, or along a limit. Each round
/// blends the moves that lost least, and so closes in on the way along the ridge.
fn follow_ridge(
    scorer: &mut Scorer,
    point: &mut Point,
    tried: Vec<(Transfer, Standing)>,
    depth: usize,
) -> bool {
    let variables = scorer.variables;
    let cheapest = tried.iter().filter(|own| own.1.violation > point.standing.violation);
    let mut cheapest: Vec<_> = cheapest.copied().collect();
    cheapest.sort_by(|a, b| a.1.cost.total_cmp(&b.1.cost));
    // Saving alone loses little where a pot is ample, but leads nowhere unless it makes room under a limit.
    let useful = tried.into_iter().filter(|own| own.0.to.is_some() || !cheapest.is_empty());
    let reached = |(transfer, standing): (Transfer, Standing)| Point {
        amounts: transfer.applied(point.amounts.clone(), 1.0),
        standing,
    };
    let mut moves: Vec<Point> = useful.take(6).chain(cheapest.iter().copied().take(3)).map(reached).collect();
    for round in 0..depth {
        let ways: Vec<Amounts> = moves
            .iter()
            .map(|own| own.amounts.iter().zip(&point.amounts).map(|(to, from)| to - from).collect())
            .collect();
        let mut blends: Vec<Amounts> = Vec::new();
        for (a, b) in ways.iter().enumerate().flat_map(|(at, a)| ways[..at].iter().map(move |b| (a, b))) {
            if a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() < 0.0 {
                continue;
            }
            for part in [0.2, 0.4, 0.5, 0.6, 0.8] {
                let way: Amounts = a.iter().zip(b).map(|(a, b)| part * a + (1.0 - part) * b).collect();
                let scale = (part * reach(variables, a) + (1.0 - part) * reach(variables, b))
                    / reach(variables, &way);
                let blend = variables
                    .lawful(point.amounts.iter().zip(way).map(|(from, way)| from + scale * way).collect());
                if blend != point.amounts
                    && !blends.contains(&blend)
                    && moves.iter().all(|own| own.amounts != blend)
                {
                    blends.push(blend);
                }
            }
        }
        if blends.is_empty() || (round > 0 && !scorer.affords(blends.len())) {
            break;
        }
        let loss =
            |own: &Point| penalised(own.standing, point.standing) - penalised(point.standing, point.standing);
        let before: f64 = moves.iter().take(3).map(loss).sum();
        moves.extend(scorer.rank(blends));
        moves.sort_by(|a, b| order(&a.standing, &b.standing));
        moves.truncate(5);
        // Closing in on a kink cuts the losses sharply; on smooth ground it hardly does.
        let is_smooth = round > 0 && moves.iter().take(3).map(loss).sum::<f64>() > 0.9 * before;
        if moves[0].beats(point) {
            let ahead = |times: f64| {
                let amounts =
                    point.amounts.iter().zip(&moves[0].amounts).map(|(from, to)| from + times * (to - from));
                variables.lawful(amounts.collect())
            };
            let further = [2.0, 3.0, 4.0, 6.0, 8.0, 16.0].map(ahead).into();
            *point = moves.swap_remove(0);
            scorer.improve(point, further);
            return true;
        }
        if is_smooth {
            break;
        }
    }
    false
}

/// The length of a move: the largest share of its pot by which any amount changes.
fn reach(variables: &Variables, way: &Amounts) -> f64 {
    let changes =
        variables.pots.iter().flat_map(|pot| pot.members.iter().map(|at| way[*at].abs() / pot.spare));
    changes.fold(f64::MIN_POSITIVE, f64::max)
}

/// Every whole allocation in as wide a box around `centre` as has no more than `most` of them.
///
/// Unless `saves`, the largest member of each pot takes up the others' changes.
pub(super) fn nearby(variables: &Variables, centre: &Amounts, saves: bool, most: f64) -> Vec<Amounts> {
    let mut axes: Vec<(usize, Option<usize>)> = Vec::new();
    for pot in variables.pots.iter().filter(|pot| pot.integer && pot.spare > 0.0) {
        let largest = pot.members.iter().copied().max_by(|a, b| centre[*a].total_cmp(&centre[*b]));
        let balance = largest.filter(|_| !saves && unspent(pot, centre) == 0.0);
        axes.extend(pot.members.iter().filter(|at| Some(**at) != balance).map(|at| (*at, balance)));
    }
    let radius = ((most.powf(1.0 / axes.len() as f64) - 1.0) / 2.0).min(30.0) as i32;
    let mut all = vec![centre.clone()];
    for (at, balance) in axes {
        let transfer = Transfer { from: balance, to: Some(at), amount: 1.0 };
        let moved = |amounts: Amounts| {
            (-radius..=radius).map(move |times| transfer.applied(amounts.clone(), times.into()))
        };
        all = all.into_iter().flat_map(moved).collect();
    }
    all.retain(|amounts| amounts != centre && variables.lawful(amounts.clone()) == *amounts);
    all
}

/// Each transfer of one whole unit, in the pots that are small enough to try them all.
pub(super) fn unit_transfers(variables: &Variables, amounts: &Amounts) -> Vec<Amounts> {
    let pots = variables.pots.iter().filter(|pot| pot.integer && pot.members.len() <= FEW);
    let transfers = pots.flat_map(|pot| {
        pairs(pot).filter_map(|ends| transfer(variables, amounts, ends, 1.0, unspent(pot, amounts)))
    });
    transfers.map(|own| own.applied(amounts.clone(), 1.0)).collect()
}

fn pairs(pot: &Pot) -> impl Iterator<Item = [Option<usize>; 2]> {
    let holders = || pot.members.iter().copied().map(Some).chain([None]);
    holders().flat_map(move |from| holders().map(move |to| [from, to]))
}

/// Moves to the best whole allocation nearby, until that is the point itself.
pub(super) fn settle(scorer: &mut Scorer, point: &mut Point, saves: bool) {
    loop {
        let all = nearby(scorer.variables, &point.amounts, saves, NEARBY);
        if !(scorer.affords(all.len()) && scorer.improve(point, all)) {
            return;
        }
    }
}
