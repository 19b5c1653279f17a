//! What all methods share: the centre, the bundle around it, and the proximal subproblem on both.

pub(super) mod bundle;
mod feasibility;
mod incomplete;
mod inherit;
mod learned;
mod noise;
mod observe;
pub(super) mod point;
mod projection;
mod reconcile;
mod sample;
pub(super) mod setting;
mod surrogates;
mod units;

use serde::{Deserialize, Serialize};

use self::bundle::{Bundle, Capacity, Note, Origin};
use self::incomplete::Incomplete;
pub(crate) use self::observe::Contradiction;
use self::point::Point;
use self::sample::Sample;
use self::setting::Setting;
pub(crate) use self::surrogates::Surrogate;
use crate::linalg::{miss, norm, slopes_along};
use crate::master::{Failure, Passes, Plane, Proposal, Role, StepSummary, Subproblem, make_feasible};
use crate::model::Vector;

/// What a subproblem says of its trial point.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Prediction {
    /// The decrease of the merit function that the model predicts (Kiwiel's -v).
    pub predicted: f64,
    /// The step size t, or that of a proximal step of about the same reach.
    pub step_size: f64,
    /// The length of the step, in the metric that goes with `step_size`.
    pub length: f64,
    /// Whether the method's paper would stop here.
    pub paper_stop: bool,
}

impl Prediction {
    /// The norm of the aggregate subgradient of a proximal step (|p|).
    pub fn slope(&self) -> f64 {
        self.length / self.step_size
    }

    /// The aggregate linearization error of a proximal step (α).
    pub fn error(&self) -> f64 {
        self.predicted - self.length * self.slope()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Core {
    #[serde(skip)]
    pub setting: Setting,
    /// Before the first value, a mere origin for the offsets.
    pub centre: Point,
    pub bundle: Bundle,
    /// The components that the model is of.
    pub sample: Sample,
    pub incomplete: Incomplete,
    /// The exact penalty's coefficient of each oracle constraint.
    pub penalties: Vec<f64>,
    /// The step size behind the bundle's weights.
    pub step_size: f64,
    /// The largest norm of a centre, and per variable the farthest that one has been from the start.
    size: f64,
    travel: Vec<f64>,
    slope_noise: noise::SlopeNoise,
    /// How far the stated rows were moved to meet; empty if they were not.
    pub moved_sides: Vec<f64>,
    /// The largest size of f at a centre.
    pub peak: f64,
    evaluations: u64,
    /// A step from the centre, and the product of each plane with it. No products means that none are known.
    shift: Vec<f64>,
    along: Vec<f64>,
    /// How far the step to the last evaluated point is from `shift`.
    drift: f64,
    #[serde(skip)]
    scratch: observe::Scratch,
    #[serde(skip)]
    passes: Passes,
}

impl Core {
    /// With `is_partial`, a component enters the model with its first cut.
    pub fn new(setting: Setting, capacity: Capacity, is_partial: bool) -> Self {
        let problem = &setting.problem;
        let parts = vec![0.0; problem.components];
        let mut centre = Point { x: problem.x0.clone(), part_errors: parts.clone(), parts, ..Point::default() };
        setting.clamp(&mut centre.x);
        Self {
            bundle: Bundle::new(problem, &centre.x, capacity),
            sample: Sample::new(problem.components, is_partial),
            incomplete: Incomplete::default(),
            penalties: vec![0.0; problem.constraints],
            step_size: 1.0,
            travel: vec![0.0; centre.x.len()],
            slope_noise: noise::SlopeNoise::default(),
            moved_sides: Vec::new(),
            size: norm(&centre.x),
            peak: 0.0,
            evaluations: 0,
            shift: Vec::new(),
            along: Vec::new(),
            drift: 0.0,
            scratch: observe::Scratch::default(),
            passes: Passes::default(),
            centre,
            setting,
        }
    }

    pub fn has_centre(&self) -> bool {
        self.centre.serial != 0
    }

    /// Whether a cut holds everywhere, and not only near its own point.
    pub fn is_convex(&self) -> bool {
        self.setting.problem.convex
    }

    pub fn has_few_variables(&self) -> bool {
        setting::has_few_variables(&self.setting.problem)
    }

    /// The largest norm that a centre has had.
    pub fn extent(&self) -> f64 {
        self.size
    }

    /// The stopping tolerance in the units of f.
    pub fn tolerance(&self) -> f64 {
        self.setting.problem.stop.tolerance * (1.0 + self.centre.f.abs())
    }

    /// The objective plus the exact penalty of the oracle constraints.
    pub fn merit(&self, point: &Point) -> f64 {
        point.f + self.penalties.iter().zip(&point.constraints).map(|(penalty, c)| penalty * c.max(0.0)).sum::<f64>()
    }

    /// How much lower the merit is, or is likely to be, at a point than at the centre.
    pub fn decrease(&self, point: &Point) -> f64 {
        self.merit(&self.centre) - self.merit(point) - point.unseen
    }

    /// The slopes of the merit function at the centre and at a point, along the step from one to the other.
    pub fn slope_along(&self, point: &Point) -> (f64, f64) {
        let (here, there) = slopes_along(&self.centre.x, &point.x, &self.centre.slope, &point.slope);
        let penalty = |at: &Point| -> f64 {
            let terms = at.constraints.iter().zip(&at.constraint_slopes).zip(&self.penalties);
            terms
                .filter(|((c, _), _)| **c > 0.0)
                .map(|((_, g), weight)| weight * (g.dot(&point.x) - g.dot(&self.centre.x)))
                .sum()
        };
        (here + penalty(&self.centre), there + penalty(point))
    }

    /// The proximal subproblem around the centre.
    pub fn subproblem(&self, step_size: f64) -> Subproblem<'_> {
        subproblem(&self.setting, &self.sample, &self.centre, &self.bundle.planes, step_size)
    }

    /// Solves the proximal subproblem into `bundle.proposal`.
    pub fn solve(&mut self, step_size: f64) -> Result<Prediction, Failure> {
        self.solve_by(false, step_size)
    }

    /// The distance from the centre of the point just observed, in the units of the stop's checks.
    pub fn last_length(&self) -> f64 {
        self.bundle.equilibrated.length(&self.shift)
    }

    fn solve_by(&mut self, is_learned: bool, step_size: f64) -> Result<Prediction, Failure> {
        // In few variables the stop's own coordinates are a quicker and surer way out than a slower solver.
        let has_way_out = self.has_few_variables() && self.centre.feasible && self.setting.problem.cones.is_empty();
        let Bundle { planes, proposal, master, learned, .. } = &mut self.bundle;
        let sub = subproblem(&self.setting, &self.sample, &self.centre, planes, step_size);
        self.along.clear();
        let plain = if is_learned { &mut learned.plain } else { &mut *master };
        let was_optional = plain.is_optional();
        plain.set_optional(has_way_out || was_optional);
        let summary = if is_learned { learned.solve(&sub, proposal) } else { master.solve(&sub, proposal) };
        if is_learned { &mut learned.plain } else { &mut *master }.set_optional(was_optional);
        let (summary, step) = (summary?, &proposal.step[..]);
        if let Some((step, products)) =
            if is_learned { learned.products(step) } else { Some(step).zip(master.products()) }
        {
            self.along.extend_from_slice(products);
            step.clone_into(&mut self.shift);
        }
        let (predicted, length) = (summary.predicted, summary.length);
        if !(predicted + length).is_finite() {
            return Err(Failure::Numerical);
        }
        self.step_size = step_size;
        self.raise_penalties();
        let predicted = predicted + (self.merit(&self.centre) - self.centre.f);
        Ok(Prediction { predicted, step_size, length, paper_stop: false })
    }

    /// Makes another solver's solution the bundle's. The prediction is that of a Euclidean step of its length and
    /// decrease.
    pub fn adopt(&mut self, proposal: Proposal, found: Prediction) -> Prediction {
        let length = norm(&proposal.step);
        let step_size = found.step_size * (length / found.length).powi(2);
        self.step_size = if step_size.is_normal() { step_size } else { self.step_size };
        self.bundle.proposal = proposal;
        self.along.clear();
        // These multipliers do not suffer from a proximal term in the wrong units, as earlier ones may have.
        let multipliers = self.constraint_multipliers();
        for (penalty, multiplier) in
            self.penalties.iter_mut().zip(multipliers).filter(|(_, multiplier)| *multiplier > 0.0)
        {
            *penalty = 2.0 * multiplier;
        }
        let predicted = found.predicted + (self.merit(&self.centre) - self.centre.f);
        Prediction { predicted, step_size: self.step_size, length, paper_stop: false }
    }

    /// Solves in the units of the stop's checks, and leaves the bundle's own solution alone.
    pub fn solve_equilibrated(&mut self, step_size: f64, proposal: &mut Proposal) -> Result<StepSummary, Failure> {
        let Bundle { planes, equilibrated, .. } = &mut self.bundle;
        equilibrated.solve(&subproblem(&self.setting, &self.sample, &self.centre, planes, step_size), proposal)
    }

    /// Writes the centre plus the proposal's step, exactly on the bounds that hold it.
    pub fn trial_point(&self, trial: &mut Vec<f64>) {
        let (centre, step) = (&self.centre.x, &self.bundle.proposal.step);
        trial.clear();
        let Some((lower, upper)) = self.setting.bounds() else {
            return trial.extend(centre.iter().zip(step).map(|(x, d)| x + d));
        };
        trial.extend(centre.iter().zip(step).zip(lower.iter().zip(upper)).map(|((x, &d), (&lower, &upper))| {
            let above = if d <= lower - x { lower } else { (x + d).max(lower) };
            if d >= upper - x { upper } else { above.min(upper) }
        }));
    }

    /// The last subproblem's weights, made fit for the bundle as it is now.
    pub fn weights(&self) -> Vec<f64> {
        let mut weights = self.bundle.proposal.weights.clone();
        make_feasible(&self.subproblem(self.step_size), &mut weights);
        weights
    }

    /// The sum of the weights of each oracle constraint's cuts.
    pub fn constraint_multipliers(&self) -> Vec<f64> {
        let mut multipliers = vec![0.0; self.penalties.len()];
        for (note, weight) in self.bundle.notes.iter().zip(&self.bundle.proposal.weights) {
            if let Origin::Constraint(constraint) = note.origin {
                multipliers[constraint as usize] += weight.max(0.0);
            }
        }
        multipliers
    }

    /// Above its multiplier a penalty is exact, and the step with the cuts as rows is that of the penalized model.
    pub fn raise_penalties(&mut self) {
        if !self.penalties.is_empty() {
            let multipliers = self.constraint_multipliers();
            self.penalties.iter_mut().zip(multipliers).for_each(|(penalty, least)| *penalty = penalty.max(2.0 * least));
        }
    }

    /// Makes an evaluated point the centre. It must be within the bounds.
    pub fn move_centre(&mut self, point: &Point) {
        self.measure_step(&point.x);
        let length = norm(&self.shift);
        let (centre, shift, negligible) = (&self.centre, &self.shift, negligible_terms(point));
        let shifted = |plane: &Plane, note: &Note, along: f64, drift: f64| match note.origin {
            // A cut's error at its own point is from before any later lift of the value there.
            Origin::Objective(_) if note.serial == point.serial && !point.is_lifted => note.constant,
            Origin::Objective(component) => {
                let rise = point.parts[component as usize] - centre.parts[component as usize];
                // Rounding must never lift a cut above the function.
                let terms = product_size(&plane.slope, plane.norm * length, shift, negligible);
                let size = rise.abs() + plane.offset.abs() + terms;
                plane.offset + (rise - along) + f64::EPSILON * size + plane.norm * drift
            }
            _ => note.constant - plane.slope.dot(&point.x),
        };
        for ((plane, note), along) in self.bundle.planes.iter_mut().zip(&self.bundle.notes).zip(&self.along) {
            plane.offset = shifted(plane, note, *along, self.drift);
        }
        for (plane, note) in &mut self.bundle.reserve {
            plane.offset = shifted(plane, note, plane.slope.dot(shift), self.drift);
        }
        for ((travel, x), start) in self.travel.iter_mut().zip(&point.x).zip(&self.setting.problem.x0) {
            *travel = travel.max((x - start).abs());
        }
        self.along.clear();
        self.centre.copy_from(point);
        self.size = self.size.max(norm(&point.x));
        self.peak = self.peak.max(point.f.abs());
        self.slope_noise.note_centre(norm(&point.slope));
        self.lift_centre();
        // A penalty that an early multiplier inflated would keep the steps short for good.
        if !self.penalties.is_empty() {
            let multipliers = self.constraint_multipliers();
            self.penalties.iter_mut().zip(multipliers).for_each(|(penalty, least)| *penalty = 0.5 * *penalty + least);
        }
    }

    /// Makes `shift` the step to x and `along` its products, which the subproblem has usually left behind.
    fn measure_step(&mut self, x: &[f64]) {
        let planes = &self.bundle.planes;
        if self.along.len() == planes.len() && self.shift.len() == x.len() {
            self.drift = miss(&self.centre.x, &self.shift, x);
            let allowed = 1e-13 * self.centre.f.abs().min(1e8 * self.tolerance());
            if self.drift * self.bundle.steepest <= allowed {
                return;
            }
        }
        self.shift.clear();
        self.shift.extend(x.iter().zip(&self.centre.x).map(|(x, centre)| x - centre));
        self.drift = 0.0;
        self.along.resize(planes.len(), 0.0);
        self.passes.products(|at| &planes[at], &self.shift, &mut self.along);
    }

    /// Raises an inexact value at the centre to what the cuts prove, as far as its declared error allows.
    fn lift_centre(&mut self) {
        if (self.centre.error == 0.0 && self.centre.missing == 0) || !self.is_convex() {
            return;
        }
        let mut lifts = vec![0.0_f64; self.centre.parts.len()];
        for (plane, note) in self.bundle.planes.iter().zip(&self.bundle.notes) {
            if let Origin::Objective(component) = note.origin {
                let at = component as usize;
                lifts[at] = lifts[at].max(-plane.offset).min(self.centre.part_errors[at]);
            }
        }
        let retired = self.bundle.reserve.iter_mut().map(|(plane, note)| (plane, &*note));
        for (plane, note) in self.bundle.planes.iter_mut().zip(&self.bundle.notes).chain(retired) {
            if let Origin::Objective(component) = note.origin {
                plane.offset += lifts[component as usize];
            }
        }
        for (at, lift) in lifts.into_iter().enumerate() {
            self.centre.lift(at, lift);
        }
    }

    /// By how much the model exceeds the value at the centre, which it cannot if all answers are exact.
    pub fn noise(&mut self) -> f64 {
        let overshoots = &mut self.scratch.per_component;
        overshoots.clear();
        overshoots.resize(self.centre.parts.len(), 0.0);
        for plane in &self.bundle.planes {
            if let Role::Cut(component) = plane.role {
                overshoots[component as usize] = overshoots[component as usize].max(-plane.offset);
            }
        }
        overshoots.iter().sum()
    }

    /// A quick upper limit on `noise` plus `rounding`.
    pub fn most_doubt(&self) -> f64 {
        let (mut overshoots, mut mass) = (0.0, norm(self.setting.cost.as_deref().unwrap_or_default()));
        for (plane, weight) in self.bundle.planes.iter().zip(&self.bundle.proposal.weights) {
            overshoots += plane.offset.abs() - plane.offset;
            mass += weight.abs() * plane.norm;
        }
        let has_cones = !self.setting.problem.cones.is_empty();
        if has_cones { f64::INFINITY } else { overshoots + 2.0 * f64::EPSILON * mass * norm(&self.centre.x) }
    }

    /// Drops and merges cuts after a call.
    pub fn trim(&mut self) {
        self.along.clear();
        self.bundle.trim(&self.setting.problem, self.evaluations, self.sample.is_partial());
    }
}

/// The size of a product whose rounding no tolerance could notice.
fn negligible_terms(point: &Point) -> f64 {
    1e3 * (1.0 + point.f.abs())
}

/// The size of the terms of slope'x, which bounds its rounding. The product of the norms is quicker, but in mixed units
/// far too large.
fn product_size(slope: &Vector, norms: f64, x: &[f64], negligible: f64) -> f64 {
    if norms <= negligible { norms } else { slope.terms(x) }
}

fn subproblem<'a>(
    setting: &'a Setting,
    sample: &Sample,
    centre: &'a Point,
    planes: &'a [Plane],
    step_size: f64,
) -> Subproblem<'a> {
    Subproblem {
        planes,
        components: sample.size(),
        cost: setting.cost.as_deref(),
        centre: &centre.x,
        bounds: setting.bounds(),
        cones: &setting.problem.cones,
        step_size,
        resolution: 0.01 * setting.problem.stop.tolerance.clamp(1e-12, 1e-4) * (1.0 + centre.f.abs()),
        interrupt: &setting.interrupt,
    }
}
