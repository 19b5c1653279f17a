//! Solvers of the master problem.

mod subproblem;

pub(crate) use subproblem::{Failure, Plane, Proposal, Role, Subproblem};
