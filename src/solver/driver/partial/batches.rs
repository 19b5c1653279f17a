//! Chooses the components to evaluate at the open request.
//!
//! A trial point gets one batch, of those that have waited longest. A check, an unusually long step and a centre that
//! is being completed get batch after batch for as long as the values stay near the model, as in Benders by batch
//! (Blanchot, Clautiaux, Detienne, Froger and Ruiz).

use serde::{Deserialize, Serialize};

use super::estimate::Estimate;
use super::sampling::{FEWEST_COMPONENTS, LEAST_SAMPLE};
use crate::linalg::distance;
use crate::model::{Answer, Part};
use crate::solver::driver::answers::CHECK_DESCENT;
use crate::solver::driver::{Driver, Purpose};

/// The batches in a pass. More save few evaluations, and each costs a subproblem.
const BATCHES: usize = 8;

/// What to do for an idle worker while all that is wanted is being evaluated.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Meanwhile {
    Ask(Vec<usize>),
    /// Take the answer as it is.
    MoveOn,
    Wait,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::solver) struct Batches {
    /// Per component, its place in the queue: 0 before its first value, 1 before its second, and then by its last call.
    turns: Vec<u64>,
    /// The longest step that all of the sample has answered, or else the first. One much longer is not left to an
    /// estimate, or a few steep components that no batch has met could lead the centre far astray.
    pub reach: Option<f64>,
    /// The step size when the best point was found.
    pub step_at_best: f64,
    /// Whether the centre became one without all components, and has not been held against the best point since it had.
    pub is_centre_estimated: bool,
    /// Whether a batch says too little of the rest, so that every request asks for all.
    pub are_unfit: bool,
    /// Whether a centre has turned out to have no value, so that estimates are not safe.
    pub has_failed: bool,
}

impl Batches {
    pub fn new(components: usize, is_partial: bool) -> Self {
        let turns = vec![0; if is_partial { components } else { 0 }];
        Self { turns, are_unfit: components < FEWEST_COMPONENTS, ..Self::default() }
    }

    pub fn note(&mut self, answer: &Answer, call: u64) {
        for (turn, _) in self.turns.iter_mut().zip(&answer.parts).filter(|(_, part)| part.value().is_some()) {
            *turn = if *turn == 0 { 1 } else { call + 2 };
        }
    }
}

/// The components in an order whose every beginning is spread evenly over them.
fn spread(components: usize) -> impl Iterator<Item = usize> {
    let is_coprime = |&stride: &usize| {
        let (mut a, mut b) = (stride, components);
        while b != 0 {
            (a, b) = (b, a % b);
        }
        a == 1
    };
    let stride = ((0.618_034 * components as f64) as usize..).find(is_coprime).unwrap_or(1);
    std::iter::successors(Some(0), move |at| Some((at + stride) % components)).take(components)
}

fn is_in(so_far: &Answer, component: usize) -> bool {
    so_far.parts.get(component).is_some_and(|part| !matches!(part, Part::Skipped))
}

impl Driver {
    pub fn wanted(&self, so_far: &Answer) -> Vec<usize> {
        let (problem, is_partial) = (&self.core.setting.problem, self.core.sample.is_partial());
        if so_far.parts.iter().any(Part::is_refusal) && (is_partial || so_far.parts.len() == 1) {
            return Vec::new();
        }
        // One of the components may be the one that brings the constraints.
        let lacks_constraints =
            so_far.constraints.len() < problem.constraints && so_far.parts.iter().any(|part| part.value().is_some());
        if !is_partial || lacks_constraints {
            return (0..problem.components).filter(|&at| !is_in(so_far, at)).collect();
        }
        let needed = self.still_needed(so_far);
        let mut lacking = if needed == 0 { Vec::new() } else { self.lacking(so_far) };
        lacking.truncate(needed);
        lacking
    }

    pub fn meanwhile(&self, so_far: &Answer, out: &[usize]) -> Meanwhile {
        let components = self.core.setting.problem.components;
        if !self.core.sample.is_partial() {
            return Meanwhile::Wait;
        } else if self.wanted(so_far).is_empty() {
            return Meanwhile::MoveOn;
        }
        let mut is_out = vec![false; components];
        out.iter().filter(|&&at| at < components).for_each(|&at| is_out[at] = true);
        let answered = (0..components).filter(|&at| is_in(so_far, at)).count();
        let batch = out.len().max(self.batch());
        let unasked: Vec<usize> = self.lacking(so_far).into_iter().filter(|&at| !is_out[at]).take(batch).collect();
        if !unasked.is_empty() {
            return Meanwhile::Ask(unasked);
        }
        // Idle workers make a larger sample free, and a step is then less of a guess at the stragglers.
        let is_outside = |&at: &usize| !self.core.sample.has(at) && !is_out[at] && !is_in(so_far, at);
        let outside: Vec<usize> = spread(components).filter(is_outside).take(batch).collect();
        if answered < 3 * out.len() && !outside.is_empty() {
            Meanwhile::Ask(outside)
        } else if answered >= out.len().max(1) && self.purpose != Purpose::FarCheck && !self.is_last_call() {
            Meanwhile::MoveOn
        } else {
            Meanwhile::Wait
        }
    }

    /// The components that the open request could use and has no value of, those that have waited longest first.
    fn lacking(&self, so_far: &Answer) -> Vec<usize> {
        let (sample, turns) = (&self.core.sample, &self.batches.turns);
        let size = if self.is_last_call() { turns.len() } else { self.sampling.size };
        let is_growing = self.purpose == Purpose::Completion && sample.size() < size && !self.is_last_call();
        let counts = |&(rank, at): &(usize, usize)| if sample.has(at) { !is_growing } else { rank < size };
        let mut useful: Vec<usize> = spread(turns.len()).enumerate().filter(counts).map(|(_, at)| at).collect();
        let mut is_known = vec![false; turns.len()];
        self.core.incomplete.evaluated_at(&self.request).for_each(|at| is_known[at] = true);
        // A point at which all of them are known is asked for again to make its values more exact.
        if useful.iter().any(|&at| !is_known[at]) {
            useful.retain(|&at| !is_known[at]);
        }
        useful.retain(|&at| !is_in(so_far, at));
        let importances = self.core.importances();
        let urgency = |at: usize| (turns[at] == 0, (self.calls + 3).saturating_sub(turns[at]) as f64 * importances[at]);
        useful.sort_by(|&a, &b| urgency(b).0.cmp(&urgency(a).0).then(urgency(b).1.total_cmp(&urgency(a).1)));
        useful
    }

    fn batch(&self) -> usize {
        self.core.sample.size().div_ceil(BATCHES).max(LEAST_SAMPLE)
    }

    /// How many more components to evaluate before the open request is looked at again.
    fn still_needed(&self, so_far: &Answer) -> usize {
        let (core, components) = (&self.core, self.core.centre.parts.len());
        let is_batched = match self.purpose {
            Purpose::Trial | Purpose::Check => true,
            Purpose::Completion => core.sample.is_whole(),
            _ => false,
        };
        if !is_batched
            || self.is_last_call()
            || !core.has_centre()
            || self.batches.are_unfit
            || self.needs_whole_steps()
        {
            return usize::MAX;
        }
        let values = (0..components).zip(&so_far.parts).filter(|&(at, _)| core.sample.has(at));
        let values = values.filter_map(|(at, part)| Some((at, core.setting.sign * part.value()?.cut.f)));
        let count = values.clone().count();
        let is_near = self.batches.reach.is_none_or(|reach| distance(&self.request, &core.centre.x) <= 2.0 * reach);
        if count < self.batch() || (self.purpose == Purpose::Trial && is_near) {
            return self.batch().saturating_sub(count);
        }
        let modelled: Vec<f64> =
            core.rises_at(&self.request).iter().zip(&core.centre.parts).map(|(rise, part)| rise + part).collect();
        let excesses = values.map(|(at, value)| (value - modelled[at]).max(0.0));
        if self.purpose == Purpose::Completion {
            return if Estimate::new(excesses, core.centre.missing).sum > core.tolerance() { 0 } else { count };
        }
        let promise = self.prediction.filter(|_| self.purpose == Purpose::Check).map_or(0.0, |check| check.predicted);
        let fall = core.merit(&core.centre) - core.linear_term(&self.request) - modelled.iter().sum::<f64>();
        let (excess, room) = (excesses.sum::<f64>(), fall - CHECK_DESCENT * promise);
        if excess > room.max(0.0) {
            return 0;
        }
        (((room / excess - 1.0).min(3.0) * count as f64) as usize).max(self.batch())
    }
}
