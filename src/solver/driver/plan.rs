//! Chooses the next request, or the end.

use super::{Driver, Purpose};
use crate::linalg::norm;
use crate::master::Failure;
use crate::model::Status;
use crate::solver::core::Prediction;
use crate::solver::stop::checks::WORTH_A_STEP;
use crate::solver::stop::ending::Ending;

/// In few variables, the checks take over a run that has used this many calls per variable, and 400 more.
const OVERDUE: u64 = 20;

impl Driver {
    pub fn begin(&mut self) {
        self.plan();
        // A warm start's cuts are taken on trust, so the oracle is heard at least once.
        if self.core.has_centre()
            && self
                .outcome
                .as_ref()
                .is_some_and(|end| matches!(end.status, Status::Converged | Status::Stationary | Status::Stalled))
        {
            self.request.clone_from(&self.core.centre.x);
            (self.outcome, self.purpose) = (None, Purpose::Detour);
        }
        self.apply_limits();
    }

    pub(super) fn plan(&mut self) {
        if self.outcome.is_some() {
            return;
        }
        self.outcome = self.choose().err().map(|ending| match ending.status {
            Status::Failed => ending,
            Status::Converged if !self.core.is_convex() => Ending { status: Status::Stationary, ..ending },
            Status::Converged if !ending.proved && self.core.setting.problem.stop.proof => Ending::unproved(),
            _ => self.diagnosis.objection(&self.core).unwrap_or(ending),
        });
    }

    fn choose(&mut self) -> Result<(), Ending> {
        if !self.core.has_centre() {
            self.purpose = Purpose::Detour;
            self.safeguards.restart_point().into_iter().for_each(|x| self.request.clone_from(x));
            let (method, margin) = (self.method.get_mut(), self.safeguards.margin);
            return method.find_start(&mut self.core, &mut self.request, margin);
        }
        self.review_centre();
        let escaped = || (self.core.centre.missing == 0).then(|| self.escape.ending(&self.core)).flatten();
        self.diagnosis.hopeless(&self.core).or_else(escaped).map_or(Ok(()), Err)?;
        // A subproblem that defeats every solver gets easier with a shorter step, and then with fewer cuts.
        for attempt in 0..4 {
            match self.choose_step().or_else(|failure| self.rescue(failure)) {
                Ok(outcome) => return outcome.map_or(Ok(()), Err),
                Err(Failure::Interrupted) => return Err(Ending::of_failure(Failure::Interrupted, true)),
                Err(_) => {
                    self.method.get_mut().retreat(0.1);
                    self.core.bundle.recover(&self.core.setting.problem, attempt > 0);
                }
            }
        }
        Err(Ending::of_failure(Failure::Numerical, true))
    }

    /// Finds a step where the method's subproblem has failed, in coordinates that may suit the solvers better.
    fn rescue(&mut self, failure: Failure) -> Result<Option<Ending>, Failure> {
        if failure == Failure::Interrupted || !self.core.is_convex() {
            return Err(failure);
        }
        self.core.bundle.recover(&self.core.setting.problem, false);
        self.method.get_mut().retreat(0.5);
        if self.best.feasible || self.core.centre.missing > 0 {
            self.safeguards.note_useless_step(self.calls);
            return self.confirm_step(None);
        }
        self.request.clone_from(&self.core.centre.x);
        match self.core.project(&mut self.request, self.safeguards.margin) {
            Err(Failure::Infeasible) if !self.has_been_feasible => Ok(Some(Ending::infeasible(true))),
            Ok(()) if !self.is_repeat() => {
                self.purpose = Purpose::Detour;
                Ok(None)
            }
            _ => Err(failure),
        }
    }

    fn is_repeat(&self) -> bool {
        self.request == self.seen.x || self.request == self.core.centre.x
    }

    /// Whether the checks choose the points for now. Only in few variables are they a method of their own.
    fn checks_stand_in(&self) -> bool {
        let is_overdue = self.whole_passes() > OVERDUE * (self.request.len() as u64 + 20);
        let may_stand_in = self.best.feasible && self.core.has_few_variables() && !self.trusts_paper_stop;
        may_stand_in && self.core.is_convex() && (is_overdue || self.safeguards.method_rests(self.calls))
    }

    fn choose_step(&mut self) -> Result<Option<Ending>, Failure> {
        let mut own = None;
        if !self.checks_stand_in() {
            self.method.get_mut().note_bound(self.bound.stated);
            own = Some(self.method.get_mut().propose(&mut self.core, &mut self.request)?);
            (self.prediction, self.purpose) = (own, Purpose::Trial);
        }
        let calls = self.whole_passes();
        if self.core.is_convex() && self.core.sample.is_whole() && self.bound.is_due(calls) {
            self.bound.update(&mut self.core, calls, self.prediction.map_or(0.0, |last| last.predicted));
        }
        self.confirm_step(own)
    }

    /// Lets the stop replace the method's trial point, and sees that the request is feasible and new.
    fn confirm_step(&mut self, own: Option<Prediction>) -> Result<Option<Ending>, Failure> {
        loop {
            if let Some(ending) = self.test_stop(own)? {
                return Ok(Some(ending));
            } else if matches!(self.purpose, Purpose::Detour | Purpose::Completion) {
                return Ok(None);
            }
            self.core.setting.clamp(&mut self.request);
            let is_check = self.purpose != Purpose::Trial;
            if is_check && own.is_some_and(|own| own.predicted <= WORTH_A_STEP * self.core.tolerance()) {
                self.safeguards.note_useless_step(self.calls);
            }
            let strays = self.safeguards.margin > 0.0 || (is_check && !self.core.holds(&self.request));
            if strays && self.core.project(&mut self.request, self.safeguards.margin).is_ok() {
                self.method.get().pull_inside(&self.core, &mut self.request);
            }
            let predicted = self.prediction.map_or(0.0, |prediction| prediction.predicted);
            let (scale, is_repeat, floor) = (1.0 + self.core.centre.f.abs(), self.is_repeat(), self.safeguards.floor);
            // A check that comes back to a point is a sign of rounding, unless it promises much.
            let is_rounding = is_check && predicted <= (1e-6 * scale).max(100.0 * self.core.tolerance());
            if !(norm(&self.request) + predicted).is_finite() || (is_repeat && !is_rounding) {
                return Err(Failure::Numerical);
            }
            // From just outside a thin cone, every step promises a loss, and none becomes the centre.
            let is_shut_out =
                predicted < 0.0 && !self.core.centre.feasible && self.core.centre.missing == 0 && self.core.is_convex();
            let predicted = if is_shut_out { 0.0 } else { predicted };
            let patience = match is_repeat {
                true => 0,
                false if predicted.abs() <= 1e-10 * scale => 10 + self.request.len().min(40) as u32,
                // A method that stagnates in few variables is taken over by the checks.
                false if !is_check && self.core.has_few_variables() => u32::MAX,
                false => 1000,
            };
            let stagnates = self.safeguards.note_prediction(self.core.merit(&self.core.centre), predicted, patience);
            if stagnates && is_shut_out {
                return Err(Failure::Numerical);
            } else if !is_repeat {
                return Ok(None);
            } else if self.safeguards.floor <= floor || !self.best.feasible {
                return Err(Failure::Numerical);
            }
        }
    }
}
