//! The master problem in units that make its variables comparable. Its solvers compare Euclidean norms, in which a
//! variable whose slopes are 1e8 times smaller than another's does not exist.

use serde::{Deserialize, Serialize};

use super::{Failure, Master, Plane, Proposal, Subproblem};
use crate::linalg::{dot, norm, norm_in};
use crate::model::{Cone, Vector};

/// What a solution says of its step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepSummary {
    /// The model's decrease. It comes from the weights alone, so it is never too small, however inexact they are.
    pub predicted: f64,
    /// The step's length in the metric of the proximal term.
    pub length: f64,
}

/// A `Master` that works on x / units.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ScaledMaster {
    master: Master,
    /// Empty while all are 1.
    units: Vec<f64>,
    /// The planes of the last solve in those units. A plane added since is missing at the end, or has no norm.
    #[serde(skip)]
    planes: Vec<Plane>,
    /// The centre, cost and bounds in those units.
    #[serde(skip)]
    vectors: [Vec<f64>; 4],
}

impl ScaledMaster {
    pub fn units(&self) -> &[f64] {
        &self.units
    }

    pub fn set_units(&mut self, units: Vec<f64>) {
        self.units = units;
        self.forget_planes();
    }

    /// For when slopes have changed.
    pub fn forget_planes(&mut self) {
        self.planes.iter_mut().for_each(|plane| plane.norm = f64::NAN);
        self.planes.truncate(if self.units.is_empty() { 0 } else { usize::MAX });
        self.master.forget();
    }

    /// Takes the units of the master before a change, in which any further variables are plain.
    pub fn inherit(&mut self, old: &mut Self, dimension: usize) {
        self.units = std::mem::take(&mut old.units);
        if !self.units.is_empty() {
            self.units.resize(dimension, 1.0);
        }
    }

    pub(super) fn tries_active_set(&self, sub: &Subproblem, weights: &[f64]) -> bool {
        self.master.tries_active_set(sub, weights)
    }

    /// As `Master::is_optional`.
    pub fn is_optional(&self) -> bool {
        self.master.is_optional
    }

    pub fn set_optional(&mut self, is_optional: bool) {
        self.master.is_optional = is_optional;
    }

    /// As `Master::solve`, with the step in the caller's units.
    pub fn solve(&mut self, sub: &Subproblem, proposal: &mut Proposal) -> Result<StepSummary, Failure> {
        if self.units.is_empty() {
            return solve(&mut self.master, sub, proposal);
        }
        self.follow(sub.planes);
        let units = &self.units;
        let [centre, cost, lower, upper] = &mut self.vectors;
        let divide = |values: &[f64], into: &mut Vec<f64>| {
            into.clear();
            into.extend(values.iter().zip(units).map(|(x, unit)| x / unit));
        };
        divide(sub.centre, centre);
        multiply(sub.cost.unwrap_or_default(), units, cost);
        let (given_lower, given_upper) = sub.bounds.unwrap_or_default();
        divide(given_lower, lower);
        divide(given_upper, upper);
        let rescale = |cone: &Cone| Cone {
            kind: cone.kind,
            a: cone.a.iter().map(|row| times(row, units)).collect(),
            b: cone.b.clone(),
        };
        let scaled = Subproblem {
            planes: &self.planes,
            cost: sub.cost.map(|_| &cost[..]),
            centre,
            bounds: sub.bounds.map(|_| (&lower[..], &upper[..])),
            cones: &sub.cones.iter().map(rescale).collect::<Vec<_>>(),
            ..*sub
        };
        // The last step may serve as a start.
        proposal.step.iter_mut().zip(units).for_each(|(d, unit)| *d /= unit);
        let summary = solve(&mut self.master, &scaled, proposal)
            .inspect_err(|_| proposal.step.iter_mut().zip(units).for_each(|(d, unit)| *d *= unit))?;
        if sub.bounds.is_none() {
            proposal.step.iter_mut().zip(units).for_each(|(d, unit)| *d *= unit);
            return Ok(summary);
        }
        // A step to a bound must reach it exactly in the caller's units too.
        for (at, (d, unit)) in proposal.step.iter_mut().zip(units).enumerate() {
            let ((low, high), (own_low, own_high)) = (sub.room(at), scaled.room(at));
            *d = if *d <= own_low {
                low
            } else if *d >= own_high {
                high
            } else {
                (*d * unit).max(low).min(high)
            };
        }
        Ok(summary)
    }

    fn follow(&mut self, planes: &[Plane]) {
        self.pad(planes.len());
        for (scaled, plane) in self.planes.iter_mut().zip(planes) {
            if scaled.norm.is_nan() {
                match (&mut scaled.slope, &plane.slope) {
                    (Vector::Dense(room), Vector::Dense(slope)) => multiply(slope, &self.units, room),
                    (room, slope) => *room = times(slope, &self.units),
                }
                (scaled.role, scaled.norm) = (plane.role, scaled.slope.norm());
            }
            scaled.offset = plane.offset;
        }
    }

    fn pad(&mut self, count: usize) {
        let missing = Plane { role: super::Role::Row, slope: Vector::default(), norm: f64::NAN, offset: 0.0 };
        self.planes.resize(count, missing);
    }

    /// The length of a step in these units.
    pub fn length(&self, step: &[f64]) -> f64 {
        if self.units.is_empty() {
            return norm(step);
        }
        norm_in(step, &self.units)
    }

    /// As `Master::products`.
    pub fn products(&self) -> Option<&[f64]> {
        self.master.products()
    }

    pub fn swap_remove(&mut self, plane: usize, count: usize) {
        self.master.swap_remove(plane, count);
        if plane < self.planes.len() {
            self.pad(count);
            self.planes.swap_remove(plane);
        }
    }

    pub fn forget(&mut self) {
        self.master.forget();
    }

    /// A solver with the same units and nothing else.
    pub(super) fn emptied(&self) -> Self {
        let mut emptied = Self { units: self.units.clone(), ..Self::default() };
        emptied.master.is_optional = self.master.is_optional;
        emptied
    }

    pub fn bytes(&self) -> usize {
        self.master.bytes() + self.planes.iter().map(|plane| plane.slope.bytes()).sum::<usize>()
    }
}

pub(super) fn solve(master: &mut Master, sub: &Subproblem, proposal: &mut Proposal) -> Result<StepSummary, Failure> {
    master.solve(sub, proposal)?;
    let weighted = || sub.planes.iter().zip(&proposal.weights);
    let predicted = if let Some(products) = master.products() {
        weighted().zip(products).map(|((plane, weight), product)| weight * (plane.offset - product)).sum::<f64>()
            - sub.cost.map_or(0.0, |cost| dot(cost, &proposal.step))
    } else {
        let (slope, error) = sub.lagrangian(&proposal.weights, &proposal.cone_duals);
        let decrease = |(at, slope): (usize, &f64)| {
            let (low, high) = sub.room(at);
            -slope * (-sub.step_size * slope).max(low).min(high)
        };
        error + slope.iter().enumerate().map(decrease).sum::<f64>()
    };
    Ok(StepSummary { predicted, length: norm(&proposal.step) })
}

fn multiply(values: &[f64], units: &[f64], into: &mut Vec<f64>) {
    into.clear();
    into.extend(values.iter().zip(units).map(|(value, unit)| value * unit));
}

fn times(slope: &Vector, units: &[f64]) -> Vector {
    let mut scaled = slope.clone();
    scaled.update(|at, entry| entry * units[at]);
    scaled
}
