//! The default method: a proximal bundle method that also learns the function's units, metric and curvature.
//!
//! All that it learns serves only to choose trial points. A stop is checked on the oracle's cuts alone, in the plain
//! metric. `docs/methods/auto.md` tells how the constants here and in `proximity` were chosen.

mod course;
mod curvature;
mod piece;
mod proximity;
mod samples;
mod scales;

use serde::{Deserialize, Serialize};

use self::course::Course;
use self::curvature::Curvature;
use self::proximity::{Outcome, ProximityControl, USUAL_COSINE};
use self::scales::Scales;
use super::options::{Options, POSITIVE};
use super::stepper::Stepper;
use crate::master::{Dilation, Failure};
use crate::model::{InputError, Problem, Step};
use crate::solver::core::point::Point;
use crate::solver::core::{Core, Prediction};

/// The share of the predicted decrease that makes a step serious.
const DESCENT: f64 = 0.015;
/// The subproblem's solution is a corner of the model, where the model is most wrong. So only this share of the step is
/// taken, unless the last one gained `TRUSTED` of its prediction. A model per component is good enough at its corners.
const SHARE: f64 = 0.68;
const TRUSTED: f64 = 0.75;
/// The stretch along a serious step, that along a null step per unit of its cosine with the last serious one, and the squeeze.
const SERIOUS_STRETCH: f64 = 0.5;
const NULL_STRETCH: f64 = 0.9;
const SQUEEZE: f64 = 1.1;
/// Late steps meet true kinks, where early ones cross many. The share falls and the squeeze grows by this much with the
/// run's maturity, which is the logarithm of its calls over 25, up to this.
const SHARE_FALL: f64 = 0.06;
const SQUEEZE_GROWTH: f64 = 0.25;
const MATURE: f64 = 1.5;
/// In a sum the slope jumps at the kinks of many components at once, and the squeeze across them is this much milder.
const SUM_SQUEEZE: f64 = 0.6;
/// The step size is lowered while the prediction exceeds this many times the gap to the oracle's stated bound.
const BOUND_MULTIPLE: f64 = 2.0;
/// A prediction within this many tolerances is near the stop.
const NEAR: f64 = 3.0;
/// There the step size is raised to keep the prediction above the tolerance, until this many steps in a row gain little.
const FUTILE_STEPS: u32 = 3;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Auto {
    proximity: ProximityControl,
    course: Course,
    scales: Scales,
    curvature: Curvature,
    /// The step size in the plain metric that goes as far as ours, divided by ours.
    exchange_rate: f64,
    /// The decrease predicted at the open trial point, and whether surrogate cuts chose that point.
    expected: f64,
    has_surrogate_cuts: bool,
    is_trusted: bool,
    futile_steps: u32,
    maturity: f64,
    stated_bound: Option<f64>,
}

impl Auto {
    pub fn new(problem: &Problem, options: &mut Options) -> Result<Self, InputError> {
        let proximity =
            ProximityControl::new(problem.x0.len(), options.number("initial_weight", POSITIVE)?.map(f64::recip));
        Ok(Self {
            proximity,
            curvature: Curvature::new(problem),
            exchange_rate: 1.0,
            is_trusted: true,
            ..Self::default()
        })
    }

    /// Goes on from where the method was before a change to the problem.
    pub fn inherit(&mut self, old: Self, is_same_function: bool) {
        self.proximity.inherit(&old.proximity);
        (self.scales, self.exchange_rate) = (old.scales, old.exchange_rate);
        if is_same_function {
            self.curvature = old.curvature;
        }
    }

    /// Solves with the true cuts. A would-be stop is first tried with longer steps in our own metric.
    fn solve(&mut self, core: &mut Core) -> Result<Prediction, Failure> {
        let mut prediction = self.solve_within_bound(core)?;
        for _ in 0..6 {
            let is_held_back = prediction.error() <= 0.999 * prediction.predicted;
            let would_stop = core.centre.feasible && prediction.predicted <= core.tolerance();
            if !would_stop || !is_held_back || self.futile_steps >= FUTILE_STEPS {
                break;
            }
            core.bundle.learned.set_optional(true);
            let longer = core.solve_learned(3.0 * self.proximity.step_size);
            core.bundle.learned.set_optional(false);
            let Ok(longer) = longer else { return core.solve_learned(self.proximity.step_size) };
            self.proximity.scale(3.0);
            // A step that no longer grows has reached the model's own minimum.
            let is_at_minimum = longer.length <= 1.001 * prediction.length;
            prediction = longer;
            if is_at_minimum {
                break;
            }
        }
        Ok(prediction)
    }

    /// A step that promises far more than the stated bound leaves is too long.
    fn solve_within_bound(&mut self, core: &mut Core) -> Result<Prediction, Failure> {
        let mut prediction = core.solve_learned(self.proximity.step_size)?;
        let Some(bound) = self.stated_bound.filter(|_| core.centre.feasible && core.centre.missing == 0) else {
            return Ok(prediction);
        };
        let most = BOUND_MULTIPLE * (core.centre.worst_f() - bound).max(NEAR * core.tolerance());
        for _ in 0..3 {
            if prediction.predicted <= 1.1 * most {
                break;
            }
            self.proximity.scale((most / prediction.predicted).max(0.1));
            prediction = core.solve_learned(self.proximity.step_size)?;
        }
        Ok(prediction)
    }

    /// Whether to take the subproblem's own steps, with no change between them but a falling t. Only such null steps are sure to
    /// end, and with merged cuts only they add up.
    fn is_plain(&self, core: &Core) -> bool {
        let patience = if core.bundle.has_merged { 1 } else { 50 + 2 * core.centre.x.len() };
        self.proximity.null_steps as usize >= patience
    }

    /// In few variables one direction is a large part of the metric, so the dilation is milder.
    fn dilation(&self, seen: &Point, outcome: Outcome, is_serious: bool) -> Dilation {
        let stretch = if is_serious { SERIOUS_STRETCH } else { NULL_STRETCH * outcome.cosine.unwrap_or(USUAL_COSINE) };
        let squeeze = SQUEEZE * (SQUEEZE_GROWTH * self.maturity).exp() * if seen.is_sum() { SUM_SQUEEZE } else { 1.0 };
        let share = seen.x.len() as f64 / (seen.x.len() as f64 + 1.5);
        Dilation { stretch: share * stretch, squeeze: share * squeeze }
    }

    fn revise_units(&mut self, core: &mut Core, seen: &Point) {
        // Units take a copy of the bundle.
        if core.bundle.learned.units().is_empty() && !core.has_room_for(core.bundle.plane_bytes() / 2) {
            return;
        }
        let travel = |at: usize| if core.is_convex() { core.centre.x[at] - core.setting.problem.x0[at] } else { 0.0 };
        if let Some(revision) = self.scales.learn(seen, travel, core.bundle.learned.units()) {
            core.set_learned_units(revision.units);
            self.proximity.scale(revision.step_factor);
        }
    }
}

/// As `Outcome::fill`. Every component has a cut that holds, so only one of those counts.
fn fill(core: &Core) -> Option<f64> {
    let holding = core.bundle.proposal.weights.iter().filter(|weight| **weight != 0.0).count();
    let planes = (holding + 1).saturating_sub(core.sample.size());
    (!core.bundle.has_merged).then(|| planes as f64 / core.centre.x.len() as f64)
}

impl Stepper for Auto {
    fn propose(&mut self, core: &mut Core, trial: &mut Vec<f64>) -> Result<Prediction, Failure> {
        let mut prediction = self.solve(core)?;
        core.trial_point(trial);
        let (is_plain, pieces) = (self.is_plain(core), &mut self.curvature.pieces);
        self.has_surrogate_cuts = false;
        if !pieces.is_empty() && !is_plain {
            let refined = core.refine(prediction, self.proximity.step_size, pieces, trial);
            (prediction, self.has_surrogate_cuts) = (refined.unwrap_or(prediction), refined.is_some());
        }
        if prediction.length > 0.0 {
            self.exchange_rate = prediction.step_size / self.proximity.step_size;
        }
        self.expected = prediction.predicted;
        let is_near = prediction.predicted <= NEAR * core.tolerance();
        if !self.is_trusted && !is_near && !is_plain && pieces.is_empty() && core.centre.violation == 0.0 {
            core.centre_step(self.proximity.step_size, prediction.predicted, trial);
            let share = SHARE - SHARE_FALL * self.maturity;
            self.expected = core.shorten(share, trial).max(share * prediction.predicted);
        }
        Ok(Prediction { paper_stop: prediction.predicted <= core.tolerance(), ..prediction })
    }

    fn absorb(&mut self, core: &mut Core, seen: &Point, prediction: &Prediction) -> Step {
        let (decrease, (start_slope, end_slope)) = (core.decrease(seen), core.slope_along(seen));
        let gain = decrease / self.expected;
        let is_serious = decrease > 0.0 && gain >= DESCENT;
        let mut outcome = Outcome {
            gain,
            end_slope: end_slope / self.expected,
            proximal_share: 1.0 - prediction.error() / prediction.predicted,
            cosine: None,
            fill: None,
        };
        // A nonconvex function's valleys bend and its kinks move, so there the run's past says little of the next step.
        if core.is_convex() {
            outcome.cosine = self.course.follow(&core.centre.x, &seen.x, core.bundle.learned.units(), is_serious);
            outcome.fill = fill(core);
            self.maturity = ((self.proximity.calls + 1) as f64 / 25.0).ln().min(MATURE);
        }
        self.is_trusted = outcome.gain > TRUSTED || seen.is_sum();
        if is_serious && decrease > core.tolerance() {
            self.futile_steps = 0;
        } else if prediction.predicted < NEAR * core.tolerance() {
            self.futile_steps = if outcome.gain > 0.2 { 0 } else { self.futile_steps.saturating_add(1) };
        }
        self.curvature.learn(core, seen, Some((-decrease - start_slope, end_slope + decrease)));
        // Within the oracle's declared error, a gain is as likely luck, and teaches nothing.
        let is_noise = prediction.predicted < 0.5 * (core.centre.error + seen.error);
        let adapts = !is_noise && (is_serious || !self.is_plain(core));
        if is_noise {
            self.proximity.scale(0.9);
        }
        // A nonconvex function is quadratic only in places, so there a piece does not stand in for the metric.
        if adapts && (self.curvature.pieces.is_empty() || !core.is_convex()) {
            core.dilate(seen, self.dilation(seen, outcome, is_serious));
        }
        if is_serious {
            core.move_centre(seen);
        }
        if adapts {
            self.proximity.note(outcome);
            if is_serious {
                self.proximity.serious(outcome, self.has_surrogate_cuts)
            } else {
                self.proximity.null(outcome)
            }
            self.revise_units(core, seen);
        } else if !is_noise && prediction.predicted > core.tolerance() {
            self.proximity.null(outcome);
        }
        if is_serious { Step::Serious } else { Step::Null }
    }

    fn note_bound(&mut self, bound: Option<f64>) {
        self.stated_bound = bound;
    }

    fn restart(&mut self, core: &mut Core, step_size: Option<f64>) {
        self.proximity.begin(&core.centre, core.setting.bounds());
        self.curvature.learn(core, &core.centre, None);
        if let Some(step_size) = step_size {
            self.proximity.scale(step_size / self.exchange_rate / self.proximity.step_size);
            self.futile_steps = 0;
        }
    }

    fn retreat(&mut self, factor: f64) {
        self.proximity.scale(factor);
    }

    fn takes_partial_steps(&self) -> bool {
        true
    }

    fn bytes(&self) -> usize {
        self.curvature.bytes() + self.scales.bytes()
    }
}
