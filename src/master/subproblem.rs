//! The master problem, as every one of its solvers sees it.

use serde::{Deserialize, Serialize};

use crate::interrupt::Interrupt;
use crate::model::{Cone, Vector};

/// How a plane constrains the step d.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Role {
    /// slope'd - offset <= r, where r is this component's model value.
    Cut(u32),
    /// slope'd - offset <= 0.
    Row,
    /// slope'd - offset = 0.
    Equation,
}

/// The affine function d -> slope'd - offset of the step from the centre.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Plane {
    pub role: Role,
    pub slope: Vector,
    /// The Euclidean norm of `slope`.
    pub norm: f64,
    /// A cut's linearization error or a row's slack. Noise or an infeasible centre make it negative.
    pub offset: f64,
}

/// Minimize cost'd + sum of r + |d|^2 / (2 t) over the planes, with centre + d within the bounds and cones.
#[derive(Clone, Copy)]
pub(crate) struct Subproblem<'a> {
    pub planes: &'a [Plane],
    /// Each component has at least one cut. With none, and no cost, the problem is a projection.
    pub components: usize,
    pub cost: Option<&'a [f64]>,
    pub centre: &'a [f64],
    /// Lower and upper bounds on x, which may be infinite. The centre is within them.
    pub bounds: Option<(&'a [f64], &'a [f64])>,
    /// Cones on x. Orthants among them are skipped, because their rows are among the planes.
    pub cones: &'a [Cone],
    /// The step size t, the inverse of the proximal weight.
    pub step_size: f64,
    /// The smallest change of the objective that matters to the caller.
    pub resolution: f64,
    pub interrupt: &'a Interrupt,
}

/// A solution of the master problem.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Proposal {
    /// The step d.
    pub step: Vec<f64>,
    /// One multiplier per plane. Those of a component's cuts sum to 1, and only an equation's can be negative.
    pub weights: Vec<f64>,
    /// Per cone, the multiplier z of the term -z'(Ax + b), so a semidefinite one has its off-diagonal entries
    /// doubled. Empty for an orthant.
    pub cone_duals: Vec<Vec<f64>>,
}

impl Proposal {
    /// Like `clone_from`, reusing the long vectors.
    pub fn copy_from(&mut self, other: &Self) {
        self.step.clone_from(&other.step);
        self.weights.clone_from(&other.weights);
        self.cone_duals.clone_from(&other.cone_duals);
    }
}

/// Why a master problem has no solution to show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    /// The rows, bounds and cones have no common point.
    Infeasible,
    /// Rounding or an iteration limit stopped the solver.
    Numerical,
    /// The step was cancelled.
    Interrupted,
}
