//! The best value known that no feasible point improves on, from the cuts or from the oracle. All in the core's sign.

use serde::{Deserialize, Serialize};

use super::level::{Search, fall_by};
use crate::linalg::terms;
use crate::master::{EXACT, Proposal};
use crate::solver::core::Core;

/// The calls from one minimum of the model to the next: at least, and at most while there is hope of one. Between those
/// they are a share of the calls so far, which is larger where a minimum is dear beside a step.
const WAITS: (u64, u64) = (2, 10);
const LARGE_MODEL: usize = 1 << 20;
/// Beyond this many variables, the method's own weights are all that is tried.
const MANY_VARIABLES: usize = 5000;
/// A gap this many times the model's own is near enough.
const LOOSENESS: f64 = 1.1;
/// As a sideline, the method's own weights will do if they leave this many times its predicted decrease.
const SIDELINE_LOOSENESS: f64 = 10.0;
const WEAKENINGS: [f64; 3] = [1e3, 1e6, 1e9];
/// While the proximal term's part of the fall is more than this, the model's minimum is not in sight.
const OPEN: f64 = 0.3;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Bound {
    pub from_cuts: Option<f64>,
    /// The best one that the oracle has stated.
    pub stated: Option<f64>,
    next_update: u64,
}

impl Bound {
    /// `distrust` is by how much the cuts may be wrong.
    pub fn value(&self, distrust: f64) -> Option<f64> {
        let from_cuts = self.from_cuts.map(|bound| bound - distrust).filter(|bound| bound.is_finite());
        higher(from_cuts, self.stated)
    }

    pub fn state(&mut self, bound: Option<f64>) {
        self.stated = higher(self.stated, bound);
    }

    /// Takes the most that the model falls below the value at the centre.
    pub fn raise(&mut self, core: &Core, fall: f64) {
        // A bound outlasts its centre, whose rounding may dwarf the values that come later.
        let linear = terms(core.setting.cost.as_deref().unwrap_or_default(), &core.centre.x);
        let size = linear + core.centre.parts.iter().map(|part| part.abs()).sum::<f64>() + fall.abs();
        self.from_cuts = higher(self.from_cuts, Some(core.centre.f - fall - 4.0 * f64::EPSILON * size));
    }

    pub fn is_due(&self, calls: u64) -> bool {
        calls >= self.next_update
    }

    /// Minimizes the model. `predicted` is the fall at the method's own step.
    pub fn update(&mut self, core: &mut Core, calls: u64, predicted: f64) {
        let fall = if may_be_bounded(core) { least_fall(core, predicted.max(core.tolerance())) } else { None };
        let problem = &core.setting.problem;
        let is_cheap = fall.is_some() && core.bundle.plane_bytes() < LARGE_MODEL && problem.cones.is_empty();
        // A first bound is worth more than a better one.
        let is_leisurely = is_sideline(core) && (fall.is_some() || !core.has_few_variables());
        let share = if is_leisurely {
            1
        } else if is_cheap {
            20
        } else {
            4
        };
        let wait = WAITS.0 + calls / share;
        self.next_update = calls + if fall.is_some() || core.has_few_variables() { wait.min(WAITS.1) } else { wait };
        fall.into_iter().for_each(|fall| self.raise(core, fall));
    }
}

/// The steps of one function without rows are so quick that a minimum of the model costs several. Unless the session may
/// end on the bound, less is spent on it then.
fn is_sideline(core: &Core) -> bool {
    let problem = &core.setting.problem;
    problem.components + problem.constraints == 1
        && core.bundle.stated == 0
        && problem.cones.is_empty()
        && problem.stop.gap.is_none()
}

fn higher(one: Option<f64>, other: Option<f64>) -> Option<f64> {
    one.into_iter().chain(other).reduce(f64::max)
}

/// It takes a plane or a side per variable, and one more, to close a region.
fn may_be_bounded(core: &Core) -> bool {
    let (setting, is_finite) = (&core.setting, |side: &&f64| side.is_finite());
    let sides = setting.bounds().map_or(0, |(lower, upper)| lower.iter().chain(upper).filter(is_finite).count());
    let cone_rows: usize = setting.problem.cones.iter().map(|cone| 2 * cone.b.len()).sum();
    core.bundle.planes.len() + core.bundle.stated + sides + cone_rows > setting.dimension()
}

/// Weakens the proximal term until the weights prove about as much as the model's minimum, which is at least `depth`
/// below the centre's value.
fn least_fall(core: &mut Core, depth: f64) -> Option<f64> {
    let mut least = Least { depth, fall: None };
    let is_large = core.centre.x.len() > MANY_VARIABLES;
    if is_large || is_boxed(core) {
        least.fall = fall_by(core, &core.bundle.proposal, EXACT, f64::MAX).map(|(fall, _)| fall);
    }
    if is_large
        || least.is_tight(if is_sideline(core) { SIDELINE_LOOSENESS * depth } else { depth })
        || least.search_learned(core)
        || !Search::whitens(core)
    {
        return least.fall;
    }
    let mut search = Search::new(core, depth);
    search.is_optional = true;
    for weakening in WEAKENINGS {
        let Ok(found) = search.solve(core, weakening * search.step_size) else { break };
        if least.take(core, &search.proposal, found.predicted) {
            break;
        }
    }
    least.fall
}

fn is_boxed(core: &Core) -> bool {
    core.setting.bounds().is_some_and(|(lower, upper)| lower.iter().chain(upper).all(|side| side.is_finite()))
}

/// The least fall of the model that any weights have proved.
struct Least {
    fall: Option<f64>,
    /// The model is known to fall this far.
    depth: f64,
}

impl Least {
    fn is_tight(&self, reached: f64) -> bool {
        self.fall.is_some_and(|fall| fall <= LOOSENESS * reached)
    }

    /// Takes a solution whose step predicts this much. Tells whether the search is over.
    fn take(&mut self, core: &Core, solution: &Proposal, predicted: f64) -> bool {
        let reached = predicted.abs().max(self.depth);
        let fall = fall_by(core, solution, EXACT, 0.01 * reached).map(|(fall, _)| fall);
        self.fall = self.fall.into_iter().chain(fall).reduce(f64::min);
        self.is_tight(reached)
    }

    /// Goes on from the method's own solution, in its metric. False if other coordinates may do better.
    fn search_learned(&mut self, core: &Core) -> bool {
        let (mut master, mut proposal) = (core.bundle.learned.fork(), core.bundle.proposal.clone());
        let (step_size, mut is_open) = (core.learned_step_size(), false);
        for weakening in &WEAKENINGS[..2] {
            let sub = core.subproblem(weakening * step_size);
            let Ok(found) = master.solve(&sub, &mut proposal) else { return false };
            is_open = found.length.powi(2) / sub.step_size > OPEN * found.predicted.abs().max(self.depth);
            if is_open && is_sideline(core) {
                break;
            } else if !is_open {
                let mut cancelled = proposal.clone();
                // Planes that cannot cancel leave the correction nothing to find, and a longer step meets more of them.
                let is_hopeless =
                    master.cancel(&sub, &mut cancelled.weights) == Some(false) && *weakening == WEAKENINGS[0];
                if !is_hopeless && self.take(core, &cancelled, found.predicted) {
                    return true;
                }
            }
        }
        is_open || self.fall.is_some()
    }
}
