//! Chooses a solver for each master problem, and recovers when it fails.

use serde::{Deserialize, Serialize};

use super::active_set::ActiveSet;
use super::{Failure, Proposal, Subproblem, clarabel};

/// What carries over from one master problem to the next. The planes may change only by `push` and `swap_remove`,
/// with their offsets free; after any other change, call `forget`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Master {
    active_set: ActiveSet,
    by_active_set: bool,
}

impl Master {
    /// Solves the problem, starting from the weights in `proposal`, which may be any.
    pub fn solve(&mut self, sub: &Subproblem, proposal: &mut Proposal) -> Result<(), Failure> {
        if sub.curved_cones().next().is_some() {
            self.by_active_set = false;
            return clarabel::solve(sub, proposal);
        }
        self.by_active_set = true;
        let mut outcome = self.active_set.solve(sub, proposal);
        // First with fresh products and a fresh factor, then also from a single cut per component.
        for cold in [false, true] {
            if outcome != Err(Failure::Numerical) {
                return outcome;
            }
            self.forget();
            if cold {
                proposal.weights.fill(0.0);
            }
            outcome = self.active_set.solve(sub, proposal);
        }
        if outcome != Err(Failure::Numerical) {
            return outcome;
        }
        self.by_active_set = false;
        clarabel::solve(sub, proposal)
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
