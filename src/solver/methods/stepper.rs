//! What a method is to the driver.

use crate::master::Failure;
use crate::model::{Problem, Step};
use crate::solver::core::bundle::Capacity;
use crate::solver::core::point::Point;
use crate::solver::core::{Core, Prediction};
use crate::solver::stop::ending::Ending;

/// A method chooses trial points and moves the centre. The driver keeps the bundle and the best point, handles
/// failures and `infeasible` answers, and decides when to stop.
pub(crate) trait Stepper {
    /// Writes the next trial point. A method with a subproblem of its own leaves its multipliers in
    /// `core.bundle.proposal`. The driver may evaluate another point instead, so a second call must be harmless.
    fn propose(&mut self, core: &mut Core, trial: &mut Vec<f64>) -> Result<Prediction, Failure>;

    /// Takes the values at the trial point, whose cuts are in the bundle already. A serious step calls
    /// `core.move_centre`.
    fn absorb(&mut self, core: &mut Core, seen: &Point, prediction: &Prediction) -> Step;

    /// Sees every answer that gave cuts, whoever chose its point, before the centre moves.
    fn note_answer(&mut self, _core: &mut Core, _seen: &Point, _has_values: bool) {}

    /// Sees before each `propose` the bound on the optimum that the oracle has stated, unless a value has beaten it.
    fn note_bound(&mut self, _bound: Option<f64>) {}

    /// Follows `propose` in place of the driver's stop, which needs convexity. Ends the run, or may replace the trial
    /// point and its prediction.
    fn test_stop(
        &mut self,
        _core: &mut Core,
        _best: &Point,
        _trial: &mut Vec<f64>,
        _own: &mut Prediction,
    ) -> Result<Option<Ending>, Failure> {
        Ok(None)
    }

    /// Abandons any search, because the driver has set or moved the centre. A step size, if given, is known to suit
    /// the function here. Comes before the first `propose`.
    fn restart(&mut self, core: &mut Core, step_size: Option<f64>);

    /// Shortens the coming steps by about this factor, because the oracle or the subproblem failed.
    fn retreat(&mut self, factor: f64);

    /// Turns x into a point to start from, by default its projection. `margin` is as for `Core::project`.
    fn find_start(&mut self, core: &mut Core, x: &mut [f64], margin: f64) -> Result<(), Ending> {
        core.project(x, margin).map_err(|failure| Ending::of_failure(failure, core.bundle.cuts() > 0))
    }

    /// Whether x, which is feasible, can be the centre.
    fn admits(&self, _core: &Core, _x: &[f64]) -> bool {
        true
    }

    /// Moves a feasible point that the driver chose a little toward the centre, if the method would not visit it.
    fn pull_inside(&self, _core: &Core, _x: &mut [f64]) {}

    /// Whether the method is in a phase whose predictions say nothing of the distance to the optimum.
    fn defers_stop(&self) -> bool {
        false
    }

    /// Whether it can go on from a trial point at which only some components were evaluated.
    fn takes_partial_steps(&self) -> bool {
        false
    }

    /// The bundle's size unless `max_cuts` is given.
    fn capacity(&self, problem: &Problem) -> Capacity {
        Capacity::new(problem)
    }

    /// The memory that the method holds beside the core, where that is more than a few vectors.
    fn bytes(&self) -> usize {
        0
    }
}
