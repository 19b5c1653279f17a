//! Finds the quadratic pieces of a function from its answers alone.
//!
//! Each of two cuts has a linearization error at the other's point. On one quadratic piece the two errors are equal,
//! and across a kink they are not, except by chance. A polyhedral function has no pieces, and costs little here.

use serde::{Deserialize, Serialize};

use super::piece::Piece;
use super::samples::Samples;
use crate::linalg::find_by_slopes;
use crate::model::Problem;
use crate::solver::core::Core;
use crate::solver::core::point::Point;

/// The most answers remembered, and the most numbers in them.
const MEMORY: usize = 60;
const NUMBERS: usize = 1_000_000;
/// With fewer answers there is little to fit, and with more functions a round of surrogates costs too much.
const LEAST_MEMORY: usize = 4;
const FUNCTIONS: usize = 64;
/// How unequal two errors of one piece may be, times the number of pairs that had the chance.
const SKEW: f64 = 1e-4;
/// Up to this many numbers in an answer, the first `MEMORY` answers are all compared.
const CHEAP: usize = 500;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Curvature {
    pub pieces: Vec<Piece>,
    samples: Samples,
    /// Per function, whether a piece has been lopsided. Then nothing is assumed of the others either.
    is_lopsided: Vec<bool>,
    labels: u64,
    /// For how many more answers every pair is compared. After that only the centre is, until it has a twin.
    alert: usize,
}

impl Curvature {
    pub fn new(problem: &Problem) -> Self {
        let (dimension, functions) = (problem.x0.len(), problem.components.saturating_add(problem.constraints));
        let numbers = dimension.saturating_mul(functions.saturating_add(1)).max(1);
        let memory = MEMORY.min(NUMBERS / numbers);
        if memory < LEAST_MEMORY || functions > FUNCTIONS {
            return Self::default();
        }
        let samples = Samples::new(dimension, functions, memory);
        let alert = if numbers <= CHEAP || functions > 1 { MEMORY } else { 0 };
        Self { samples, is_lopsided: vec![false; functions], alert, ..Self::default() }
    }

    pub fn bytes(&self) -> usize {
        self.samples.bytes() + self.pieces.iter().map(Piece::bytes).sum::<usize>()
    }

    /// Takes the point just answered. `errors` are those between it and the centre.
    pub fn learn(&mut self, core: &Core, seen: &Point, errors: Option<(f64, f64)>) {
        if errors.is_some_and(|errors| is_even(errors, seen.f, SKEW / MEMORY as f64)) {
            self.alert = MEMORY;
        }
        if !core.has_room_for(self.bytes()) {
            *self = Self::default();
        }
        if self.alert == 0 || self.is_lopsided.is_empty() {
            self.samples.clear();
            return self.pieces.clear();
        }
        self.alert -= 1;
        self.samples.push(core, seen);
        for function in 0..self.is_lopsided.len() {
            let (newest, is_lopsided) = (self.samples.get(function, 0), &mut self.is_lopsided[function]);
            if newest.f.is_nan() {
                continue;
            }
            self.pieces.retain_mut(|piece| piece.function != function || piece.yield_to(newest));
            *is_lopsided |= self.pieces.iter().any(|piece| piece.function == function && piece.is_lopsided());
            if let Some(age) = self.twin(function) {
                self.join(function, age);
            }
            if self.is_lopsided[function] {
                self.pieces.iter_mut().filter(|piece| piece.function == function).for_each(Piece::assume_nothing);
            }
        }
    }

    /// The age of an answer from the same piece as the newest.
    fn twin(&self, function: usize) -> Option<usize> {
        let (newest, limit) = (self.samples.get(function, 0), SKEW / self.samples.count() as f64);
        let older = self.samples.of(function).skip(1).map(|old| (old.x, old.slope));
        let found = find_by_slopes(older, (newest.x, newest.slope), |at, (before, after)| {
            let rise = newest.f - self.samples.value(function, at + 1);
            is_even((rise - before, after - rise), newest.f, limit)
        });
        found.map(|at| at + 1)
    }

    /// Fits the twin's piece afresh, with the newest answer in it.
    fn join(&mut self, function: usize, twin: usize) {
        let mut label = self.samples.get(function, twin).label;
        if label == 0 {
            self.labels += 1;
            label = self.labels;
        }
        [0, twin].into_iter().for_each(|age| self.samples.set_label(function, age, label));
        let known = self.pieces.iter().position(|piece| piece.label == label);
        let mut piece = known.map(|at| self.pieces.remove(at)).unwrap_or_default();
        (piece.function, piece.label) = (function, label);
        let samples = || self.samples.of(function).filter(|sample| !sample.f.is_nan());
        if piece.fit(samples().filter(|sample| sample.label == label))
            && samples().skip(1).all(|sample| piece.yield_to(sample))
        {
            self.is_lopsided[function] |= piece.is_lopsided();
            if self.pieces.len() >= MEMORY + self.is_lopsided.len() || self.bytes() > 32 * NUMBERS {
                self.pieces.drain(..self.pieces.len().min(1));
            }
            self.pieces.push(piece);
            self.alert = MEMORY;
        }
    }
}

/// Whether two linearization errors differ by less than this share of their sum. Errors within the rounding of f say nothing.
#[inline]
fn is_even((one, other): (f64, f64), f: f64, share: f64) -> bool {
    (one - other).abs() < share * (one + other) && one + other > 1e-11 * f.abs()
}
