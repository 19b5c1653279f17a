//! Leaves out the cuts that a step is unlikely to meet.
//!
//! At the solution at most about n components lie on a kink, however many there are. Every other one is a single cut,
//! which joins the cost. So a sum of many components is first solved over the cuts nearest to the centre, and again
//! with more of them for as long as the step crosses one that was left out.

use crate::master::{Proposal, Role, Subproblem};

/// The cuts that a first guess takes for their nearness, per variable.
const NEAREST: usize = 3;
/// A guess is tried only if it leaves at most this share of the work.
const WORTHWHILE: f64 = 0.4;
/// Cuts that are left out may raise the objective by this share of it.
const NEGLIGIBLE: f64 = 1e-7;

/// The planes that take part in a solve. Each component has at least one.
pub(super) struct Screen<'a> {
    problem: &'a Subproblem<'a>,
    /// The position and the component of each cut.
    cuts: Vec<(usize, usize)>,
    chosen: Vec<bool>,
    /// How many cuts the next widening may add.
    batch: usize,
}

impl<'a> Screen<'a> {
    /// `last` is the solution of a similar problem, or anything else.
    pub fn new(problem: &'a Subproblem<'a>, last: &Proposal) -> Self {
        let (planes, n) = (problem.planes, problem.centre.len());
        let cut = |at: usize| if let Role::Cut(owner) = planes[at].role { Some((at, owner as usize)) } else { None };
        let cuts: Vec<(usize, usize)> = (0..planes.len()).filter_map(cut).collect();
        let mut screen = Self { problem, cuts, chosen: vec![true; planes.len()], batch: NEAREST * n + 20 };
        if problem.components < screen.batch / 2 {
            return screen;
        }
        for &(at, _) in &screen.cuts {
            screen.chosen[at] = last.weights.get(at).is_some_and(|&weight| weight > 0.0);
        }
        let tops = screen.tops(|at| -planes[at].offset, |_| true);
        tops.iter().for_each(|&top| screen.chosen[top] = true);
        let mut difference = vec![0.0; n];
        screen.add_first(|at, component| {
            let (plane, top) = (&planes[at], &planes[tops[component]]);
            top.slope.add_to(1.0, &mut difference);
            let squared = plane.norm.powi(2) + top.norm.powi(2) - 2.0 * plane.slope.dot(&difference);
            top.slope.add_to(-1.0, &mut difference);
            Some((plane.offset - top.offset) / squared.max(f64::MIN_POSITIVE).sqrt())
        });
        screen
    }

    /// Per plane, whether it takes part.
    pub fn chosen(&self) -> &[bool] {
        &self.chosen
    }

    pub fn is_open(&self) -> bool {
        !self.chosen.contains(&false)
    }

    pub fn open(&mut self) {
        self.chosen.fill(true);
    }

    /// Adds cuts that `step` has crossed, first those that it met first. False if it solves the whole problem.
    pub fn widen(&mut self, step: &[f64]) -> bool {
        if self.is_open() {
            return false;
        }
        let planes = self.problem.planes;
        let values: Vec<f64> = planes.iter().map(|plane| plane.slope.dot(step) - plane.offset).collect();
        let (known, all) = (self.tops(|at| values[at], |at| self.chosen[at]), self.tops(|at| values[at], |_| true));
        let missed: f64 = known.iter().zip(all).map(|(&known, top)| values[top] - values[known]).sum();
        if missed <= (NEGLIGIBLE * self.problem.primal_value(step).abs()).max(0.01 * self.problem.resolution) {
            return false;
        }
        let first = self.tops(|at| -planes[at].offset, |_| true);
        self.add_first(|at, component| {
            let (before, after) =
                (planes[at].offset - planes[first[component]].offset, values[at] - values[known[component]]);
            // Where on the way the cut comes to the top. Beyond 1 are the near misses, which the next step may cross.
            (before + after > 0.0).then(|| before / (before + after))
        });
        true
    }

    /// Per component, the cut of the largest value among those that count.
    fn tops(&self, value: impl Fn(usize) -> f64, counts: impl Fn(usize) -> bool) -> Vec<usize> {
        let mut tops = vec![usize::MAX; self.problem.components];
        for &(at, component) in self.cuts.iter().filter(|(at, _)| counts(*at)) {
            if tops[component] == usize::MAX || value(at) > value(tops[component]) {
                tops[component] = at;
            }
        }
        tops
    }

    /// Chooses a batch of the other cuts, by least key, or all cuts if little would be saved.
    fn add_first(&mut self, mut key: impl FnMut(usize, usize) -> Option<f64>) {
        let others = self.cuts.iter().filter(|(at, _)| !self.chosen[*at]);
        let mut keyed: Vec<(f64, usize)> = others.filter_map(|&(at, owner)| Some((key(at, owner)?, at))).collect();
        keyed.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        keyed.iter().take(self.batch).for_each(|&(_, at)| self.chosen[at] = true);
        self.batch *= 2;
        // The work goes with the cuts beyond each component's first.
        let extra = |count: usize| (count - self.problem.components) as f64;
        let count = self.cuts.iter().filter(|(at, _)| self.chosen[*at]).count();
        if keyed.is_empty() || extra(count) > WORTHWHILE * extra(self.cuts.len()) {
            self.open();
        }
    }
}
