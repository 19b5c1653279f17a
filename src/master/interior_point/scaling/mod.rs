//! The Nesterov-Todd scaling W of an iterate, for which W^-T s = W z = lambda.

mod second_order;
mod semidefinite;

pub(super) use second_order::SecondOrder;
pub(super) use semidefinite::Semidefinite;

use super::point::Point;
use super::program::Program;
use crate::model::ConeKind;

/// The scaling of one cone.
pub(super) trait ConeScaling {
    /// lambda.
    fn point(&self) -> &[f64];
    /// W^-T x, which scales a slack.
    fn scale(&self, x: &[f64]) -> Vec<f64>;
    /// W^-1 x, which gives a scaled dual back its units.
    fn unscale(&self, x: &[f64]) -> Vec<f64>;
    /// The y whose Jordan product with lambda is x.
    fn divide(&self, x: &[f64]) -> Vec<f64>;
    /// The inverse of the length at which lambda, moved along `direction`, leaves the cone; at most 0 if it never does.
    fn inverse_reach(&self, direction: &[f64]) -> f64;
}

pub(super) enum Curved {
    SecondOrder(SecondOrder),
    Semidefinite(Semidefinite),
}

impl Curved {
    pub fn get(&self) -> &dyn ConeScaling {
        match self {
            Self::SecondOrder(scaling) => scaling,
            Self::Semidefinite(scaling) => scaling,
        }
    }
}

pub(super) struct Scaling {
    /// Per row, the weight of its outer product in the normal matrix: z / s in the orthant.
    pub weights: Vec<f64>,
    pub cones: Vec<Curved>,
}

impl Scaling {
    /// None if rounding has put the point on or past the boundary of a cone.
    pub fn new(program: &Program, point: &Point) -> Option<Self> {
        let mut weights = vec![0.0; point.duals.len()];
        for ((weight, &s), z) in weights.iter_mut().zip(&point.slacks).zip(&point.duals).take(program.linear()) {
            *weight = z / s;
            if !(s > 0.0 && *weight >= 0.0 && weight.is_finite()) {
                return None;
            }
        }
        let mut cones = Vec::with_capacity(program.cones.len());
        for cone in &program.cones {
            let (slack, dual) = (&point.slacks[cone.rows.clone()], &point.duals[cone.rows.clone()]);
            cones.push(if cone.kind == ConeKind::Psd {
                Curved::Semidefinite(Semidefinite::new(slack, dual)?)
            } else {
                let scaling = SecondOrder::new(slack, dual)?;
                weights[cone.rows.clone()].fill(scaling.weight());
                Curved::SecondOrder(scaling)
            });
        }
        Some(Self { weights, cones })
    }

    /// Treats the equations as constraints of this stiffness, as the method of multipliers does. Dependent equations
    /// then need no care.
    pub fn stiffen_equations(&mut self, program: &Program, stiffness: f64) {
        program.equations.clone().for_each(|row| self.weights[row] = stiffness / program.norms[row].powi(2));
    }

    /// Turns a change of Gd into the change of z that answers it: (W'W)^-1, with each component's r chosen so that
    /// the sum of its weights stays.
    pub fn respond(&self, program: &Program, change: &mut [f64]) {
        for cuts in &program.components {
            let (weights, change) = (&self.weights[cuts.clone()], &mut change[cuts.clone()]);
            // Differences from the stiffest cut keep its huge weight out of the rounding errors.
            let lead = (1..weights.len()).fold(0, |lead, at| if weights[at] > weights[lead] { at } else { lead });
            let (level, mut total, mut moment) = (change[lead], 0.0, 0.0);
            for (weight, entry) in weights.iter().zip(change.iter()) {
                total += weight;
                moment += weight * (entry - level);
            }
            let mean = moment / total;
            let mut sum = 0.0;
            for (weight, entry) in weights.iter().zip(change.iter_mut()) {
                *entry = weight * ((*entry - level) - mean);
                sum += *entry;
            }
            change[lead] -= sum;
        }
        (program.inequalities.start..program.equations.end).for_each(|row| change[row] *= self.weights[row]);
        for (cone, scaling) in program.cones.iter().zip(&self.cones) {
            let response = scaling.get().unscale(&scaling.get().scale(&change[cone.rows.clone()]));
            change[cone.rows.clone()].copy_from_slice(&response);
        }
    }
}
