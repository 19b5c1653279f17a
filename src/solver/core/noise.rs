//! Slopes that are only the oracle's rounding, such as 1e-13 on a variable that f does not depend on.
//!
//! Size alone cannot tell them from the slopes of a variable in large units. But far along such a slope f has not
//! fallen, so that the cut there passes above the value at the centre.

use serde::{Deserialize, Serialize};

use super::Core;
use crate::master::Role;
use crate::model::Vector;

/// An entry may be rounding if it is this share of the steepest slope.
const TINY: f64 = 1e-9;
/// Once a variable's entry has been shown to be rounding, so are those up to this many times larger.
const MARGIN: f64 = 100.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct SlopeNoise {
    /// The norm of the steepest slope at a centre.
    steepest: f64,
    /// Per variable, the size up to which an entry counts as zero. Empty until there is one.
    floors: Vec<f64>,
}

impl SlopeNoise {
    pub fn note_centre(&mut self, steepness: f64) {
        self.steepest = self.steepest.max(steepness);
    }

    /// The part of the terms of slope'step that may be rounding altogether.
    pub fn tiny_terms(&self, slope: &Vector, step: &[f64]) -> f64 {
        self.tiny(slope).map(|(at, entry)| (entry * step[at]).abs()).sum()
    }

    fn tiny<'a>(&self, slope: &'a Vector) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let limit = TINY * self.steepest;
        slope.entries().filter(move |(_, entry)| entry.abs() <= limit)
    }

    /// Zeroes the entries that are known to be rounding, and gives their terms with `step`.
    pub fn clean(&self, slope: &mut Vector, step: &[f64]) -> f64 {
        let mut terms = 0.0;
        if !self.floors.is_empty() {
            slope.update(|at, entry| {
                let is_noise = entry.abs() <= self.floors[at];
                terms += if is_noise { (entry * step[at]).abs() } else { 0.0 };
                if is_noise { 0.0 } else { entry }
            });
        }
        terms
    }
}

impl Core {
    /// Takes a new slope whose cut passes above the centre's value by `overshoot`. If its tiny entries account for
    /// that, they count as zero from now on.
    pub(super) fn learn_noise(&mut self, slope: &Vector, overshoot: f64) -> bool {
        let noise = &mut self.slope_noise;
        let culprits: Vec<_> = noise.tiny(slope).filter(|&(at, entry)| entry * self.shift[at] < 0.0).collect();
        let claimed: f64 = culprits.iter().map(|&(at, entry)| -entry * self.shift[at]).sum();
        if !(0.5 * overshoot..=10.0 * overshoot).contains(&claimed) {
            return false;
        }
        noise.floors.resize(self.shift.len(), 0.0);
        culprits.iter().for_each(|&(at, entry)| noise.floors[at] = noise.floors[at].max(MARGIN * entry.abs()));
        // A cut holds at its own point, which is no longer known, so it is lowered by what the change can be.
        let reach: Vec<f64> = self.travel.iter().zip(&self.shift).map(|(travel, d)| travel + d.abs()).collect();
        self.bundle.reserve.clear();
        for (plane, along) in self.bundle.planes.iter_mut().zip(&mut self.along) {
            if let Role::Cut(_) = plane.role {
                plane.offset += noise.clean(&mut plane.slope, &reach);
                (plane.norm, *along) = (plane.slope.norm(), plane.slope.dot(&self.shift));
            }
        }
        self.bundle.forget_planes();
        true
    }
}
