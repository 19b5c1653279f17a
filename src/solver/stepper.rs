//! What a method is to the driver, and the list of methods.

use serde::{Deserialize, Serialize};

use super::auto::Auto;
use super::bundle::Capacity;
use super::conic::Conic;
use super::core::{Core, Forecast};
use super::ending::Ending;
use super::interior::Interior;
use super::options::Options;
use super::penalty::Penalty;
use super::point::Point;
use super::proximal::Proximal;
use super::quasi_newton::QuasiNewton;
use crate::master::Failure;
use crate::model::{InputError, Method, Problem, Step};

/// A method chooses trial points and moves the centre. The driver keeps the bundle and the best point, handles
/// failures and `infeasible` answers, and decides when to stop.
pub(super) trait Stepper {
    /// Writes the next trial point. A method with a subproblem of its own leaves its multipliers in
    /// `core.bundle.proposal`. The driver may evaluate another point instead, so a second call must be harmless.
    fn propose(&mut self, core: &mut Core, trial: &mut Vec<f64>) -> Result<Forecast, Failure>;

    /// Takes the values at the trial point, whose cuts are in the bundle already. A serious step calls
    /// `core.move_centre`.
    fn absorb(&mut self, core: &mut Core, seen: &Point, forecast: &Forecast) -> Step;

    /// Abandons any search, because the driver has set or moved the centre. A step size, if given, is known to suit
    /// the function here. Comes before the first `propose`.
    fn restart(&mut self, core: &mut Core, step_size: Option<f64>);

    /// Shortens the coming steps by about this factor, because the oracle or the subproblem failed.
    fn retreat(&mut self, factor: f64);

    /// Turns x into a point to start from, by default its projection. `margin` is as for `Core::project`.
    fn find_start(&mut self, core: &Core, x: &mut [f64], margin: f64) -> Result<(), Ending> {
        core.project(x, margin).map_err(|failure| Ending::of_failure(failure, core.bundle.cuts() > 0))
    }

    /// Whether x, which is feasible, can be the centre.
    fn admits(&self, _core: &Core, _x: &[f64]) -> bool {
        true
    }

    /// Moves a feasible point that the driver chose a little toward the centre, if the method would not visit it.
    fn pull_inside(&self, _core: &Core, _x: &mut [f64]) {}

    /// Whether the method is in a phase whose forecasts say nothing of the distance to the optimum.
    fn defers_stop(&self) -> bool {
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

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum AnyStepper {
    Auto(Box<Auto>),
    Proximal(Proximal),
    Conic(Box<Conic>),
    QuasiNewton(Box<QuasiNewton>),
    Interior(Box<Interior>),
    Penalty(Box<Penalty>),
}

impl AnyStepper {
    /// Refuses a problem outside the method's class. Allocates nothing large.
    pub fn new(problem: &Problem, options: &mut Options) -> Result<Self, InputError> {
        Ok(match problem.method {
            Method::Auto => Self::Auto(Box::new(Auto::new(problem, options)?)),
            Method::Proximal => Self::Proximal(Proximal::new(options)?),
            Method::QuasiNewton => Self::QuasiNewton(Box::new(QuasiNewton::new(problem, options)?)),
            Method::Interior => Self::Interior(Box::new(Interior::new(problem, options)?)),
            Method::Penalty => Self::Penalty(Box::new(Penalty::new(problem, options)?)),

            Method::Conic => Self::Conic(Box::new(Conic::new(problem, options)?)),
        })
    }

    pub fn get(&self) -> &dyn Stepper {
        match self {
            Self::Auto(method) => method.as_ref(),
            Self::Conic(method) => method.as_ref(),
            Self::Proximal(method) => method,
            Self::QuasiNewton(method) => method.as_ref(),
            Self::Interior(method) => method.as_ref(),
            Self::Penalty(method) => method.as_ref(),
        }
    }

    pub fn get_mut(&mut self) -> &mut dyn Stepper {
        match self {
            Self::Auto(method) => method.as_mut(),
            Self::Conic(method) => method.as_mut(),
            Self::Proximal(method) => method,
            Self::QuasiNewton(method) => method.as_mut(),
            Self::Interior(method) => method.as_mut(),
            Self::Penalty(method) => method.as_mut(),
        }
    }
}
