//! The checks of a would-be stop.
//!
//! A small predicted decrease may only mean a short step. So the model is searched for the nearest point at which it
//! still allows a decrease beyond the tolerance. If there is none, the weights that show it are the proof. Otherwise the
//! oracle is asked there: f either falls, or its cut closes that way. When enough checks have failed, the stop is
//! accepted on evidence.

use serde::{Deserialize, Serialize};

use super::escape::horizon;
use super::level::{Finding, Search, proof_by};
use crate::linalg::{distance, norm};
use crate::master::{EXACT, Failure, Proposal};
use crate::solver::core::point::Point;
use crate::solver::core::{Core, Prediction};

/// Evidence takes this many failed checks per variable where those are few, and this many in all where they are many.
const FAILURES: u64 = 10;
/// With many variables it also takes a share of the calls, no promise at a step size this much larger than any that has
/// lately been useful, and slopes that cancel to this share.
const CALL_SHARE: f64 = 0.1;
const WEAKENING: f64 = 10.0;
const BALANCED: f64 = 0.02;
/// What is left of that step size each time that it still shows a promise. A quicker fall would end the crawl along a valley.
const FADING: f64 = 0.97;
/// Between checks, the method's own step is taken if it promises this share of the tolerance.
pub(crate) const WORTH_A_STEP: f64 = 0.1;
/// A step was far too long if f rose by this many times its size.
const EXPLOSION: f64 = 1e4;

pub(crate) enum Verdict {
    /// The bundle's proposal is a point to evaluate.
    Check(Prediction),
    /// Likewise, but far along a slope that may be rounding in the user's data, so that a fall there is no gain.
    FarCheck(Prediction),
    /// The model falls by no more than this below the value at the centre, as the bundle's weights show.
    Proved(f64),
    /// The checks have found nothing, and this is the fall that they leave open.
    Evidence(f64),
    /// The method's own step is the better use of a call.
    Descend,
}

/// What a stop must show.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    /// The value that is said to be optimal, and within how much.
    pub f: f64,
    pub tolerance: f64,
    pub calls: u64,
    /// The decrease that the method predicts for its own step.
    pub predicted: f64,
    pub needs_proof: bool,
    /// Whether rounding or the oracle's errors rule out convergence, so that a proof is worth no calls.
    pub is_moot: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Checks {
    /// The checks that have failed since f was last a tolerance above `anchor`. Each counts for the share of the
    /// components that it evaluated.
    failures: f64,
    anchor: Option<f64>,
    /// All checks since then.
    tries: f64,
    /// Whether the last call was a check that failed.
    has_failed: bool,
    /// The decrease that the next check aims at, if that is more than the tolerance asks for.
    depth: f64,
    /// The largest squared length per decrease of a serious step, fading: a step size that has suited the function.
    useful_step: f64,
    /// The trust radius of a check, in the user's units; 0 until the oracle has given a value away from the centre.
    radius: f64,
    /// Whether a step has been too long, so that the radius now grows with care.
    has_overshot: bool,
    /// The last check's step size times its depth, where the next search begins.
    last_effort: f64,
    /// Whether f went on falling at the last far check, since `anchor`.
    pub is_endless: Option<bool>,
}

impl Checks {
    /// Takes the length of a step that has a value, and how far f rose. The oracle is led out by steps, since it may not
    /// bear a point far beyond any that it has seen, and the cut of an exploding f tells nothing of the centre.
    pub fn note_answer(&mut self, core: &Core, length: f64, rise: f64) {
        if rise > EXPLOSION * (1.0 + core.centre.f.abs()) {
            self.note_overshoot(length);
        } else {
            self.radius = self.radius.max(length * if self.has_overshot { 2.0 } else { 10.0 });
        }
    }

    /// Keeps what is known of the lengths that suit the function, when the problem changes.
    pub fn inherit(&mut self, old: &Self) {
        (self.useful_step, self.radius, self.has_overshot) = (old.useful_step, old.radius, old.has_overshot);
    }

    pub fn note_overshoot(&mut self, length: f64) {
        (self.radius, self.has_overshot) = (0.25 * length, true);
    }

    /// Whether the oracle has answered anywhere but at the centre.
    pub fn has_second_point(&self) -> bool {
        self.radius > 0.0
    }

    pub fn note_descent(&mut self, length: f64, decrease: f64) {
        self.useful_step = (0.8 * self.useful_step).max(length * length / decrease);
    }

    /// Takes a check's promise and its answer. Tells whether the method should go on with the check's step size, which
    /// means something to it only where the checks change no more than the units.
    pub fn note_check(&mut self, core: &Core, promise: f64, seen: &Point) -> bool {
        let (decrease, rise) = (core.decrease(seen), core.slope_along(seen).1);
        // The point may have been moved inside a boundary. It is evidence only if its cut closes the way as proposed.
        let way =
            core.centre.x.iter().zip(&core.bundle.proposal.step).zip(&seen.x).map(|((x, d), asked)| x + d - asked);
        let is_refuted = decrease - way.zip(&seen.slope).map(|(way, g)| way * g).sum::<f64>() < 0.5 * promise;
        let (is_kept, is_large) = (decrease >= 0.5 * promise, !core.has_few_variables());
        // A valley may run between any number of kinks at the centre, so in many variables those are no evidence.
        let is_kink = is_large && (decrease + rise).abs() < 0.1 * (promise - decrease);
        self.has_failed = !is_kept && !is_kink && self.depth <= 4.0 * core.tolerance();
        let share = 1.0 - seen.missing as f64 / seen.parts.len() as f64;
        self.failures += share * f64::from(!is_kept && !is_kink && is_refuted);
        self.tries += share;
        self.depth = promise
            * if is_kept {
                4.0
            } else if decrease >= 0.1 * promise {
                1.0
            } else {
                0.5
            };
        is_kept && is_large
    }

    pub fn review(&mut self, core: &mut Core, claim: Claim) -> Result<Verdict, Failure> {
        if self.anchor.is_none_or(|anchor| anchor - claim.f > claim.tolerance) {
            (self.anchor, self.failures, self.tries, self.is_endless) = (Some(claim.f), 0.0, 0.0, None);
        }
        let lead = core.centre.f - claim.f;
        if let Some((fall, weights)) = proof_by(core, &core.bundle.proposal, EXACT, lead, claim.tolerance) {
            return Ok(settle(core, weights, Verdict::Proved(fall)));
        }
        // A better centre makes a proof easier, so a failed check is followed by a step of the method's, if that
        // promises anything. With merged cuts, it would undo what the checks have built.
        if std::mem::take(&mut self.has_failed)
            && claim.predicted > WORTH_A_STEP * claim.tolerance
            && !core.bundle.has_merged
        {
            return Ok(Verdict::Descend);
        }
        core.bundle.recall();
        // With noise the model starts above the value, and a check must get below both (Kiwiel's noise attenuation).
        let depth = (2.0 * claim.tolerance).max(self.depth).max(core.noise());
        let mut search = Search::new(core, depth);
        if !search.is_whitened() && core.adapt_units() {
            (self.useful_step, self.failures, search) = (0.0, 0.0, Search::new(core, depth));
        }
        // Where no `converged` can follow, a check counts whether or not it refuted anything.
        let counted = if claim.is_moot {
            self.tries
        } else if claim.needs_proof {
            0.0
        } else {
            self.failures
        };
        let is_spent = counted >= patience(core, claim) as f64;
        search.allows_near_bound = self.is_endless != Some(false) && !claim.needs_proof;
        if search.is_whitened() && self.failures > 0.0 {
            search.step_size = search.step_size.max(self.last_effort.min(1e3) / depth);
        }
        let mut nearby = None;
        if is_spent && !search.is_whitened() {
            // Kiwiel's test with a weak proximal term. Each time that it fails, old step sizes count for less.
            let useful = if self.useful_step > 0.0 { self.useful_step } else { search.step_size };
            let found = search.solve(core, (WEAKENING * useful).max(search.step_size))?;
            self.useful_step *= FADING;
            // What f has gained during the checks shows how much they overlook.
            let gained = self.anchor.map_or(0.0, |anchor| anchor - claim.f).clamp(0.0, 0.5 * claim.tolerance);
            if found.predicted > lead + claim.tolerance - gained {
                nearby = Some(Finding::Point(found));
            } else if core.imbalance(&search.proposal) <= BALANCED.max(2.0 * core.setting.problem.stop.tolerance.sqrt())
            {
                return Ok(settle(core, search.proposal, Verdict::Evidence(found.predicted)));
            }
        }
        let found = match nearby.map_or_else(|| search.find(core, lead, claim.tolerance, depth), Ok)? {
            Finding::Point(found) => found,
            Finding::Bound(fall) => return Ok(settle(core, search.proposal, Verdict::Proved(fall))),
            Finding::Nothing(fall) => return Ok(settle(core, search.proposal, Verdict::Evidence(fall))),
            // A valley ends, where rounding in the data goes on for ever.
            Finding::NearBound(fall) => {
                let aim = (1e3 * depth).max(10.0 * (1.0 + claim.f.abs()));
                let (weights, mut far) = (search.proposal, Search::new(core, depth));
                far.allows_near_bound = false;
                let found = self.is_endless.is_none().then(|| far.find(core, lead, 0.5 * aim, aim));
                return Ok(match found {
                    Some(Ok(Finding::Point(found))) => Verdict::FarCheck(core.adopt(far.proposal, found)),
                    Some(Ok(Finding::Bound(_))) => {
                        self.is_endless = Some(false);
                        self.review(core, claim)?
                    }
                    _ => settle(core, weights, Verdict::Evidence(fall)),
                });
            }
        };
        self.last_effort = found.step_size * depth * (depth / (found.predicted - lead)).min(1.0);
        let radius = if self.radius > 0.0 { self.radius } else { 10.0 * norm(&core.centre.x).max(1.0) };
        let share = (radius / norm(&search.proposal.step)).min(1.0);
        let is_on_its_way = share < 1.0 && !self.has_overshot;
        let gives_up = (share < 1.0 && radius > horizon(core) && self.depth <= 2.0 * claim.tolerance)
            || (is_spent && search.is_whitened() && !is_on_its_way);
        if gives_up {
            return Ok(settle(core, search.proposal, Verdict::Evidence(lead + claim.tolerance)));
        }
        let whole = core.adopt(search.proposal, found);
        core.bundle.proposal.step.iter_mut().for_each(|d| *d *= share);
        let [predicted, step_size, length] = [whole.predicted, whole.step_size, whole.length].map(|size| share * size);
        Ok(Verdict::Check(Prediction { predicted, step_size, length, ..whole }))
    }
}

/// The failed checks that evidence takes.
fn patience(core: &Core, claim: Claim) -> u64 {
    if core.has_few_variables() && !claim.is_moot {
        FAILURES * (core.centre.x.len() as u64 + 2)
    } else {
        FAILURES.max((CALL_SHARE * claim.calls as f64) as u64)
    }
}

/// Leaves a verdict's weights in the bundle, for the certificate and the recovered primal.
fn settle(core: &mut Core, weights: Proposal, verdict: Verdict) -> Verdict {
    core.adopt(weights, Prediction::default());
    verdict
}

/// A point near the centre that shows whether its only slope is true: a step uphill, or any step if it is level.
pub(crate) fn second_point(core: &Core) -> Option<Vec<f64>> {
    let (x, slope) = (&core.centre.x, &core.centre.slope);
    let irregular = |sign: f64| (0..x.len()).map(|at| sign * (1.0 + (0.618 * at as f64).fract())).collect();
    [slope.clone(), irregular(1.0), irregular(-1.0)].into_iter().find_map(|direction: Vec<f64>| {
        let length = 0.01 * norm(x).max(1.0);
        let share = Some(length / norm(&direction)).filter(|share| share.is_normal())?;
        let mut point: Vec<f64> = x.iter().zip(&direction).map(|(x, d)| x + share * d).collect();
        core.project(&mut point, 0.0).ok()?;
        (distance(&point, x) > 1e-6 * length).then_some(point)
    })
}
