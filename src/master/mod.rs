//! Solvers of the master problem.

mod active_set;
mod audit;
pub(crate) mod clarabel;
mod dispatch;
#[cfg(test)]
mod drawn;
mod duality;
pub(crate) mod interior_point;
mod learned;
mod lower_bound;
mod passes;
mod scaled;
mod subproblem;
mod variable_metric;
mod weights;
mod whitened;
mod widened;
mod working_set;

pub(crate) use active_set::{FEW_ROWS, most_candidates};
pub(crate) use dispatch::Master;
pub(crate) use learned::LearnedMaster;
pub(crate) use lower_bound::{EXACT, cancel_slope};
pub(crate) use passes::Passes;
pub(crate) use scaled::{ScaledMaster, StepSummary};
pub(crate) use subproblem::{Failure, Plane, Proposal, Role, Subproblem};
pub(crate) use variable_metric::Dilation;
pub(crate) use weights::make_feasible;
pub(crate) use whitened::Whitened;
pub(crate) use widened::Widened;
