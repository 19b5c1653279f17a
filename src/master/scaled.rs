//! The master problem in units that make its variables comparable. Its solvers compare Euclidean norms, in which a
//! variable whose slopes are 1e8 times smaller than another's does not exist.

use serde::{Deserialize, Serialize};

use super::{Failure, Master, Plane, Proposal, Subproblem};
use crate::linalg::dot;
use crate::model::{Cone, Vector};

/// What a solution says of its step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outlook {
    /// The model's decrease. It comes from the weights alone, so it is never too small, however inexact they are.
    pub predicted: f64,
    /// The step's length in the metric of the proximal term.
    pub length: f64,
    /// The sum of the weighted slopes' norms. An aggregate slope far below it is rounding.
    pub mass: f64,
}

/// A `Master` that works on x / units.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ScaledMaster {
    master: Master,
    /// Powers of two, so that scaling is exact. Empty while all are 1.
    units: Vec<f64>,
    /// The planes of the last solve in those units. A plane added since is missing at the end, or has no norm.
    #[serde(skip)]
    planes: Vec<Plane>,
}

impl ScaledMaster {
    pub fn units(&self) -> &[f64] {
        &self.units
    }

    pub fn set_units(&mut self, units: Vec<f64>) {
        *self = Self { units, ..Self::default() };
    }

    /// As `Master::is_optional`.
    pub fn set_optional(&mut self, is_optional: bool) {
        self.master.is_optional = is_optional;
    }

    /// As `Master::solve`, with the step in the caller's units.
    pub fn solve(&mut self, sub: &Subproblem, proposal: &mut Proposal) -> Result<Outlook, Failure> {
        if self.units.is_empty() {
            return solve(&mut self.master, sub, proposal);
        }
        self.follow(sub.planes);
        let units = &self.units;
        let divided = |values: &[f64]| -> Vec<f64> { values.iter().zip(units).map(|(x, unit)| x / unit).collect() };
        let cost: Option<Vec<f64>> = sub.cost.map(|cost| cost.iter().zip(units).map(|(c, unit)| c * unit).collect());
        let bounds = sub.bounds.map(|(lower, upper)| (divided(lower), divided(upper)));
        let rescale = |cone: &Cone| Cone {
            kind: cone.kind,
            a: cone.a.iter().map(|row| times(row, units)).collect(),
            b: cone.b.clone(),
        };
        let scaled = Subproblem {
            planes: &self.planes,
            cost: cost.as_deref(),
            centre: &divided(sub.centre),
            bounds: bounds.as_ref().map(|(lower, upper)| (&lower[..], &upper[..])),
            cones: &sub.cones.iter().map(rescale).collect::<Vec<_>>(),
            ..*sub
        };
        let outlook = solve(&mut self.master, &scaled, proposal)?;
        proposal.step.iter_mut().zip(units).for_each(|(d, unit)| *d *= unit);
        Ok(outlook)
    }

    fn follow(&mut self, planes: &[Plane]) {
        self.pad(planes.len());
        for (scaled, plane) in self.planes.iter_mut().zip(planes) {
            if scaled.norm.is_nan() {
                scaled.slope = times(&plane.slope, &self.units);
                (scaled.role, scaled.norm) = (plane.role, scaled.slope.norm());
            }
            scaled.offset = plane.offset;
        }
    }

    fn pad(&mut self, count: usize) {
        let missing = Plane { role: super::Role::Row, slope: Vector::default(), norm: f64::NAN, offset: 0.0 };
        self.planes.resize(count, missing);
    }

    /// Multiplies the coming steps' share along the last one by `factor`, and keeps only the `memory` latest such
    /// changes. `planes` are those of the last solve, and any added since.
    pub fn stretch(&mut self, planes: &[Plane], factor: f64, memory: usize) {
        if self.units.is_empty() {
            return self.master.stretch(planes, factor, memory);
        }
        self.follow(planes);
        self.master.stretch(&self.planes, factor, memory);
    }

    pub fn products(&self) -> Option<&[f64]> {
        self.master.products()
    }

    pub fn swap_remove(&mut self, plane: usize, count: usize) {
        self.master.swap_remove(plane, count);
        if !self.units.is_empty() {
            self.pad(count);
            self.planes.swap_remove(plane);
        }
    }

    pub fn forget(&mut self) {
        self.master.forget();
    }

    pub fn bytes(&self) -> usize {
        self.master.bytes() + self.planes.iter().map(|plane| plane.slope.bytes()).sum::<usize>()
    }
}

fn solve(master: &mut Master, sub: &Subproblem, proposal: &mut Proposal) -> Result<Outlook, Failure> {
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
    let mass = weighted().map(|(plane, weight)| weight.abs() * plane.norm).sum::<f64>()
        + sub.cost.map_or(0.0, crate::linalg::norm);
    Ok(Outlook { predicted, length: master.squared_length(&proposal.step).sqrt(), mass })
}

fn times(slope: &Vector, units: &[f64]) -> Vector {
    let mut scaled = slope.clone();
    scaled.values_mut().iter_mut().zip(slope.entries()).for_each(|(value, (at, _))| *value *= units[at]);
    scaled
}
