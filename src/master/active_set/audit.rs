//! How far a set of weights and its step are from solving the master problem, from explicit products.

use crate::linalg::{dot, norm};
use crate::master::{Plane, Proposal, Role, Subproblem};

#[derive(Clone, Copy, Debug)]
pub(super) struct Audit {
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

impl Audit {
    /// Leaves in `levels` each component's weighted mean of its cuts' values.
    pub fn new(
        sub: &Subproblem,
        proposal: &Proposal,
        products: &[f64],
        squared_length: f64,
        levels: &mut Vec<f64>,
    ) -> Self {
        // The first half holds the means, the second the maxima.
        levels.clear();
        levels.resize(sub.components, 0.0);
        levels.resize(2 * sub.components, f64::NEG_INFINITY);
        let (means, maxima) = levels.split_at_mut(sub.components);
        let (mut model, mut gap, mut mass, mut distance, mut has_rows) = (0.0, 0.0, 0.0, 0.0_f64, false);
        for ((plane, weight), product) in sub.planes.iter().zip(&proposal.weights).zip(products) {
            let value = product - plane.offset;
            model += weight * value;
            mass += weight.abs() * plane.norm;
            if let Role::Cut(component) = plane.role {
                means[component as usize] += weight * value;
                maxima[component as usize] = maxima[component as usize].max(value);
            } else {
                gap += (weight * value).abs();
                distance = distance.max(row_violation(plane, value) / plane.norm);
                has_rows = true;
            }
        }
        gap += means.iter().zip(maxima).map(|(mean, most)| (*most - mean).max(0.0)).sum::<f64>();
        let step = &proposal.step;
        model += sub.cost.map_or(0.0, |cost| dot(cost, step));
        let proximity = 0.5 * squared_length / sub.step_size;
        let length = if has_rows { norm(sub.centre) + norm(step) + 1e-13 * sub.step_size * mass + 1e-290 } else { 1.0 };
        let scale = model.abs().max(proximity).max(sub.resolution);
        Self { dual: -(model + proximity), gap, scale, infeasibility: distance / length, length, mass, squared_length }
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

    pub fn is_within(&self, relative_gap: f64, infeasibility: f64) -> bool {
        self.dual.is_finite() && self.gap <= relative_gap * self.scale && self.infeasibility <= infeasibility
    }
}

pub(super) fn row_violation(plane: &Plane, value: f64) -> f64 {
    if plane.role == Role::Equation { value.abs() } else { value }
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
