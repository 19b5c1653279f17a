//! The subproblem in a metric that a method learns.

use super::bundle::Bundle;
use super::point::Point;
use super::{Core, Prediction, subproblem};
use crate::linalg::norm;
use crate::master::{Dilation, Failure};

impl Core {
    /// As `solve`, in the learned metric. The prediction is that of a plain step with the same length and decrease.
    pub fn solve_learned(&mut self, step_size: f64) -> Result<Prediction, Failure> {
        if !self.has_room_for(self.bundle.learned.metric_bytes()) {
            self.bundle.learned.forget_metric();
        }
        let prediction = self.solve_by(true, step_size)?;
        let length = norm(&self.bundle.proposal.step);
        let plain = step_size * (length / prediction.length).powi(2);
        self.step_size = if plain.is_normal() { plain } else { step_size };
        Ok(Prediction { step_size: self.step_size, length, ..prediction })
    }

    /// The step size in the learned metric that goes with the bundle's weights.
    pub fn learned_step_size(&self) -> f64 {
        self.bundle.learned.step_size().unwrap_or(self.step_size)
    }

    /// Gives the learned metric new units, which must not be empty.
    pub fn set_learned_units(&mut self, units: Vec<f64>) {
        self.bundle.learned.set_units(units);
    }

    /// Teaches the learned metric what its last step, which ended at this point, has shown.
    pub fn dilate(&mut self, point: &Point, dilation: Dilation) {
        let Bundle { planes, learned, .. } = &mut self.bundle;
        let sub = subproblem(&self.setting, &self.sample, &self.centre, planes, self.step_size);
        learned.dilate(&sub, &point.slope, dilation);
    }

    /// Whether something learned, of this size, is small beside the memory that the bundle may have.
    pub fn has_room_for(&self, bytes: usize) -> bool {
        bytes < self.bundle.capacity.max_bytes / 8
    }
}
