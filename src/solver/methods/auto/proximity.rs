//! Proximity control: the step size t, which is the inverse of the proximal weight.
//! Every change is reckoned as a logarithm.
//!
//! Two kinds of run want opposite things. A short one toward a sharp minimum is fastest if t falls as quickly as f
//! does, so every null step shortens it. A long one in many variables is fastest if the predicted decrease stays about
//! as large as the true gap, which takes a steady t. A falling `rate` moves from the first rule to the second.

use serde::{Deserialize, Serialize};

use crate::linalg::{distance, norm};
use crate::solver::core::point::Point;

/// A serious step's change: its usual value, a bonus after another serious step, and the weight of the slope at its end.
const SERIOUS: f64 = 0.13;
const STREAK: f64 = 0.28;
const END_SLOPE: f64 = -0.7;
/// A null step's change: its usual value, and the weights of the null steps in a row and of the new cut's error.
const NULL: f64 = -0.19;
const NULL_STREAK: f64 = -0.25;
const ERROR: f64 = -0.23;
/// For a cut whose error exceeds the prediction: the weight of its logarithm, which an exponential makes large, and the
/// change from the fourth null step.
const FAR: f64 = -0.05;
const STILL_FAR: f64 = -0.5;
/// Any step's change: the weights of its cosine with the last serious one and of the corner's fill, and their usual values.
const COURSE: f64 = 0.5;
pub(super) const USUAL_COSINE: f64 = 0.4;
const FILL: f64 = 0.2;
const USUAL_FILL: f64 = 0.3;
/// At a low rate, a proximal share beyond this raises t, by this much per unit.
const BALANCE: f64 = 0.15;
const BALANCE_RATE: f64 = 0.15;
/// The origin tells nothing of the size of x. From there a sum's first step is longer by its number of components, up to
/// this many, because a cut per component soon repairs a step that was too long.
const MOST_LENGTHENING: f64 = 10.0;
/// A box whose sides are within this many times the entries of x, or 1, tells the way to go: this share of its diameter.
const TELLING_BOX: f64 = 3.0;
const BOX_SHARE: f64 = 0.8;

/// What a trial showed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outcome {
    /// The decrease that came, as a share of the predicted one, like the next two.
    pub gain: f64,
    /// The rise of the new cut over the step.
    pub end_slope: f64,
    /// The part of the prediction that is due to t, and not to the cuts' errors.
    pub proximal_share: f64,
    /// With the last serious step. Like the next, only for a convex function.
    pub cosine: Option<f64>,
    /// The planes that held the step, per variable, unless merging has hidden them.
    pub fill: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ProximityControl {
    /// Zero until the first value.
    pub step_size: f64,
    /// Since the last serious step.
    pub null_steps: u32,
    pub calls: u64,
    dimension: usize,
    /// The factor on the changes that suit a short run.
    rate: f64,
}

impl ProximityControl {
    pub fn new(dimension: usize, step_size: Option<f64>) -> Self {
        Self { dimension, step_size: step_size.unwrap_or(0.0), ..Self::default() }
    }

    /// Keeps the step size through a change to the problem, and the age that makes it steady.
    pub fn inherit(&mut self, old: &Self) {
        (self.step_size, self.calls) = (old.step_size, old.calls);
    }

    /// Without a telling box, the first step's length lies between two estimates: the size of x, and the way to where the
    /// first cut is zero.
    pub fn begin(&mut self, centre: &Point, bounds: Option<(&[f64], &[f64])>) {
        if self.step_size == 0.0 {
            let (slope, size) = (norm(&centre.slope), norm(&centre.x).max(1.0));
            let reach = if centre.f == 0.0 { 1.0 } else { centre.f.abs() / slope / size };
            let is_blind = centre.x.iter().all(|&x| x == 0.0);
            let lengthening = if is_blind { (centre.parts.len() as f64).min(MOST_LENGTHENING) } else { 1.0 };
            let widest = TELLING_BOX * size.max((centre.x.len() as f64).sqrt());
            let length = match bounds.map(|(lower, upper)| distance(lower, upper)) {
                Some(diameter) if diameter > 0.0 && diameter <= widest => BOX_SHARE * diameter,
                _ => lengthening * size * reach.clamp(1e-2, 1e4).sqrt(),
            };
            self.step_size = 1.0;
            if slope > 0.0 {
                self.scale(length / slope);
            }
        }
    }

    pub fn scale(&mut self, factor: f64) {
        if !factor.is_nan() {
            self.step_size = (self.step_size * factor).clamp(1e-150, 1e150);
        }
    }

    /// The changes that follow both kinds of step.
    pub fn note(&mut self, seen: Outcome) {
        self.calls += 1;
        let (age, size) = (1.0 + self.calls as f64 / 30.0, self.dimension.max(30) as f64 / 50.0);
        self.rate = (age * size).cbrt().recip();
        let course = seen.cosine.map_or(0.0, |cosine| COURSE * (cosine - USUAL_COSINE));
        let fill = seen.fill.map_or(0.0, |fill| FILL * (fill.min(1.0) - USUAL_FILL));
        let balance = BALANCE_RATE * (1.0 - self.rate).max(0.0).powi(2) * (seen.proximal_share - BALANCE).max(0.0);
        self.scale((self.rate * (course + fill) + balance).exp());
    }

    /// `is_curved` tells whether the model had curvature of its own.
    pub fn serious(&mut self, seen: Outcome, is_curved: bool) {
        let streak = if self.null_steps == 0 { STREAK } else { 0.0 };
        let mut factor = ((SERIOUS + streak + END_SLOPE * seen.end_slope.clamp(-1.0, 1.0)) * self.rate).exp();
        if seen.gain >= 0.5 {
            // To the minimum of the parabola through the two values, as in Kiwiel's (2.13).
            factor = factor.max(0.5 / (1.0 - seen.gain).max(0.05));
        }
        // Where the model itself ends the step, a larger t would only make the subproblem harder.
        if seen.proximal_share < if is_curved { 0.1 } else { 0.003 } {
            factor = factor.min(1.0);
        }
        self.scale(factor);
        self.null_steps = 0;
    }

    pub fn null(&mut self, seen: Outcome) {
        self.null_steps = self.null_steps.saturating_add(1);
        let (error, streak) = ((seen.gain + seen.end_slope).max(0.0), f64::from(self.null_steps.min(10)));
        let usual = (NULL + NULL_STREAK * streak.ln() + ERROR * (error.min(2.0) - 0.8)).min(0.0);
        let far = FAR * error.max(1.0).ln().min(50.0) + if streak >= 4.0 && error > 1.0 { STILL_FAR } else { 0.0 };
        self.scale((usual * self.rate + far * self.rate.min(1.0).sqrt()).exp());
    }
}
