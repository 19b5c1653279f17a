//! An orthonormal basis of the slopes seen so far. Steps and the metric's terms stay in its span, which is far smaller than
//! the whole space while the calls are far fewer than the variables.

use serde::{Deserialize, Serialize};

use super::metric::NUMBERS;
use crate::linalg::{Aligned, Matrix, add_combination, axpy, dot, multiply, norm, remove_projections};

/// The most vectors, whose square is the cost of a step.
const MOST: usize = 800;
/// Gram-Schmidt is repeated if it has left less than this share of a vector.
const CANCELLED: f64 = 0.01;
/// So many variables of the whole basis stay in the cache.
const STRIP: usize = 128;
/// A share that is mere rounding.
const NOTHING: f64 = 1e-14;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Span {
    basis: Vec<Aligned>,
    /// The coordinates of each candidate's slope, and of the cost if they are known.
    pub slopes: Matrix,
    pub cost: Option<Vec<f64>>,
}

impl Span {
    pub fn size(&self) -> usize {
        self.basis.len()
    }

    pub fn bytes(&self) -> usize {
        8 * self.basis.len() * self.basis.first().map_or(0, |unit| unit.len()) + self.slopes.bytes()
    }

    /// How many vectors may still be added. A solve that has begun may go a little beyond.
    pub fn room(&self, dimension: usize) -> isize {
        if dimension <= MOST { isize::MAX } else { MOST.min(NUMBERS / dimension) as isize - self.size() as isize }
    }

    /// Extends the basis to include a vector, which is used up, and writes its coordinates.
    pub fn include(&mut self, vector: &mut [f64], coordinates: &mut Vec<f64>) {
        let length = norm(vector);
        coordinates.clear();
        if self.size() == vector.len() {
            return self.project(vector, coordinates);
        }
        coordinates.resize(self.size(), 0.0);
        let mut left = length;
        for _ in 0..2 {
            remove_projections(|at| &self.basis[at][..], vector, coordinates);
            let before = std::mem::replace(&mut left, norm(vector));
            if left <= NOTHING * length || !left.is_normal() {
                return;
            } else if left >= CANCELLED * before {
                break;
            }
        }
        let inverse = left.recip();
        let mut unit = Aligned::with_capacity(vector.len());
        unit.resize(vector.len());
        unit.iter_mut().zip(vector).for_each(|(entry, rest)| *entry = inverse * *rest);
        self.basis.push(unit);
        coordinates.push(left);
        self.slopes.widen(self.size());
        self.cost.iter_mut().for_each(|cost| cost.push(0.0));
    }

    /// The coordinates of the part of a vector that lies in the span.
    pub fn project(&self, vector: &[f64], coordinates: &mut Vec<f64>) {
        coordinates.resize(self.size(), 0.0);
        multiply(|at| Some(&self.basis[at][..]), |_| 0.0, vector, coordinates);
    }

    /// Writes the vector that has these coordinates.
    pub fn lift(&self, coordinates: &[f64], vector: &mut [f64]) {
        vector.fill(0.0);
        add_combination(coordinates.iter().zip(&self.basis).map(|(&share, unit)| (share, &unit[..])), vector);
    }

    /// Multiplies each variable's entries by a factor, in the basis and so in all slopes. Then makes the basis orthonormal
    /// again by Cholesky's QR method. False, with nothing changed, if it would be too near dependent for that.
    pub fn rescale(&mut self, factors: &[f64]) -> bool {
        let (mut lower, mut strip, mut row) = (Matrix::default(), Matrix::default(), vec![0.0; self.size().max(STRIP)]);
        lower.widen(self.size());
        self.basis.iter().for_each(|_| lower.push_row().fill(0.0));
        for (first, factors) in (0..).step_by(STRIP).zip(factors.chunks(STRIP)) {
            self.copy_strip(first, factors, &mut strip);
            for at in 0..self.size() {
                strip.multiply(strip.row(at), &mut row[..=at]);
                axpy(1.0, &row[..=at], lower.row_mut(at));
            }
        }
        if !factor(&mut lower) {
            return false;
        }
        for (first, factors) in (0..).step_by(STRIP).zip(factors.chunks(STRIP)) {
            self.copy_strip(first, factors, &mut strip);
            for (at, unit) in self.basis.iter_mut().enumerate() {
                let (unit, inverse) = (&mut unit[first..][..factors.len()], lower.get(at, at).recip());
                let earlier = lower.row(at)[..at].iter().map(|share| -share * inverse).enumerate();
                strip.combine(earlier.chain([(at, inverse)]), unit);
                strip.row_mut(at).copy_from_slice(unit);
            }
        }
        let mut convert = |coordinates: &mut [f64]| {
            row.clear();
            row.extend_from_slice(coordinates);
            lower.combine(row.iter().copied().enumerate(), coordinates);
        };
        (0..self.slopes.rows()).for_each(|slot| convert(self.slopes.row_mut(slot)));
        self.cost.iter_mut().for_each(|cost| convert(cost));
        true
    }

    /// Writes the basis in the variables from `first`, times their factors.
    fn copy_strip(&self, first: usize, factors: &[f64], strip: &mut Matrix) {
        strip.reset(factors.len());
        for unit in &self.basis {
            let entries = unit[first..].iter().zip(factors);
            strip.push_row().iter_mut().zip(entries).for_each(|(entry, (old, factor))| *entry = old * factor);
        }
    }

    /// Takes in further variables.
    pub fn widen(&mut self, dimension: usize) {
        self.basis.iter_mut().for_each(|unit| unit.resize(dimension));
    }
}

/// Replaces a lower triangle by its Cholesky factor. False if a pivot has lost too many digits.
fn factor(lower: &mut Matrix) -> bool {
    for at in 0..lower.rows() {
        for other in 0..at {
            let rest = lower.get(at, other) - dot(&lower.row(at)[..other], &lower.row(other)[..other]);
            lower.set(at, other, rest / lower.get(other, other));
        }
        let pivot = lower.get(at, at) - dot(&lower.row(at)[..at], &lower.row(at)[..at]);
        if !(pivot.is_normal() && pivot > CANCELLED * lower.get(at, at)) {
            return false;
        }
        lower.set(at, at, pivot.sqrt());
    }
    true
}
