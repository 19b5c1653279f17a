//! The dual active-set solver in a metric that changes after each step.
//!
//! The weights λ give the aggregate z = cost + Σ λ slope, and the step is d = -t W z. As in the plain solver, rounds
//! alternate between `WorkingSet` on the candidates and a pass over all planes, which checks the result and finds further
//! candidates. A change of W is carried into the candidates' products and their factor, so nothing is rebuilt.

mod bounds;
mod candidates;
mod centring;
mod dilation;
mod metric;
mod rounds;
mod space;
mod span;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use self::candidates::Standing;
pub(crate) use self::dilation::Dilation;
use self::metric::{Metric, NUMBERS};
use self::space::Space;
use self::span::Span;
use super::audit::Audit;
use super::working_set::{Slot, WorkingSet};
use super::{Passes, Role, Subproblem};
use crate::linalg::Matrix;

/// A metric is worth learning if there is room for this many of its terms.
const LEAST_TERMS: usize = 100;
/// From this dimension on, one function's metric is kept in the span of its slopes.
const SPANNED: usize = 200;

/// Why the solver has no solution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Setback {
    /// Too many planes or bounds are in play.
    Crowded,
    /// Rounding, an interrupt, or rows without a common point.
    Unsolved,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct VariableMetric {
    space: Space,
    metric: Metric,
    set: WorkingSet,
    /// Per plane. Those added since the last solve are missing at the end.
    standings: Vec<Standing>,
    /// No plane before this one is new.
    first_new: usize,
    /// z as a sum of slopes, its coordinates, and W z.
    sum: Vec<f64>,
    aggregate: Vec<f64>,
    direction: Vec<f64>,
    /// Each candidate's product with W z, while no variable is held.
    pulls: Vec<f64>,
    /// Whether those belong to the candidates' weights.
    is_current: bool,
    /// Whether any plane is a row or an equation.
    has_rows: bool,
    dilations: usize,
    /// The last round's, which sets the next one's tolerances.
    last: Audit,
    #[serde(skip)]
    scratch: Scratch,
}

#[derive(Clone, Debug, Default)]
struct Scratch {
    passes: Passes,
    /// The last step before it was put exactly on its bounds, and each plane's product with it.
    step: Vec<f64>,
    products: Vec<f64>,
    /// Whether those are from the planes themselves.
    has_passed: bool,
    /// Each candidate's value at the step, and each component's.
    values: Vec<f64>,
    levels: Vec<f64>,
    violated: Vec<(Slot, f64)>,
    /// The coordinates of a slope, and their image under W.
    slope: Vec<f64>,
    image: Vec<f64>,
    /// The terms of a change of the metric, by the candidates' products with them.
    weights: Vec<f64>,
    along: Matrix,
}

impl VariableMetric {
    /// With the identity in these units, unless the problem is too large for any other metric. `weights` tell which bounds hold.
    pub fn new(sub: &Subproblem, units: &[f64], weights: &mut [f64], may_span: bool) -> Option<Self> {
        let n = sub.centre.len();
        if !(2..=NUMBERS / LEAST_TERMS).contains(&n) {
            return None;
        }
        let rows = sub.planes.iter().filter(|plane| !matches!(plane.role, Role::Cut(_))).count();
        let is_unconstrained = || {
            sub.planes.iter().all(|plane| plane.role != Role::Row) && 8 * (rows + bounds::count(sub, 0..n)) <= SPANNED
        };
        let mut space = Space::new(units, n);
        if may_span && sub.components == 1 && n >= SPANNED && is_unconstrained() {
            space.span = Some(Span::default());
        } else if !bounds::hold_first(sub, weights, rows > 0, &mut space) {
            return None;
        }
        let equations = sub.planes.iter().filter(|plane| plane.role == Role::Equation).count();
        (equations.min(n) <= super::FEW_ROWS).then(|| Self {
            metric: Metric::identity(space.size()),
            space,
            set: WorkingSet::default(),
            standings: Vec::new(),
            first_new: 0,
            sum: Vec::new(),
            aggregate: Vec::new(),
            direction: Vec::new(),
            pulls: Vec::new(),
            is_current: false,
            last: Audit::default(),
            has_rows: rows > 0,
            dilations: 0,
            scratch: Scratch::default(),
        })
    }

    pub fn metric_bytes(&self) -> usize {
        self.metric.bytes() + self.space.bytes()
    }

    pub fn bytes(&self) -> usize {
        self.metric_bytes() + self.set.bytes() + 64 * self.space.units.len()
    }

    /// Whether the slopes have needed far more dimensions than the metric has.
    pub fn wastes_span(&self) -> bool {
        self.space.span.as_ref().is_some_and(|span| span.size() > 3 * self.dilations)
    }

    /// Whether it cannot learn more, so that it is better to begin anew.
    pub fn is_full(&self) -> bool {
        self.metric.is_full() || self.space.span.as_ref().is_some_and(|span| span.room(self.space.units.len()) <= 0)
    }

    /// The step of the last solve, up to rounding, and each plane's product with that, if they were computed.
    pub fn products(&self) -> Option<(&[f64], &[f64])> {
        self.scratch.has_passed.then_some((&self.scratch.step, &self.scratch.products))
    }

    /// The metric stays as it is in the new units.
    pub fn set_units(&mut self, units: &[f64]) {
        let factors: Vec<f64> = units.iter().zip(&self.space.units).map(|(new, old)| new / old).collect();
        self.space.units.copy_from_slice(units);
        if self.space.span.as_mut().is_some_and(|span| span.rescale(&factors)) {
            return self.recompute_products();
        }
        self.set
            .slots
            .iter_mut()
            .filter(|slot| slot.bound.is_some())
            .for_each(|slot| slot.weight *= factors[slot.index]);
        self.forget_planes();
    }

    /// Whether what it has learned would still fit with so many variables.
    pub fn may_widen(&self, dimension: usize) -> bool {
        let fits = match &self.space.span {
            Some(span) => span.size() * dimension <= NUMBERS,
            None => self.metric.may_widen(dimension),
        };
        fits && dimension <= NUMBERS / LEAST_TERMS
    }

    /// Takes in further variables, and a problem that may have changed in any other way.
    pub fn widen(&mut self, dimension: usize) {
        self.space.widen(dimension);
        self.metric.widen(self.space.size());
        self.forget();
    }
}
