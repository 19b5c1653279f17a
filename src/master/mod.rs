//! Solvers of the master problem.

pub(crate) mod clarabel;
mod duality;
mod subproblem;

pub(crate) use subproblem::{Failure, Plane, Proposal, Role, Subproblem};
