//! How far a set of weights and its step are from solving the master problem, from explicit products.

use serde::{Deserialize, Serialize};

use crate::linalg::norm;
use crate::master::{Role, Subproblem};

/// The duality gap aimed at, and the one accepted when rounding allows no better, relative to the predicted decrease.
pub(super) const TIGHT_GAP: f64 = 1e-8;
pub(super) const LOOSE_GAP: f64 = 0.05;
/// Likewise for the rows, relative to the size of x.
pub(super) const TIGHT_ROWS: f64 = 1e-14;
pub(super) const LOOSE_ROWS: f64 = 1e-10;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Audit {
    /// The change of the weighted planes and the cost over the step.
    pub model: f64,
    /// The dual objective, which the solver lowers.
    pub dual: f64,
    /// The duality gap.
    pub gap: f64,
    /// The size of the predicted decrease, or of the least change that matters.
    pub scale: f64,
    /// The largest distance by which the step violates a row, relative to `length`.
    pub infeasibility: f64,
    /// The size of the numbers in a row's value, per unit of its norm.
    pub length: f64,
    /// The sum of the weighted norms, whose rounding the aggregate carries.
    pub mass: f64,
    /// Of the step, in the metric.
    pub squared_length: f64,
}

/// A plane with its weight, and its value at the step.
pub(super) struct Reading {
    pub role: Role,
    pub norm: f64,
    pub weight: f64,
    pub value: f64,
}

impl Audit {
    /// `linear` is the cost of the step, and `size` the norm of the centre plus that of the step. Leaves in `levels` each
    /// component's weighted mean of its cuts' values.
    #[inline]
    pub fn new(
        sub: &Subproblem,
        readings: impl Iterator<Item = Reading>,
        linear: f64,
        squared_length: f64,
        size: f64,
        levels: &mut Vec<f64>,
    ) -> Self {
        // The first half holds the means, the second the maxima.
        levels.resize(2 * sub.components, 0.0);
        let (means, maxima) = levels.split_at_mut(sub.components);
        means.iter_mut().zip(&mut *maxima).for_each(|(mean, most)| (*mean, *most) = (-0.0, f64::NEG_INFINITY));
        let (mut model, mut gap, mut mass, mut distance) = (linear, 0.0, 0.0, 0.0_f64);
        for Reading { role, norm, weight, value } in readings {
            model += weight * value;
            mass += weight.abs() * norm;
            if let Role::Cut(component) = role {
                let (mean, most) = (&mut means[component as usize], &mut maxima[component as usize]);
                (*mean, *most) = (*mean + weight * value, if value > *most { value } else { *most });
            } else {
                gap += (weight * value).abs();
                distance = distance.max(row_violation(role, value) / norm);
            }
        }
        gap += means.iter().zip(maxima).map(|(mean, most)| (*most - mean).max(0.0)).sum::<f64>();
        let proximity = 0.5 * squared_length / sub.step_size;
        let length = size + 1e-13 * sub.step_size * mass + 1e-290;
        let (scale, infeasibility) = (model.abs().max(proximity).max(sub.resolution), distance / length);
        Self { model, dual: -(model + proximity), gap, scale, infeasibility, length, mass, squared_length }
    }

    /// Keeps the best of each measure, and tells whether the round was of use. One that admitted planes starts the
    /// records of the gap and the rows afresh.
    pub fn improve(&mut self, next: &Self, admitted: bool) -> bool {
        // Rows without a common point lower the dual for ever, by weights that drown the step in their rounding.
        let is_drowned = next.infeasibility > 0.0 && next.mass > 1e9 * self.mass && self.mass > 0.0;
        let lowers_dual = next.dual < self.dual - 1e-10 * next.scale && !is_drowned;
        let progress =
            admitted || lowers_dual || next.gap < 0.5 * self.gap || next.infeasibility < 0.5 * self.infeasibility;
        self.dual = self.dual.min(next.dual);
        if self.mass == 0.0 {
            self.mass = next.mass;
        }
        if progress {
            (self.gap, self.infeasibility) = if admitted || lowers_dual {
                (next.gap, next.infeasibility)
            } else {
                (self.gap.min(next.gap), self.infeasibility.min(next.infeasibility))
            };
        }
        progress
    }

    /// The violation of a plane that is too small to act on, for this relative gap.
    pub fn tolerance(&self, sub: &Subproblem, gap: f64, role: Role, norm: f64) -> f64 {
        match role {
            Role::Cut(_) => 0.3 * gap * self.scale.max(sub.resolution) / sub.components as f64,
            Role::Row | Role::Equation => 0.3 * TIGHT_ROWS * self.length * norm,
        }
    }

    pub fn is_within(&self, relative_gap: f64, infeasibility: f64) -> bool {
        self.dual.is_finite() && self.gap <= relative_gap * self.scale && self.infeasibility <= infeasibility
    }
}

pub(super) fn row_violation(role: Role, value: f64) -> f64 {
    if role == Role::Equation { value.abs() } else { value }
}

/// Farkas' test: whether the weighted sum of the rows is a constraint that no point within the bounds satisfies.
pub(super) fn proves_infeasible(sub: &Subproblem, weights: &[f64], slope: &mut Vec<f64>) -> bool {
    slope.clear();
    slope.resize(sub.centre.len(), 0.0);
    let (mut excess, mut mass, mut size) = (0.0, 0.0, 0.0);
    for (plane, &weight) in sub.planes.iter().zip(weights) {
        if weight != 0.0 && !matches!(plane.role, Role::Cut(_)) {
            plane.slope.add_to(weight, slope);
            excess -= weight * plane.offset;
            mass += weight.abs() * plane.norm;
            size += (weight * plane.offset).abs();
        }
    }
    for (at, entry) in slope.iter().enumerate().filter(|(_, entry)| entry.abs() > 1e-12 * mass) {
        let Some((lower, upper)) = sub.bounds else { return false };
        let least = entry * (if *entry > 0.0 { lower[at] } else { upper[at] } - sub.centre[at]);
        excess += least;
        size += least.abs();
    }
    excess > 1e-9 * size + 1e-11 * mass * norm(sub.centre)
}
