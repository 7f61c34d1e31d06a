//! The operations of the expression graph, and what their values depend on.

use super::arithmetic::{Binary, Unary};
use super::array::Axis;
use super::calendar::Steps;
use super::infection::Susceptibility;
use super::links::Support;
use super::risk::Risk;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    /// The bits of one number.
    Number(u64),
    /// Given values, by their place in `Graph::data`.
    Data(usize),
    /// The step's number, from 1.
    Step,
    /// The time since the step began.
    Elapsed,
    State(usize),
    /// A lever's level, as a position in its dimension.
    Level(usize),
    /// The same in the step before; -1 where there was none.
    Previous(usize),
    /// A dial's setting.
    Dial(usize),
    /// What a draw gives to the uncertain parameter `at`, in place of `given`.
    Uncertain {
        at: usize,
        over_time: bool,
        given: NodeId,
    },
    /// What the keys of a stochastic run start from.
    Seed,
    /// How many of some people move, each with some chance, given a key. On links, all the people of each row are
    /// dealt out among its columns, whose chances add up to 1.
    Count(NodeId, NodeId, NodeId, Option<Support>),
    Unary(Unary, NodeId),
    Binary(Binary, NodeId, NodeId),
    Select(NodeId, NodeId, NodeId),
    Reduce(Binary, NodeId, Axis),
    Slice(NodeId, Axis, usize),
    /// The first operand, at the positions along the axis that the second gives.
    Pick(NodeId, Axis, NodeId),
    Transpose(NodeId, usize),
    MatrixProduct(NodeId, NodeId, usize),
    /// The matrix that has these given values on its links.
    Sparse(NodeId, Support),
    /// What the operand has at each link; an array that is no matrix has the value of the link's row.
    AtLinks(NodeId, Support),
    /// `@`, by the values of the matrix on its links.
    LinkProduct(NodeId, NodeId, Support),
    Broadcast(NodeId),
    /// Marks a flow's amount.
    Flow(NodeId),
    AtEnd(NodeId),
    /// Over one step.
    Integral(NodeId),
    StepMean(NodeId),
    /// Of one value for each step.
    Total(NodeId, Steps),
    Peak(NodeId, Steps),
    /// The operand stands for all that `Graph::infection` is made of.
    Reproduction(NodeId, Susceptibility),
    /// Over the draws.
    Risk(Risk, NodeId),
}

impl Op {
    /// The same operation on other operands.
    pub fn map<E>(mut self, mut f: impl FnMut(NodeId) -> Result<NodeId, E>) -> Result<Self, E> {
        use Op::*;
        match &mut self {
            Number(_) | Data(_) | Step | Elapsed | State(_) | Level(_) | Previous(_) | Dial(_) | Seed => {}
            Unary(_, x)
            | Reduce(_, x, _)
            | Slice(x, ..)
            | Transpose(x, _)
            | Sparse(x, _)
            | AtLinks(x, _)
            | Broadcast(x)
            | Flow(x)
            | AtEnd(x)
            | Integral(x)
            | StepMean(x)
            | Total(x, _)
            | Uncertain { given: x, .. }
            | Reproduction(x, _)
            | Risk(_, x)
            | Peak(x, _) => *x = f(*x)?,
            Binary(_, x, y) | Pick(x, _, y) | MatrixProduct(x, y, _) | LinkProduct(x, y, _) => {
                (*x, *y) = (f(*x)?, f(*y)?)
            }
            Select(x, y, z) | Count(x, y, z, _) => (*x, *y, *z) = (f(*x)?, f(*y)?, f(*z)?),
        }
        Ok(self)
    }

    /// The steps of a total or a peak.
    pub fn steps(self) -> Option<Steps> {
        if let Self::Total(_, steps) | Self::Peak(_, steps) = self { Some(steps) } else { None }
    }

    pub fn operands(self) -> Vec<NodeId> {
        let mut operands = Vec::new();
        let Ok(_) = self.map::<std::convert::Infallible>(|operand| {
            operands.push(operand);
            Ok(operand)
        });
        operands
    }
}

/// What a node's value depends on.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Needs {
    /// The step's number, or data that vary with it.
    pub step: bool,
    /// The state or the time at one instant within the step.
    pub instant: bool,
    pub lever: bool,
    pub flow: bool,
    /// The course of a whole step.
    pub whole_step: bool,
    /// The course of the whole run.
    pub run: bool,
    /// A state or a lever, at any time: the plan can change the value.
    pub plan: bool,
    /// A parameter that a draw gives, other than through the state.
    pub uncertain: bool,
    /// All the draws together.
    pub risk: bool,
}

impl Needs {
    pub fn varies_in_time(self) -> bool {
        self.step || self.instant || self.lever || self.whole_step
    }

    /// The same throughout a run, and under any plan. It may differ from draw to draw.
    pub fn is_fixed(self) -> bool {
        !(self.varies_in_time() || self.run || self.plan)
    }

    /// Known for every step before anything is run.
    pub fn is_data(self) -> bool {
        self.is_given() && !self.uncertain
    }

    /// Known for every step once a draw is.
    pub fn is_given(self) -> bool {
        !(self.instant || self.whole_step || self.run || self.plan)
    }

    pub(super) fn or(self, other: Self) -> Self {
        Self {
            step: self.step || other.step,
            instant: self.instant || other.instant,
            lever: self.lever || other.lever,
            flow: self.flow || other.flow,
            whole_step: self.whole_step || other.whole_step,
            run: self.run || other.run,
            plan: self.plan || other.plan,
            uncertain: self.uncertain || other.uncertain,
            risk: self.risk || other.risk,
        }
    }
}
