//! The subproblem in a metric that a method learns.

use super::{Core, Forecast, subproblem};
use crate::master::{Failure, Lesson};
use crate::solver::bundle::Bundle;
use crate::solver::point::Point;

impl Core {
    /// As `solve`, in the learned metric. The forecast is that of a plain step with the same length and decrease.
    pub fn solve_learned(&mut self, step_size: f64) -> Result<Forecast, Failure> {
        let forecast = self.solve_by(true, step_size)?;
        let length = self.bundle.master.length(&self.bundle.proposal.step);
        let plain = step_size * (length / forecast.length).powi(2);
        self.step_size = if plain.is_normal() { plain } else { step_size };
        Ok(Forecast { step_size: self.step_size, length, ..forecast })
    }

    /// Gives the learned metric new units, which must not be empty.
    pub fn set_learned_units(&mut self, units: Vec<f64>) {
        let Bundle { planes, learned, .. } = &mut self.bundle;
        learned.set_units(units);
        learned.raise_walls(&subproblem(&self.setting, &self.centre, planes, self.step_size));
    }

    /// Teaches the learned metric what its last step, which ended at this point, has shown.
    pub fn reshape(&mut self, point: &Point, lesson: Lesson) {
        if self.has_room_for(self.bundle.learned.metric_bytes()) {
            self.bundle.learned.reshape(&self.bundle.planes, &point.slope, lesson);
        }
    }

    /// Whether something learned, of this size, is small beside the memory that the bundle may have.
    pub fn has_room_for(&self, bytes: usize) -> bool {
        bytes < self.bundle.capacity.max_bytes / 8
    }
}
