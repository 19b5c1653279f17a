//! Trial points other than the subproblem's own: a centred or shortened step, or that of a model with surrogate cuts.
//!
//! A surrogate cut is one that the oracle never gave. It leaves the bundle as soon as the trial point is chosen, so no
//! stop and no certificate rests on one.

use super::bundle::{Bundle, Note, Origin};
use super::{Core, Prediction, subproblem};
use crate::master::{Plane, Role};

/// The most subproblems solved for one trial point.
const ROUNDS: usize = 10;
/// A surrogate is worth a cut if it takes back this share of the predicted decrease.
const WORTHWHILE: f64 = 0.05;
/// A centred step that gives up more than this many times what it should has met other cuts, or is too inexact.
const EXCESS_LOSS: f64 = 1.5;

/// A convex function that is believed to lie below a component or an oracle constraint.
pub(crate) trait Surrogate {
    /// Components are numbered first, then constraints.
    fn function(&self) -> usize;

    fn value(&mut self, x: &[f64]) -> f64;

    /// The gradient at the point last given to `value`.
    fn slope(&mut self) -> &[f64];
}

impl Core {
    /// Moves the learned subproblem's step, just found, off the model's corner if that costs little of its decrease.
    pub fn centre_step(&mut self, step_size: f64, predicted: f64, trial: &mut Vec<f64>) {
        let Bundle { planes, learned, proposal, .. } = &mut self.bundle;
        let (sub, other) =
            (subproblem(&self.setting, &self.sample, &self.centre, planes, step_size), &mut self.scratch.proven);
        let Some(loss) = learned.centred_step(&sub, predicted, &mut other.step) else { return };
        std::mem::swap(&mut proposal.step, &mut other.step);
        let is_close = self.predict(trial) >= (1.0 - EXCESS_LOSS * loss) * predicted;
        if !is_close {
            std::mem::swap(&mut self.bundle.proposal.step, &mut self.scratch.proven.step);
        }
    }

    /// Keeps a share of the step just found, and writes that point. Returns the decrease that the model predicts there.
    pub fn shorten(&mut self, share: f64, trial: &mut Vec<f64>) -> f64 {
        for values in [&mut self.bundle.proposal.step, &mut self.shift, &mut self.along] {
            values.iter_mut().for_each(|value| *value *= share);
        }
        self.predict(trial)
    }

    /// Writes the proposal's point, and returns the decrease that the model predicts there.
    fn predict(&mut self, trial: &mut Vec<f64>) -> f64 {
        self.trial_point(trial);
        self.measure_rises(trial);
        let linear = self.linear_term(&self.shift);
        -(linear + self.scratch.per_component.iter().sum::<f64>())
    }

    /// Adds tangents of the surrogates to the learned subproblem just solved, until its solution respects them, and
    /// writes that point. None, with nothing changed, if they object to nothing or leave no decrease worth a call.
    /// Either way the bundle keeps the weights of the true cuts alone.
    pub fn refine(
        &mut self,
        plain: Prediction,
        step_size: f64,
        surrogates: &mut [impl Surrogate],
        trial: &mut Vec<f64>,
    ) -> Option<Prediction> {
        let (count, before) = (self.bundle.planes.len(), self.step_size);
        let mut proven = std::mem::take(&mut self.scratch.proven);
        proven.copy_from(&self.bundle.proposal);
        let (mut refined, penalties) = (None, self.penalties.clone());
        self.bundle.learned.set_optional(true);
        self.bundle.learned.is_rough = true;
        for _ in 0..ROUNDS {
            if !self.add_tangents(surrogates, trial, WORTHWHILE * refined.unwrap_or(plain).predicted) {
                break;
            }
            let outcome = self.solve_learned(step_size).ok();
            refined = outcome.filter(|prediction| prediction.predicted > self.tolerance() || !self.centre.feasible);
            if refined.is_none() {
                self.bundle.proposal.step.clone_from(&proven.step);
                self.trial_point(trial);
                break;
            }
            self.trial_point(trial);
        }
        self.bundle.learned.set_optional(false);
        self.bundle.learned.is_rough = false;
        if refined.is_none() {
            self.penalties = penalties;
        }
        (count..self.bundle.planes.len()).rev().for_each(|index| self.bundle.swap_remove(index));
        self.along.truncate(count);
        self.bundle.proposal.weights.clone_from(&proven.weights);
        self.bundle.proposal.cone_duals.clone_from(&proven.cone_duals);
        (self.scratch.proven, self.step_size) = (proven, before);
        refined
    }

    /// Adds a cut at x for each surrogate that exceeds the model there by more than `margin`. Tells whether any did.
    fn add_tangents(&mut self, surrogates: &mut [impl Surrogate], x: &[f64], margin: f64) -> bool {
        self.measure_rises(x);
        let (count, components) = (self.bundle.planes.len(), self.centre.parts.len());
        let is_equation = if self.is_convex() { Vec::new() } else { self.centre.equations() };
        for surrogate in surrogates {
            let (function, value) = (surrogate.function(), surrogate.value(x));
            let (role, origin, rise, excess) = match function.checked_sub(components) {
                None => {
                    let rise = value - self.centre.parts[function];
                    let place = self.sample.place(function);
                    let excess = components as f64 * (rise - self.scratch.per_component[place as usize]);
                    (Role::Cut(place), Origin::Objective(function as u32), rise, excess)
                }
                // Inside one side of a curved equation, and on the tangent of the other, there is no room to move.
                Some(at) if is_equation.get(at) == Some(&true) => continue,
                Some(at) => {
                    // A violation costs calls to remove even where its penalty is small.
                    let is_large = value > 0.1 * self.centre.constraints[at].abs() && self.penalties[at] == 0.0;
                    let excess = if is_large { f64::INFINITY } else { 10.0 * self.penalties[at] * value };
                    (Role::Row, Origin::Constraint(at as u32), value, excess)
                }
            };
            if excess > margin {
                let slope = self.bundle.dense_form(surrogate.slope());
                let (norm, along) = (slope.norm(), slope.dot(&self.shift));
                let offset = if role == Role::Row { along - rise } else { (along - rise).max(0.0) };
                if (norm + offset).is_finite() && (norm > 0.0 || role != Role::Row) {
                    self.bundle.push(Plane { role, slope, norm, offset }, Note::new(origin, 0.0));
                }
            }
        }
        self.bundle.planes.len() > count
    }

    /// Leaves in the scratch how far each component's model at x is above its value at the centre.
    fn measure_rises(&mut self, x: &[f64]) {
        self.measure_step(x);
        let rises = &mut self.scratch.per_component;
        rises.clear();
        rises.resize(self.sample.size(), f64::NEG_INFINITY);
        for (plane, along) in self.bundle.planes.iter().zip(&self.along) {
            if let Role::Cut(component) = plane.role {
                let (rise, highest) = (along - plane.offset, &mut rises[component as usize]);
                *highest = if rise > *highest { rise } else { *highest };
            }
        }
    }
}
