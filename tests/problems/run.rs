//! Runs the solver against a case's oracle, and records how near the optimum each call was.

use std::time::Instant;

use cutplane::{Iterate, Method, Solver};

use super::Case;

/// A point that violates no constraint by more than this counts as feasible.
const FEASIBLE: f64 = 1e-6;

/// A solver and its history, with one entry per call in each list.
pub struct Run {
    pub solver: Solver,
    pub points: Vec<Vec<f64>>,
    pub iterates: Vec<Iterate>,
    /// `Case::error_of` the objective; infinite at an infeasible point and where the oracle gave no value.
    pub errors: Vec<f64>,
    /// The solver's own time to produce the call's point. The first entry is that of setting it up.
    pub solver_seconds: Vec<f64>,
    /// The same for the open request.
    pub seconds_for_request: f64,
}

impl Run {
    /// A run with no call made yet.
    pub fn new(case: &Case) -> Self {
        let (problem, clock) = (case.problem.clone(), Instant::now());
        let solver = Solver::new(problem).unwrap_or_else(|error| panic!("{} was refused: {error}", case.name));
        Self { seconds_for_request: clock.elapsed().as_secs_f64(), ..Self::from_solver(solver) }
    }

    /// Continues with a solver that was set up elsewhere.
    pub fn from_solver(solver: Solver) -> Self {
        let (points, iterates, errors, solver_seconds) = Default::default();
        Self { solver, points, iterates, errors, solver_seconds, seconds_for_request: 0.0 }
    }

    /// Answers the open request. False if there is none.
    pub fn step(&mut self, case: &Case) -> bool {
        let Some(x) = self.solver.request().map(<[f64]>::to_vec) else { return false };
        let answer = (case.oracle)(&x);
        let clock = Instant::now();
        let told = self.solver.tell(&answer);
        self.solver_seconds.push(std::mem::replace(&mut self.seconds_for_request, clock.elapsed().as_secs_f64()));
        self.iterates.push(told.unwrap_or_else(|error| panic!("an answer of {} was refused: {error}", case.name)));
        let f = case.objective_in(&x, &answer);
        let counts = f.is_finite() && case.violation_in(&x, &answer.constraints) <= FEASIBLE;
        self.errors.push(if counts { case.error_of(f) } else { f64::INFINITY });
        self.points.push(x);
        true
    }

    pub fn calls(&self) -> usize {
        self.errors.len()
    }

    /// The number of the first call that was feasible and within `accuracy` of the optimum.
    pub fn calls_to(&self, accuracy: f64) -> Option<usize> {
        self.errors.iter().position(|&error| error <= accuracy).map(|at| at + 1)
    }

    /// The solver's own time until that call.
    pub fn seconds_to(&self, accuracy: f64) -> Option<f64> {
        self.calls_to(accuracy).map(|calls| self.solver_seconds[..calls].iter().sum())
    }

    /// The true error and violation at the point that the solver reports; infinite if it reports none.
    pub fn error_and_violation(&self, case: &Case) -> (f64, f64) {
        let judge = |x: Vec<f64>| (case.error_of(case.objective(&x)), case.violation(&x));
        self.solver.solution().x.map_or((f64::INFINITY, f64::INFINITY), judge)
    }
}

impl Case {
    /// Runs the solver until it ends.
    pub fn run(&self) -> Run {
        self.run_until(|_| false)
    }

    /// Runs the solver until it ends or a call is within `accuracy` of the optimum.
    pub fn run_to(&self, accuracy: f64) -> Run {
        self.run_until(|run| run.errors.last().is_some_and(|&error| error <= accuracy))
    }

    /// Runs the solver until it ends or `done` holds.
    pub fn run_until(&self, mut done: impl FnMut(&Run) -> bool) -> Run {
        let mut run = Run::new(self);
        while !done(&run) && run.step(self) {}
        run
    }

    /// If the optimum is unknown, takes for it the best value of a long run of `auto`.
    pub fn with_optimum_found(mut self) -> Self {
        if self.optimum.is_nan() {
            let stated = self.problem.clone();
            self.problem.options.clear();
            self = self.with_method(Method::Auto).with_tolerance(1e-9).with_max_calls(4000);
            self.optimum = self.run().solver.best_f().expect("a value");
            self.problem = stated;
        }
        self
    }
}
