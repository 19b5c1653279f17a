//! An orthonormal basis of the slopes seen so far. Steps and the metric's terms stay in its span, which is far smaller than
//! the whole space while the calls are far fewer than the variables.

use serde::{Deserialize, Serialize};

use super::metric::NUMBERS;
use crate::linalg::{Aligned, Matrix, add_combination, multiply, norm, remove_projections};

/// The most vectors, whose square is the cost of a step.
const MOST: usize = 800;
/// Gram-Schmidt is repeated if it has left less than this share of a vector.
const CANCELLED: f64 = 0.01;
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

    /// Takes in further variables.
    pub fn widen(&mut self, dimension: usize) {
        self.basis.iter_mut().for_each(|unit| unit.resize(dimension));
    }
}
