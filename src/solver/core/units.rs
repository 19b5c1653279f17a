//! Looks at the slopes variable by variable, where their norms would hide a variable that has units of its own.

use super::Core;
use crate::linalg::norm;
use crate::master::Role;
use crate::model::Vector;

/// A variable is rescaled once its slopes are this many times smaller than the largest.
const FLAT: f64 = 32.0;
/// Slopes this many times smaller than the largest are taken for rounding.
const ROUNDING: f64 = 1e15;
/// The units are kept until one of them is off by this factor.
const HYSTERESIS: f64 = 4.0;
/// How much steeper than the weighted cuts an idle one may count when the aggregate is measured against it.
const STEEPEST_YARDSTICK: f64 = 100.0;

impl Core {
    /// Gives flat variables larger units in the plain metric.
    pub fn adapt_units(&mut self) {
        let masses = self.masses();
        let top = largest(&masses);
        let old = |at: usize| self.bundle.master.units().get(at).copied().unwrap_or(1.0);
        let wanted = |(at, size): (usize, f64)| {
            let unit = if size * ROUNDING * old(at) > top { (top / (FLAT * size)).max(1.0) } else { old(at) };
            unit.min(1e60).log2().floor().exp2()
        };
        let units: Vec<f64> = self.envelope(masses, 1.0).into_iter().enumerate().map(wanted).collect();
        let changed = units.iter().enumerate().any(|(at, unit)| (unit / old(at)).max(old(at) / unit) >= HYSTERESIS);
        if changed {
            self.unit_changes += 1;
            self.bundle.master.set_units(if units.iter().all(|&unit| unit == 1.0) { Vec::new() } else { units });
        }
    }

    /// Whether lengths in the master differ from those in the user's units.
    pub fn has_metric(&self) -> bool {
        !self.bundle.master.units().is_empty()
    }

    /// The share of the slopes that is left in the aggregate, with each variable measured against its own slopes. It
    /// is small only when the cuts have seen f turn in every direction that the aggregate points in.
    pub fn imbalance(&self) -> f64 {
        let (sub, proposal) = (self.subproblem(self.step_size), &self.bundle.proposal);
        let (mut aggregate, masses) = (sub.lagrangian(&proposal.weights, &proposal.cone_duals).0, self.masses());
        for (at, (slope, step)) in aggregate.iter_mut().zip(&proposal.step).enumerate() {
            let (low, high) = sub.room(at);
            if (*slope > 0.0 && *step <= low + 1e-6 * low.abs()) || (*slope < 0.0 && *step >= high - 1e-6 * high) {
                *slope = 0.0;
            }
        }
        let sizes = self.envelope(masses.clone(), STEEPEST_YARDSTICK);
        let measure = |slope: &Vector| {
            let shares = slope.entries().filter(|&(at, _)| sizes[at] > 0.0).map(|(at, entry)| entry / sizes[at]);
            shares.map(|share| (share * share).min(1.0)).sum::<f64>().sqrt()
        };
        let cuts = self.bundle.planes.iter().filter(|plane| matches!(plane.role, Role::Cut(_)));
        let yardstick = cuts.map(|cut| measure(&cut.slope)).fold(measure(&masses.into()), f64::max);
        measure(&aggregate.into()) / yardstick.max(1.0)
    }

    /// The size of the terms of slope'x, which bounds its rounding. `size` is the norm of x.
    pub(super) fn product_size(&self, slope: &Vector, slope_norm: f64, x: &[f64], size: f64) -> f64 {
        if !self.has_metric() {
            return slope_norm * size;
        }
        slope.entries().map(|(at, entry)| (entry * x[at]).abs()).sum()
    }

    /// How much rounding x to doubles can change f near the centre.
    pub fn rounding(&self) -> f64 {
        let (x, size) = (&self.centre.x, norm(&self.centre.x));
        let terms = self.bundle.planes.iter().zip(&self.bundle.proposal.weights).filter(|(_, weight)| **weight != 0.0);
        let cuts = terms.map(|(plane, weight)| weight.abs() * self.product_size(&plane.slope, plane.norm, x, size));
        let linear = self.setting.cost.iter().flatten().zip(x).map(|(cost, x)| (cost * x).abs());
        f64::EPSILON * (cuts.sum::<f64>() + linear.sum::<f64>())
    }

    /// Per variable, the sum of the absolute terms of the aggregate.
    fn masses(&self) -> Vec<f64> {
        let mut masses = vec![0.0; self.centre.x.len()];
        masses.iter_mut().zip(self.setting.cost.iter().flatten()).for_each(|(mass, cost)| *mass = cost.abs());
        let proposal = &self.bundle.proposal;
        let planes = self.bundle.planes.iter().map(|plane| &plane.slope).zip(proposal.weights.iter().copied());
        let cones = self.setting.problem.cones.iter().zip(&proposal.cone_duals);
        // A cone's dual turns as the point moves, so an entry that is zero now says nothing about its row.
        let cones = cones.flat_map(|(cone, duals)| cone.a.iter().zip(std::iter::repeat(largest(duals))));
        for (slope, weight) in planes.chain(cones) {
            if weight != 0.0 {
                slope.merge_into(&mut masses, |mass, entry| mass + (weight * entry).abs());
            }
        }
        masses
    }

    /// Raises each variable's mass to its largest slope in any cut. A cut counts as no steeper than `cap` times the
    /// largest mass, since one steep cut says nothing about the units of the rest.
    fn envelope(&self, mut sizes: Vec<f64>, cap: f64) -> Vec<f64> {
        let steepest = cap * largest(&sizes);
        for cut in self.bundle.planes.iter().filter(|plane| matches!(plane.role, Role::Cut(_)) && plane.norm > 0.0) {
            let share = if cut.norm <= steepest { 1.0 } else { (steepest / largest(cut.slope.values())).min(1.0) };
            cut.slope.merge_into(&mut sizes, |size, entry| size.max(share * entry.abs()));
        }
        sizes
    }
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| value.abs().max(largest))
}
