//! The master problem in the units and the metric that a method learns. Where that metric is not to be had, or defeats its
//! solver, the units alone serve.

use serde::{Deserialize, Serialize};

use super::audit::TIGHT_GAP;
use super::dispatch::stays_in_cones;
use super::variable_metric::{Setback, VariableMetric};
use super::{Dilation, Failure, Proposal, ScaledMaster, StepSummary, Subproblem};

/// The solves from one attempt to begin a metric to the next.
const PAUSE: u32 = 8;
/// The duality gap of a rough solution, relative to its decrease.
const ROUGH_GAP: f64 = 0.1;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct LearnedMaster {
    pub plain: ScaledMaster,
    variable: Option<VariableMetric>,
    /// Whether the last solve was in the variable metric.
    is_variable: bool,
    /// Whether the caller needs only a rough solution.
    pub is_rough: bool,
    step_size: Option<f64>,
    pause: u32,
    has_wasted_span: bool,
}

impl LearnedMaster {
    pub fn units(&self) -> &[f64] {
        self.plain.units()
    }

    /// That of the last solve.
    pub fn step_size(&self) -> Option<f64> {
        self.step_size
    }

    pub fn set_units(&mut self, units: Vec<f64>) {
        self.variable.iter_mut().for_each(|variable| variable.set_units(&units));
        self.plain.set_units(units);
    }

    pub fn set_optional(&mut self, is_optional: bool) {
        self.plain.set_optional(is_optional);
    }

    /// Takes the units and the metric of the master before a change, in which any further variables are plain.
    pub fn inherit(&mut self, old: &mut Self, dimension: usize) {
        self.plain.inherit(&mut old.plain, dimension);
        self.variable = old.variable.take().filter(|variable| variable.may_widen(dimension));
        self.variable.iter_mut().for_each(|variable| variable.widen(dimension));
    }

    /// As `ScaledMaster::solve`.
    pub fn solve(&mut self, sub: &Subproblem, proposal: &mut Proposal) -> Result<StepSummary, Failure> {
        self.step_size = Some(sub.step_size);
        let summary = self.plain.tries_active_set(sub, &proposal.weights).then(|| self.solve_variable(sub, proposal));
        let was_variable = std::mem::replace(&mut self.is_variable, summary.flatten().is_some());
        match summary.flatten() {
            Some(summary) if was_variable => Ok(summary),
            Some(summary) => {
                self.plain = self.plain.emptied();
                Ok(summary)
            }
            None if sub.interrupt.is_raised() => Err(Failure::Interrupted),
            None => self.plain.solve(sub, proposal),
        }
    }

    /// Leaves the cones out, and so gives nothing if the step leaves them.
    fn solve_variable(&mut self, sub: &Subproblem, proposal: &mut Proposal) -> Option<StepSummary> {
        if self.variable.as_ref().is_some_and(VariableMetric::is_full) {
            self.forget_metric();
        }
        if self.variable.is_none() {
            self.pause = self.pause.checked_sub(1).unwrap_or(PAUSE);
            (self.pause == PAUSE).then_some(())?;
            proposal.weights.resize(sub.planes.len(), 0.0);
            self.variable = VariableMetric::new(sub, self.plain.units(), &mut proposal.weights, !self.has_wasted_span);
        }
        let variable = self.variable.as_mut()?;
        let gap = if self.is_rough { ROUGH_GAP } else { TIGHT_GAP };
        let mut outcome = variable.solve(sub, gap, proposal);
        if outcome.is_err_and(|setback| setback == Setback::Unsolved) {
            variable.forget();
            outcome = variable.solve(sub, gap, proposal);
        }
        let Ok(summary) = outcome else {
            self.forget_metric();
            self.pause = if outcome.is_err_and(|setback| setback == Setback::Crowded) { PAUSE } else { 0 };
            return None;
        };
        proposal.cone_duals.clear();
        if sub.curved_cones().next().is_some() {
            stays_in_cones(sub, &proposal.step).then_some(())?;
            proposal.cone_duals = sub.zero_cone_duals();
        }
        Some(summary)
    }

    /// A copy for other subproblems, which can do with a rough solution, or without one.
    pub fn fork(&self) -> Self {
        let mut fork = Self { plain: self.plain.emptied(), variable: self.variable.clone(), is_rough: true, ..*self };
        fork.set_optional(true);
        fork
    }

    /// As `VariableMetric::cancel`. Nothing is known of another solver's solution.
    pub fn cancel(&mut self, sub: &Subproblem, weights: &mut [f64]) -> Option<bool> {
        Some(self.variable.as_mut().filter(|_| self.is_variable)?.cancel(sub, weights))
    }

    /// As `VariableMetric::centred_step`, if that found the last solution and there are no cones to leave.
    pub fn centred_step(&mut self, sub: &Subproblem, predicted: f64, step: &mut Vec<f64>) -> Option<f64> {
        self.variable.as_mut().filter(|_| self.is_variable && sub.cones.is_empty())?.centred_step(sub, predicted, step)
    }

    /// Returns to the identity.
    pub fn forget_metric(&mut self) {
        self.has_wasted_span |= self.variable.take().is_some_and(|variable| variable.wastes_span());
        self.pause = 0;
    }

    /// As `VariableMetric::dilate`.
    pub fn dilate(&mut self, sub: &Subproblem, slope: &[f64], dilation: Dilation) {
        if let Some(variable) = self.variable.as_mut().filter(|_| self.is_variable) {
            variable.dilate(sub, slope, dilation);
        }
    }

    /// Each plane's product with a step that is the given one up to rounding, and that step, if the solver computed them.
    pub fn products<'a>(&'a self, step: &'a [f64]) -> Option<(&'a [f64], &'a [f64])> {
        match self.variable.as_ref().filter(|_| self.is_variable) {
            Some(variable) => variable.products(),
            None => Some((step, self.plain.products()?)),
        }
    }

    pub fn swap_remove(&mut self, plane: usize, count: usize) {
        self.variable.iter_mut().for_each(|variable| variable.swap_remove(plane, count));
        self.plain.swap_remove(plane, count);
    }

    /// Drops all that depends on the planes' slopes.
    pub fn forget(&mut self) {
        self.variable.iter_mut().for_each(VariableMetric::forget);
        self.plain.forget();
    }

    pub fn metric_bytes(&self) -> usize {
        self.variable.as_ref().map_or(0, VariableMetric::metric_bytes)
    }

    pub fn bytes(&self) -> usize {
        self.plain.bytes() + self.variable.as_ref().map_or(0, VariableMetric::bytes)
    }
}
