//! Changes the metric after a step, and brings along all that the solver has stored.

use super::{Scratch, VariableMetric};
use crate::linalg::{axpy, dot};
use crate::master::Subproblem;
use crate::master::working_set::Slot;

/// No direction is stretched or squeezed by more than this, beyond which the inner products lose too many digits.
pub(super) const RANGE: f64 = 1e4;

/// A change of the metric after a step, as the logarithms of two factors on the step size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dilation {
    /// Along the step.
    pub stretch: f64,
    /// Across the kink that it met, which is the space dilation of Shor's r-algorithm.
    pub squeeze: f64,
}

impl VariableMetric {
    /// Applies a dilation to the metric, whose determinant stays 1. `slope` is the objective's at the end of the last
    /// step, and the planes may have grown since.
    pub fn dilate(&mut self, sub: &Subproblem, slope: &[f64], dilation: Dilation) {
        if !self.is_current {
            return;
        }
        let steepness = self.find_jump(sub, slope);
        if self.space.holds_any() {
            self.measure_pulls(sub);
        }
        self.scratch.weights.clear();
        self.scratch.along.reset(self.set.slots.len());
        let volume = self.stretch(dilation.stretch) + self.squeeze(sub, dilation.squeeze, steepness);
        if !self.scratch.weights.is_empty() {
            let dimension = if self.space.span.is_some() { slope.len() } else { self.space.size() };
            let factor = (-volume / dimension as f64).exp();
            self.metric.rescale(factor);
            self.metric.gather(RANGE);
            self.set.follow_metric(factor, &self.scratch.weights, &self.scratch.along);
            [&mut self.direction, &mut self.pulls].into_iter().for_each(|values| scale(factor, values));
            self.dilations += 1;
        }
    }

    /// Leaves in the scratch the jump from the cuts' aggregate to the slope, and its image. Gives the slope's squared norm.
    fn find_jump(&mut self, sub: &Subproblem, slope: &[f64]) -> f64 {
        // The only new cut of the only function is that slope, and its image is at hand.
        let is_known = self.admit_new(sub) == 1 && sub.components == 1 && !self.has_rows;
        let Scratch { slope: jump, image, values: sum, .. } = &mut self.scratch;
        let has_active_rows = self.set.slots.iter().any(|slot| !slot.is_cut() && slot.weight != 0.0);
        match (is_known, sub.cost, self.space.span.as_ref().and_then(|span| span.cost.as_ref())) {
            (true, None, _) => {}
            (true, _, Some(cost)) => axpy(1.0, cost, jump),
            _ => self.space.project(slope, jump),
        }
        let steepness = dot(jump, jump);
        axpy(-1.0, &self.aggregate, jump);
        if is_known && sub.cost.is_none() && !has_active_rows {
            axpy(-1.0, &self.direction, image);
            return steepness;
        } else if has_active_rows {
            sum.clear();
            sum.resize(self.sum.len(), 0.0);
            let of_rows = |slot: &Slot| if slot.is_cut() { 0.0 } else { slot.weight };
            self.space.add_up(sub, &self.set.slots, of_rows, (sum, image));
            axpy(1.0, image, jump);
        }
        self.metric.apply(jump, image);
        steepness
    }

    /// Returns the logarithm of the change of the determinant, as does `squeeze`.
    fn stretch(&mut self, by: f64) -> f64 {
        let Scratch { slope: jump, image, weights, along, .. } = &mut self.scratch;
        let (size, growth) = (dot(&self.aggregate, &self.direction), by.exp());
        let weight = (growth - 1.0) / size;
        if !(weight.is_normal() && dot(&self.direction, &self.direction) <= RANGE * size) {
            return 0.0;
        }
        self.metric.add(weight, &self.direction);
        weights.push(weight);
        along.push_row().copy_from_slice(&self.pulls);
        axpy(weight * dot(&self.direction, jump), &self.direction, image);
        [&mut self.direction, &mut self.pulls].into_iter().for_each(|values| scale(growth, values));
        by
    }

    fn squeeze(&mut self, sub: &Subproblem, by: f64, steepness: f64) -> f64 {
        let Scratch { slope: jump, image, weights, along, .. } = &mut self.scratch;
        let (size, plain_size) = (dot(jump, image), dot(jump, jump));
        let weight = ((-by).exp() - 1.0) / size;
        if !weight.is_normal() || size * RANGE < plain_size || plain_size < 1e-12 * steepness {
            return 0.0;
        }
        self.metric.add(weight, image);
        weights.push(weight);
        self.space.along(sub, &self.set.slots, image, along.push_row());
        let share = weight * dot(image, &self.aggregate);
        axpy(share, image, &mut self.direction);
        axpy(share, along.row(along.rows() - 1), &mut self.pulls);
        -by
    }
}

fn scale(factor: f64, values: &mut [f64]) {
    values.iter_mut().for_each(|value| *value *= factor);
}
