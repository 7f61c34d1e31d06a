//! Finds the infected compartments from the flows, for `reproduction_number()`.

use super::Compiler;
use super::dynamics::Flow;
use super::names::{self, Kind};
use super::terms::Site;
use crate::error::{Error, Result};
use crate::model::State;
use crate::model::arithmetic::Binary;
use crate::model::array::Axis;
use crate::model::graph::{NodeId, Op};
use crate::model::infection::{Infected, Infection, States, Susceptibility, closure};
use crate::scenario::expression::{Expression, Term};

/// The sources whose `fates` include `state`.
fn homes(fates: &[(usize, States)], state: usize) -> Vec<usize> {
    fates.iter().filter(|(_, fate)| fate.contains(&state)).map(|(source, _)| *source).collect()
}

impl Compiler<'_> {
    pub(super) fn reproduction_number(&mut self, arguments: &[&Expression], site: Site) -> Result<NodeId> {
        let (mut susceptibility, mut kept) = (Susceptibility::Whole, Vec::new());
        for argument in arguments {
            match (&argument.term, self.bare_dimension(argument)) {
                (Term::Label(kind), _) if kind == "basic" => susceptibility = Susceptibility::Whole,
                (Term::Label(kind), _) if kind == "effective" => susceptibility = Susceptibility::Current,
                (_, Some(dimension)) => kept.push(Axis::rows(dimension)),
                _ => return Err(site.of(argument).error("expected 'basic', 'effective' or a dimension")),
            }
        }
        let infection = self.infection()?.filter(|infection| !infection.infected.is_empty()).ok_or_else(|| {
            Error::input("no flow makes new cases from earlier ones").hint(
                "add `infection = true` to each flow of new cases, and give the infectious a flow by which they leave",
            )
        })?;
        let kept = self.shape(kept);
        let inputs = self.graph.add(Op::State(infection.infected[0].state))?;
        self.graph.infection = Some(infection);
        self.graph.reproduction_number(susceptibility, &kept).or_else(|error| {
            self.doubt(inputs, error)?;
            self.graph.broadcast(inputs, &kept)
        })
    }

    /// `None` if no flow is marked as infection.
    fn infection(&mut self) -> Result<Option<Infection>> {
        if std::mem::replace(&mut self.is_tracing_infection, true) {
            return Err(Error::input(
                "a flow cannot depend on the reproduction number, which comes from the flows",
            )
            .hint("use that of the step before, as in `lag(reproduction_number(), 1)`"));
        }
        let flows = names::section(self.document, Kind::Flow)?.into_iter().map(|flow| self.flow(flow.item));
        let (new, others): (Vec<Flow>, Vec<Flow>) =
            flows.collect::<Result<Vec<_>>>()?.into_iter().partition(|flow| flow.is_infection);
        self.is_tracing_infection = false;
        if new.is_empty() {
            return Ok(None);
        }
        let sources: States = new.iter().filter_map(|flow| flow.from).collect();
        let moves: Vec<(usize, usize)> = others.iter().filter_map(|flow| flow.from.zip(flow.to)).collect();
        let onward = moves.iter().copied().filter(|(_, to)| !sources.contains(to));
        // What the infected shed, with nobody moving, carries infection too.
        let shed = others.iter().filter(|flow| flow.from.is_none()).flat_map(|flow| {
            self.graph.drivers([flow.amount], &[]).into_iter().filter_map(|from| Some((from, flow.to?)))
        });
        let links: Vec<_> = onward.clone().chain(shed.filter(|(_, to)| !sources.contains(to))).collect();
        let mut course = closure(new.iter().filter_map(|flow| flow.to).collect(), links.iter().copied());
        course.retain(|state| others.iter().any(|flow| flow.from == Some(*state) && flow.to != flow.from));
        let infectious = &self.graph.drivers(new.iter().map(|flow| flow.amount), &[]) & &course;
        let carriers = &closure(infectious, links.iter().map(|(from, to)| (*to, *from))) & &course;

        let cases = closure(new.iter().filter_map(|flow| flow.to).collect(), onward.clone());
        // Where nobody moves from one stage to the next, there is no telling people from what they shed.
        let cases = if cases.is_disjoint(&carriers) { carriers.clone() } else { cases };
        let mut infected = Vec::new();
        for state in carriers {
            let new_cases = self.net_change(state, &new, |sign| sign == Binary::Add)?;
            infected.push(Infected {
                state,
                holds_cases: cases.contains(&state),
                new_cases,
                transitions: self.net_change(state, &others, |_| true)?,
            });
        }
        let either_way = new.iter().filter_map(|flow| flow.from.zip(flow.to)).chain(moves.iter().copied());
        let people = closure(sources.clone(), either_way.flat_map(|(a, b)| [(a, b), (b, a)]));
        let fates = sources.iter().map(|source| {
            let cases = new.iter().filter(|flow| flow.from == Some(*source)).filter_map(|flow| flow.to);
            (*source, &closure(cases.collect(), onward.clone()) - &sources)
        });
        let fates: Vec<_> = fates.collect();
        // A source that the cases of another end up in, as with reinfection, is not where people started.
        let first = new.iter().find_map(|flow| flow.from);
        let leads_to = |fate: &States, source: usize| {
            moves.iter().any(|(from, to)| fate.contains(from) && *to == source)
        };
        let is_later = |source: usize| {
            Some(source) != first && fates.iter().any(|(own, fate)| *own != source && leads_to(fate, source))
        };
        let mut origins: Vec<_> = fates.iter().filter(|(source, _)| !is_later(*source)).cloned().collect();
        for (_, fate) in &mut origins {
            let back = new.iter().filter_map(|flow| flow.from.zip(flow.to)).chain(moves.iter().copied());
            *fate = closure(fate.clone(), back.filter(|(_, to)| !sources.contains(to) || is_later(*to)));
        }
        let susceptible = self.wholly_susceptible(&people, &origins, &infected)?;
        let (sources, course) = (
            Vec::from_iter(sources),
            course.into_iter().map(|state| (state, homes(&fates, state))).collect(),
        );
        Ok(Some(Infection { infected, susceptible, sources, course, links, bypass: None }))
    }

    fn net_change(&mut self, state: usize, flows: &[Flow], counts: fn(Binary) -> bool) -> Result<NodeId> {
        let changes = flows.iter().flat_map(|flow| &flow.changes);
        let mut own = changes.filter(|(end, sign, _)| *end == state && counts(*sign));
        let sum =
            own.try_fold(self.graph.number(0.0)?, |sum, (_, sign, x)| self.graph.binary(*sign, sum, *x))?;
        self.graph.broadcast(sum, &self.shapes[state])
    }

    /// The initial state, with all who have been infected returned to the sources that `fates` lists for them.
    fn wholly_susceptible(
        &mut self,
        people: &States,
        fates: &[(usize, States)],
        infected: &[Infected],
    ) -> Result<Vec<Option<NodeId>>> {
        let mut initial = vec![None; names::section(self.document, Kind::Compartment)?.len()];
        for state in people {
            initial[*state] = Some(self.initial_of(*state)?);
        }
        let (zero, mut values) = (self.graph.number(0.0)?, initial.clone());
        let start = |state: usize| initial[state].unwrap_or(zero);
        for &state in people {
            let homes = homes(fates, state);
            let all =
                homes.iter().try_fold(zero, |sum, home| self.graph.binary(Binary::Add, sum, start(*home)))?;
            for &home in &homes {
                let share = self.graph.binary(Binary::Divide, start(home), all)?;
                let evenly = self.graph.number(1.0 / homes.len() as f64)?;
                let share = self.graph.add(Op::Select(all, share, evenly))?;
                let returned = self.graph.binary(Binary::Multiply, share, start(state))?;
                values[home] =
                    Some(self.graph.binary(Binary::Add, values[home].unwrap_or(zero), returned)?);
                values[state] = Some(zero);
            }
        }
        // Not quite zero, so that `if(I > 0, ...)` and `max(I, 0)` take the side that an outbreak would.
        let trace = self.graph.number(1e-30)?;
        infected.iter().for_each(|own| values[own.state] = Some(trace));
        Ok(values)
    }

    /// Gives the graph its infection, once every state is known.
    pub(super) fn finish_infection(&mut self, states: &[State]) -> Result<()> {
        let Some(mut infection) = self.infection()? else { return Ok(()) };
        let graph = &self.graph;
        let new_cases = || infection.infected.iter().map(|own| own.new_cases);
        let mut barrier = Vec::new();
        for flow in names::section(self.document, Kind::Flow)? {
            if flow.item.flag("infection")? {
                barrier.extend(self.resolved.get(&(Kind::Flow, flow.name)));
            }
        }
        let compartments = names::section(self.document, Kind::Compartment)?;
        let is_explicit =
            |state: &usize| compartments.get(*state).is_none_or(|own| own.item.get("next").is_some());
        let links = (0..states.len()).filter(is_explicit).flat_map(|state| {
            // A lag of new cases is a delay, whereas `S - new` only keeps count.
            let barrier = if states[state].compartment.is_some() { &barrier[..] } else { &[] };
            graph.drivers([states[state].update], barrier).into_iter().map(move |from| (from, state))
        });
        let links: Vec<_> = links.collect();
        let fed = closure(infection.course.iter().map(|own| own.0).collect(), links.iter().copied());
        let inputs = new_cases().chain(infection.infected.iter().map(|own| own.transitions));
        infection.bypass =
            graph.drivers(inputs, &[]).into_iter().filter(is_explicit).find(|state| fed.contains(state));
        let asked = (0..graph.len()).map(NodeId).find(|node| matches!(graph[*node].op, Op::Reproduction(..)));
        if let Some((state, node)) = infection.bypass.zip(asked) {
            let name =
                states[state].compartment.as_ref().map_or("a lag".to_owned(), |name| format!("`{name}`"));
            let error =
                Error::input(format!("infection passes through {name}, which is not changed by flows"));
            self.doubt(
                node,
                error.hint("the reproduction number needs flows for every infected compartment"),
            )?;
        }
        self.graph.infection = Some(infection);
        Ok(())
    }
}
