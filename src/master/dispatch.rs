//! Chooses a solver for each master problem, and recovers when it fails.

use serde::{Deserialize, Serialize};

use super::active_set::ActiveSet;
use super::duality::steepness;
use super::interior_point::Accuracy;
use super::{Failure, Proposal, Subproblem, clarabel, interior_point};
use crate::linalg::norm;

/// The active-set solver is the faster one up to this many components, unless so many planes hold that a pivot per
/// component takes more multiplications than `DEAR_PIVOTS`.
const FEW_COMPONENTS: usize = 200;
const DEAR_PIVOTS: f64 = 3e7;

/// What carries over from one master problem to the next. The planes may change only by `push` and `swap_remove`,
/// with their offsets free; after any other change, call `forget`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Master {
    active_set: ActiveSet,
    by_active_set: bool,
    /// Whether a cone held the last step back. If none did, the next is first sought without them.
    cones_bind: bool,
    /// Whether the caller can do without a solution, so that a failure is not worth a slower solver's time.
    pub is_optional: bool,
}

impl Master {
    /// Solves the problem, starting from the weights in `proposal`, which may be any.
    pub fn solve(&mut self, sub: &Subproblem, proposal: &mut Proposal) -> Result<(), Failure> {
        let is_curved = sub.curved_cones().next().is_some();
        self.by_active_set = false;
        if self.tries_active_set(sub, &proposal.weights) {
            match self.solve_without_cones(sub, proposal) {
                Ok(()) if !is_curved || stays_in_cones(sub, &proposal.step) => {
                    self.by_active_set = true;
                    if is_curved {
                        proposal.cone_duals = sub.zero_cone_duals();
                    }
                    return Ok(());
                }
                Ok(()) => {}
                Err(Failure::Numerical) if !self.is_optional || self.active_set.is_crowded() => {}
                Err(failure) => return Err(failure),
            }
        }
        self.forget();
        let accuracy = if sub.components > FEW_COMPONENTS && !is_curved { Accuracy::ROUGH } else { Accuracy::FULL };
        match interior_point::solve(sub, proposal, accuracy) {
            Err(Failure::Numerical) if !self.is_optional => last_resort(sub, proposal),
            outcome => outcome,
        }?;
        self.cones_bind = is_curved && cones_bind(sub, proposal);
        Ok(())
    }

    pub(super) fn tries_active_set(&self, sub: &Subproblem, weights: &[f64]) -> bool {
        suits_active_set(sub, weights) && !(self.cones_bind && sub.curved_cones().next().is_some())
    }

    fn solve_without_cones(&mut self, sub: &Subproblem, proposal: &mut Proposal) -> Result<(), Failure> {
        let sub = &Subproblem { cones: &[], ..*sub };
        proposal.cone_duals.clear();
        let mut outcome = self.active_set.solve(sub, proposal);
        // First with fresh products and a fresh factor, then also from a single cut per component.
        for cold in [false, true] {
            if outcome != Err(Failure::Numerical) || self.active_set.is_crowded() {
                break;
            }
            self.forget();
            if cold {
                proposal.weights.fill(0.0);
            }
            outcome = self.active_set.solve(sub, proposal);
        }
        outcome
    }

    /// Each plane's product with the step just found, if the solver computed them and its step follows exactly from
    /// its weights.
    pub fn products(&self) -> Option<&[f64]> {
        self.by_active_set.then(|| self.active_set.products())
    }

    /// Follows a `swap_remove` on a list of `count` planes.
    pub fn swap_remove(&mut self, plane: usize, count: usize) {
        self.active_set.swap_remove(plane, count);
    }

    /// Drops all that depends on the planes' slopes.
    pub fn forget(&mut self) {
        self.active_set.forget();
    }

    pub fn bytes(&self) -> usize {
        self.active_set.bytes()
    }
}

/// The active-set solver takes a pivot per plane that comes or goes, each quadratic in the number that hold.
fn suits_active_set(sub: &Subproblem, weights: &[f64]) -> bool {
    let (n, planes) = (sub.centre.len(), sub.planes);
    let holding = || weights.iter().filter(|&&weight| weight != 0.0).count() as f64;
    // Only the interior-point solver gains from sparse planes.
    let is_sparse = || 8 * planes.iter().map(|plane| plane.slope.values().len()).sum::<usize>() < n * planes.len();
    let is_dear = || sub.components as f64 * holding().powi(2) > DEAR_PIVOTS && is_sparse();
    sub.components <= 1 || (sub.components <= FEW_COMPONENTS && !is_dear())
}

/// Clarabel's solution, unless rounding has spoiled that too. A step that the model does not even predict to descend
/// would cost a call and teach nothing.
fn last_resort(sub: &Subproblem, proposal: &mut Proposal) -> Result<(), Failure> {
    // Clarabel factors whatever the fill, and could take all the memory there is.
    interior_point::work(sub).ok_or(Failure::Numerical)?;
    clarabel::solve(sub, proposal)?;
    let (gap, value) = sub.gap(proposal);
    if gap.abs() <= (0.5 * value.abs()).max(sub.resolution) { Ok(()) } else { Err(Failure::Numerical) }
}

pub(super) fn stays_in_cones(sub: &Subproblem, step: &[f64]) -> bool {
    let x: Vec<f64> = sub.centre.iter().zip(step).map(|(x, d)| x + d).collect();
    sub.curved_cones().all(|(_, cone)| cone.violation(&x) <= 0.0)
}

/// Whether the cones' duals are more than the remnants that an interior-point method leaves.
fn cones_bind(sub: &Subproblem, proposal: &Proposal) -> bool {
    let force = norm(&proposal.step) / sub.step_size;
    sub.curved_cones().any(|(at, cone)| norm(&proposal.cone_duals[at]) * steepness(cone) > 1e-3 * force)
}
