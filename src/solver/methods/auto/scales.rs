//! Units for the variables, from the size of the slopes in each and from how far each has moved.
//!
//! Slopes that differ a little are corrected in part, since much of that difference is chance. Those that differ a lot
//! show the user's units, and are corrected in full.

use serde::{Deserialize, Serialize};

use crate::linalg::dot;
use crate::solver::core::point::Point;

/// What is left of an answer's weight after the next.
const FADING: f64 = 0.98;
/// One variable's mean square may be this far from the typical one by chance.
const CHANCE: f64 = 256.0;
/// The logarithm of the ratio between the quartiles of the mean squares at which units are as likely as chance.
const SPREAD: f64 = 3.2;
/// A flat variable's mean square counts as this share of a usual one, and so does the travel of one that stood still.
const FLOOR: f64 = 0.3;
/// A revision raises no unit by more than this, because a flat variable may only be far from its kinks.
const GROWTH: f64 = 16.0;
/// Past this dimension a revision costs many steps, so it must change some unit by this factor against another.
const DEAR: usize = 1000;
const WORTH_REVISING: f64 = 8.0;
/// Units double the bundle's memory, so past this dimension they serve only to undo the user's.
const LARGE: usize = 20_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Scales {
    /// Per variable, fading sums of its squared share of each slope, and of the times that it had one.
    squares: Vec<f64>,
    counts: Vec<f64>,
    answers: u64,
    next_revision: u64,
}

pub(super) struct Revision {
    pub units: Vec<f64>,
    /// The factor on the step size that keeps the decrease along a typical slope.
    pub step_factor: f64,
}

impl Scales {
    pub fn bytes(&self) -> usize {
        16 * self.squares.len()
    }

    /// Takes an answer, and now and then proposes units to replace the given ones, where none means all 1. `travel` is a
    /// variable's way from the start to the centre.
    pub fn learn(&mut self, seen: &Point, travel: impl Fn(usize) -> f64, units: &[f64]) -> Option<Revision> {
        self.answers += 1;
        if seen.x.len() < 2 || (seen.x.len() > LARGE && self.answers > 8 && !self.answers.is_multiple_of(8)) {
            return None;
        }
        self.squares.resize(seen.x.len(), 0.0);
        self.counts.resize(seen.x.len(), 0.0);
        self.add(&seen.slope, units, FADING);
        for (slope, _) in seen.constraint_slopes.iter().zip(&seen.constraints).filter(|(_, c)| **c > 0.0).take(4) {
            let mut dense = vec![0.0; seen.x.len()];
            slope.add_to(1.0, &mut dense);
            self.add(&dense, units, 1.0);
        }
        if self.answers < self.next_revision.max(4) {
            return None;
        }
        self.next_revision = 2 * self.answers;
        self.revise(travel, units)
    }

    /// Each slope counts alike, however steep it is in the present units.
    fn add(&mut self, slope: &[f64], units: &[f64], fading: f64) {
        let size = if units.is_empty() {
            dot(slope, slope)
        } else {
            slope.iter().zip(units).map(|(g, unit)| (g * unit).powi(2)).sum()
        };
        if size.is_normal() {
            let share = 1.0 / size;
            for ((sum, count), g) in self.squares.iter_mut().zip(&mut self.counts).zip(slope) {
                *sum = fading * *sum + share * g * g;
                *count = fading * *count + f64::from(*g != 0.0);
            }
        }
    }

    fn revise(&mut self, travel: impl Fn(usize) -> f64, present: &[f64]) -> Option<Revision> {
        let old = |at: usize| present.get(at).copied().unwrap_or(1.0);
        let variables = 0..self.squares.len();
        let weighed = |at: usize, unit: f64| self.squares[at] * unit * unit;
        let total: f64 = variables.clone().map(|at| weighed(at, old(at))).sum();
        // A slope that is mere rounding says no more than none. Zeros are left out, as they are the same in any units.
        let size = |at: usize| (weighed(at, old(at)) > 1e-28 * total).then(|| self.squares[at] / self.counts[at]);
        let [lower, typical, upper] = quartiles(variables.clone().filter_map(size).collect())?;
        let spread = (upper / lower).ln() / SPREAD * self.answers as f64 / (self.answers as f64 + 5.0);
        let belief = 1.0 - 1.0 / (1.0 + spread.powi(4));
        let (mut is_mixed, mut is_behind) = (belief > 0.99, false);
        let mut units: Vec<f64> = variables
            .clone()
            .map(|at| {
                let Some(ratio) = size(at).map(|size| size / typical) else { return (0.5 * old(at)).max(1.0) };
                let within = ratio.clamp(1.0 / CHANCE, CHANCE);
                is_mixed |= !(0.01..=100.0).contains(&(within / ratio));
                (within / ratio).sqrt().clamp(1e-60, 1e60) * within.powf(-0.5 * belief)
            })
            .collect();
        let [_, usual, _] =
            quartiles(variables.clone().filter(|&at| size(at).is_some()).map(|at| weighed(at, units[at])).collect())?;
        let travel = |at: usize, unit: f64| (travel(at) / unit).powi(2);
        let mean = variables.clone().map(|at| travel(at, units[at])).sum::<f64>() / units.len() as f64;
        for (at, unit) in units.iter_mut().enumerate() {
            let travelled = if mean.is_normal() { travel(at, *unit) / mean } else { 1.0 };
            // The square root would correct the difference in full.
            *unit *= ((travelled + FLOOR) / (weighed(at, *unit) / usual + FLOOR)).sqrt().sqrt().sqrt();
            is_behind |= *unit > GROWTH * old(at);
            *unit = unit.min(GROWTH * old(at));
        }
        let shrinkage = total / variables.map(|at| weighed(at, units[at])).sum::<f64>();
        // Making up for smaller units must not lengthen any variable's steps by more than a larger unit could.
        let step_factor =
            units.iter().enumerate().map(|(at, unit)| (GROWTH * old(at) / unit).powi(2)).fold(shrinkage, f64::min);
        if is_behind {
            self.next_revision = self.answers + 3;
        }
        let changes = || units.iter().enumerate().map(|(at, unit)| unit / old(at));
        let is_slight = || changes().fold(0.0, f64::max) < WORTH_REVISING * changes().fold(f64::INFINITY, f64::min);
        if units.len() > DEAR && is_slight() {
            return None;
        }
        if !shrinkage.is_normal() || (units.len() > LARGE && !is_mixed && belief < 0.5 && present.is_empty()) {
            return None;
        }
        self.squares.iter_mut().for_each(|sum| *sum *= shrinkage);
        Some(Revision { units, step_factor })
    }
}

fn quartiles(mut values: Vec<f64>) -> Option<[f64; 3]> {
    let count = values.len();
    (count > 0).then(|| [1, 2, 3].map(|part| *values.select_nth_unstable_by(part * count / 4, f64::total_cmp).1))
}
