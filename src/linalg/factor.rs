//! A Cholesky factorization that follows its matrix as rows and columns come and go.

use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::kernels::{axpy_with, dot_with};
use super::{Square, dot};

/// The system H x = b as R'R = H and R'y = b. Carrying y through the updates halves the work of a solve.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Factor {
    upper: Square,
    /// 1 / R[i][i], because a division per row would dominate small solves.
    inverse_diagonal: Vec<f64>,
    half_solved: Vec<f64>,
}

impl Factor {
    pub fn bytes(&self) -> usize {
        self.upper.bytes()
    }

    pub fn clear(&mut self) {
        self.upper.resize(0);
        self.inverse_diagonal.clear();
        self.half_solved.clear();
    }

    /// Extends H by a column, whose entries above the diagonal are used up as work space, and b by `right`.
    /// The squared pivot is kept at `floor` or more.
    pub fn push(&mut self, column: &mut [f64], diagonal: f64, floor: f64, right: f64) {
        let size = self.upper.size();
        Arch::new().dispatch(Forward(&self.upper, &self.inverse_diagonal, column));
        let pivot = (diagonal - dot(column, column)).max(floor).sqrt();
        self.upper.resize(size + 1);
        for (row, &entry) in column.iter().enumerate() {
            self.upper.set(row, size, entry);
        }
        self.upper.set(size, size, pivot);
        self.inverse_diagonal.push(1.0 / pivot);
        self.half_solved.push((right - dot(column, &self.half_solved)) / pivot);
    }

    /// Deletes a row and column of H, and that entry of b.
    pub fn remove(&mut self, index: usize) {
        Arch::new().dispatch(Remove(self, index));
    }

    /// Changes the basis: subtracts vector `source` from each later vector that `chosen` names.
    pub fn subtract(&mut self, source: usize, chosen: impl Fn(usize) -> bool) {
        for target in (source + 1..self.upper.size()).filter(|&target| chosen(target)) {
            for row in 0..=source {
                self.upper.set(row, target, self.upper.get(row, target) - self.upper.get(row, source));
            }
        }
    }

    /// H = factor (H + weight u u'), which uses up u and leaves b undefined. False, with H undefined too, if the
    /// result is too near singular.
    pub fn add_outer(&mut self, factor: f64, weight: f64, vector: &mut [f64]) -> bool {
        Arch::new().dispatch(Outer(self, factor.sqrt(), weight, vector))
    }

    /// Replaces b.
    pub fn set_right(&mut self, right: &[f64]) {
        self.half_solved.copy_from_slice(right);
        Arch::new().dispatch(Forward(&self.upper, &self.inverse_diagonal, &mut self.half_solved));
    }

    pub fn scale_right(&mut self, scale: f64) {
        self.half_solved.iter_mut().for_each(|entry| *entry *= scale);
    }

    /// Writes the x of H x = b.
    pub fn solve(&self, x: &mut Vec<f64>) {
        x.clone_from(&self.half_solved);
        Arch::new().dispatch(Backward(&self.upper, &self.inverse_diagonal, x));
    }
}

/// Solves R'y = b in place.
struct Forward<'a>(&'a Square, &'a [f64], &'a mut [f64]);

impl WithSimd for Forward<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(upper, inverse_diagonal, y) = self;
        for (row, inverse) in inverse_diagonal.iter().enumerate() {
            y[row] *= inverse;
            axpy_with(simd, -y[row], &upper.row(row)[row + 1..], &mut y[row + 1..]);
        }
    }
}

/// Solves R x = y in place.
struct Backward<'a>(&'a Square, &'a [f64], &'a mut [f64]);

impl WithSimd for Backward<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(upper, inverse_diagonal, x) = self;
        for (row, inverse) in inverse_diagonal.iter().enumerate().rev() {
            x[row] = (x[row] - dot_with(simd, &upper.row(row)[row + 1..], &x[row + 1..])) * inverse;
        }
    }
}

/// Method C1 of Gill, Golub, Murray and Saunders (1974), on R in place of L and D.
struct Outer<'a>(&'a mut Factor, f64, f64, &'a mut [f64]);

impl WithSimd for Outer<'_> {
    type Output = bool;
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        let Self(Factor { upper, inverse_diagonal, .. }, scale, mut weight, vector) = self;
        for (row, inverse) in inverse_diagonal.iter_mut().enumerate() {
            let share = vector[row] * *inverse;
            let growth = 1.0 + weight * share * share;
            if !(growth > 0.01 && growth < 1e4) {
                return false;
            }
            weight /= growth;
            let stretch = scale * growth.sqrt();
            let mix = stretch * weight * share;
            for (entry, rest) in upper.row_mut(row)[row..].iter_mut().zip(&mut vector[row..]) {
                *rest -= share * *entry;
                *entry = stretch * *entry + mix * *rest;
            }
            *inverse /= stretch;
        }
        true
    }
}

/// Closes the gap of a deleted column, then restores the triangle by Givens rotations.
struct Remove<'a>(&'a mut Factor, usize);

impl WithSimd for Remove<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(Factor { upper, inverse_diagonal, half_solved }, index) = self;
        let last = upper.size() - 1;
        for row in 0..=last {
            let from = row.max(index + 1);
            upper.row_mut(row).copy_within(from.., from - 1);
        }
        for row in index..last {
            let (above, below) = upper.adjacent_rows(row);
            let inverse = 1.0 / (above[row] * above[row] + below[row] * below[row]).sqrt();
            let (cosine, sine) = (above[row] * inverse, below[row] * inverse);
            let rotate = |a: f64, b: f64| (cosine * a + sine * b, cosine * b - sine * a);
            for (a, b) in above[row..last].iter_mut().zip(&mut below[row..last]) {
                (*a, *b) = rotate(*a, *b);
            }
            (half_solved[row], half_solved[row + 1]) = rotate(half_solved[row], half_solved[row + 1]);
            inverse_diagonal[row] = inverse;
        }
        upper.resize(last);
        inverse_diagonal.pop();
        half_solved.pop();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::axpy;

    #[test]
    fn follows_a_change_of_rank_one() {
        // H = [[4, 2], [2, 3]] and u = (1, -1).
        for (weight, right) in [(1.0, [14.0, 18.0]), (-0.5, [17.0, 15.0])] {
            let (mut factor, mut x) = (Factor::default(), Vec::new());
            factor.push(&mut [], 4.0, 0.0, 0.0);
            factor.push(&mut [2.0], 3.0, 0.0, 0.0);
            assert!(!factor.clone().add_outer(1.0, -1.0, &mut [1.0, -1.0]));
            assert!(factor.add_outer(2.0, weight, &mut [1.0, -1.0]));
            factor.set_right(&right);
            factor.solve(&mut x);
            assert!((x[0] - 1.0).abs() + (x[1] - 2.0).abs() < 1e-14, "{x:?}");
        }
    }

    #[test]
    fn solves_its_system_through_any_sequence_of_updates() {
        let mut random = fastrand::Rng::with_seed(1);
        let target: Vec<f64> = (0..60).map(|_| random.f64()).collect();
        let (mut factor, mut vectors, mut x) = (Factor::default(), Vec::<Vec<f64>>::new(), Vec::new());
        for _ in 0..400 {
            if vectors.len() < 3 || (vectors.len() < 40 && random.f64() < 0.6) {
                let new: Vec<f64> = (0..60).map(|_| random.f64() - 0.5).collect();
                let mut column: Vec<f64> = vectors.iter().map(|old| dot(old, &new)).collect();
                factor.push(&mut column, dot(&new, &new), 0.0, dot(&new, &target));
                vectors.push(new);
            } else {
                let index = random.usize(..vectors.len());
                factor.subtract(index, |later| later % 5 == 0);
                let source = vectors[index].clone();
                for later in (index + 1..vectors.len()).filter(|later| later % 5 == 0) {
                    axpy(-1.0, &source, &mut vectors[later]);
                }
                factor.remove(index);
                vectors.remove(index);
            }
            factor.solve(&mut x);
            let mut residual = target.clone();
            vectors.iter().zip(&x).for_each(|(vector, weight)| axpy(-weight, vector, &mut residual));
            assert!(vectors.iter().all(|vector| dot(vector, &residual).abs() < 1e-9));
        }
    }
}
