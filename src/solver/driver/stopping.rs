//! Puts a would-be stop to the checks, and acts on their verdict.

use super::{Driver, Purpose};
use crate::master::Failure;
use crate::solver::core::Prediction;
use crate::solver::stop::checks::{Claim, Verdict, second_point};
use crate::solver::stop::ending::Ending;

/// What stands between the model and a claim about f, all in the units of f.
#[derive(Clone, Copy)]
struct Accuracy {
    /// The value on which the model is built. An inexact oracle may have understated it.
    f: f64,
    wanted: f64,
    /// The oracle's errors, declared or seen.
    doubt: f64,
    rounding: f64,
}

impl Driver {
    /// Ends the run, replaces the request by a check or a detour, or leaves the method's trial point alone. `own` is the
    /// method's prediction, unless the checks stand in for it.
    pub(super) fn test_stop(&mut self, own: Option<Prediction>) -> Result<Option<Ending>, Failure> {
        if let (false, Some(own)) = (self.core.is_convex(), &mut self.prediction) {
            return self.method.get_mut().test_stop(&mut self.core, &self.best, &mut self.request, own);
        }
        let stop = self.core.setting.problem.stop;
        let (scale, floor) = (1.0 + self.best.f.abs(), self.safeguards.floor);
        let (wanted, waits_for_paper) = (stop.tolerance * scale, self.trusts_paper_stop && !stop.proof);
        if waits_for_paper
            && own.is_some_and(|own| own.paper_stop)
            && self.core.centre.feasible
            && self.core.centre.missing == 0
        {
            return Ok(Some(Ending { proved: self.gap_is_within(stop.tolerance), ..Ending::paper_test() }));
        } else if self.best.feasible && self.bound.stated.is_some_and(|bound| self.best.worst_f() - bound <= wanted) {
            return Ok(Some(Ending::proved(true)));
        }
        if self.core.centre.missing > 0 {
            self.weigh_completion(own);
            return Ok(None);
        } else if !self.best.feasible || (own.is_some() && self.method.get().defers_stop()) {
            return Ok(None);
        }
        let (core, best) = (&mut self.core, &self.best);
        let f = if core.centre.feasible { core.centre.f.min(best.worst_f()) } else { best.f };
        let promise = own.map_or(f64::NEG_INFINITY, |own| own.predicted - (core.merit(&core.centre) - f));
        if promise > 0.5 * scale.max(best.error) + wanted + floor {
            return Ok(None);
        }
        // Nothing in the merit function would bring a centre back within the stated constraints.
        if !core.centre.feasible
            && core.penalties.is_empty()
            && promise <= wanted
            && self.method.get().admits(core, &best.x)
        {
            core.move_centre(best);
            self.method.get_mut().restart(core, None);
            return self.test_stop(None);
        }
        // A value near 0 is often the difference of terms that are not.
        let of_value = 8.0 * f64::EPSILON * f.abs().max(core.peak.min(1.0));
        if promise > wanted + floor + of_value + (best.worst_f() - f) + 8.0 * core.most_doubt() + 1e-100 {
            return Ok(None);
        }
        let doubt = best.worst_f() - f + core.noise() + self.diagnosis.distrust(core).min(0.5 * wanted);
        // Multipliers from an infeasible centre tell more of the step size than of the problem, and without a step of the
        // method's they may be stale.
        let of_terms = if core.centre.feasible { 8.0 * core.rounding() } else { 0.0 };
        let rounding = of_value + if own.is_some() { of_terms } else { of_terms.min(0.5 * wanted) };
        let reachable = if doubt < 0.9 * wanted { 0.999 * (wanted - doubt) } else { 0.1 * doubt };
        let tolerance = reachable.max(rounding).max(floor).max(1e-100);
        if promise > tolerance || (waits_for_paper && promise > rounding.max(floor).max(0.1 * doubt)) {
            return Ok(None);
        }
        let (predicted, is_moot) = (own.map_or(0.0, |own| own.predicted), tolerance + doubt > wanted);
        let claim = Claim { f, tolerance, calls: self.passes as u64, predicted, needs_proof: stop.proof, is_moot };
        let accuracy = Accuracy { f, wanted, doubt, rounding };
        let verdict = self.checks.review(core, claim)?;
        let purpose = if let Verdict::FarCheck(_) = verdict { Purpose::FarCheck } else { Purpose::Check };
        match verdict {
            Verdict::Descend => Ok(None),
            Verdict::Check(prediction) | Verdict::FarCheck(prediction) => {
                core.trial_point(&mut self.request);
                self.method.get().pull_inside(core, &mut self.request);
                (self.prediction, self.purpose) = (Some(prediction), purpose);
                Ok(None)
            }
            Verdict::Proved(fall) => {
                self.bound.raise(core, fall);
                self.conclude(fall, accuracy)
            }
            Verdict::Evidence(fall) => self.conclude(fall, accuracy),
        }
    }

    /// The end, or a last detour, once the model is taken to fall by no more than this below the centre's value.
    fn conclude(
        &mut self,
        fall: f64,
        Accuracy { f, wanted, doubt, rounding }: Accuracy,
    ) -> Result<Option<Ending>, Failure> {
        // Only now are the multipliers known that say what a violation is worth.
        if self.best.violation > 0.0 && !self.core.judge(&self.best).1 {
            (self.best.feasible, self.core.centre.feasible) = (false, self.core.judge(&self.core.centre).1);
            return Err(Failure::Numerical);
        } else if let Some(share) = self.overshoot() {
            return Ok(Some(Ending::rounding(share)));
        }
        let open = (fall - (self.core.centre.f - f)).max(0.0);
        let doubtful = if self.core.centre.feasible { &self.core.centre } else { &self.best };
        let detour = if open + doubt <= wanted {
            self.second_point()
        } else if doubt <= open.max(rounding) {
            return Ok(Some(Ending::rounding(open.max(doubt) / (1.0 + self.best.f.abs()))));
        } else if doubtful.error > 0.0 && self.safeguards.asks_again() {
            Some(doubtful.x.clone())
        } else {
            return Ok(Some(Ending::inexact(doubt)));
        };
        let Some(point) = detour else {
            let is_proved = self.gap_is_within(self.core.setting.problem.stop.tolerance);
            return Ok(Some(match self.checks.is_endless {
                _ if is_proved => Ending::proved(false),
                Some(true) => Ending::rounded_slope(),
                _ => Ending::evidence(),
            }));
        };
        (self.request, self.purpose) = (point, Purpose::Detour);
        Ok(None)
    }

    /// One answer cannot show that its slope is flipped or always zero, so a stop waits for one at another point.
    fn second_point(&mut self) -> Option<Vec<f64>> {
        if self.checks.has_second_point() || std::mem::replace(&mut self.has_sought_second_point, true) {
            return None;
        }
        let mut point = second_point(&self.core)?;
        self.method.get().pull_inside(&self.core, &mut point);
        Some(point)
    }
}

#[cfg(test)]
mod tests {
    use crate::model::{Answer, Problem, Status};
    use crate::solver::Solver;

    #[test]
    fn a_bound_that_a_value_has_beaten_ends_nothing() {
        for gap in [None, Some(0.01)] {
            let mut problem = Problem::new(vec![3.0]);
            problem.stop.gap = gap;
            let mut solver = Solver::new(problem).unwrap();
            solver.driver.bound.from_cuts = Some(5.0);
            while let Some(&[x]) = solver.request() {
                solver.tell(&Answer::new(x.abs(), vec![x.signum()])).unwrap();
            }
            assert_eq!((solver.status(), solver.bound()), (Status::Stalled, None));
        }
    }
}
