//! The identity plus a few weighted outer products, as a product of triangular factors (Goldfarb and Scheinberg).
//!
//! Each term gives a factor I + (the part of p b' below the diagonal). This takes O(k^2 n) work like the
//! Sherman-Morrison-Woodbury formula, but stays accurate when the terms dwarf the identity.

use pulp::{Arch, Simd, WithSimd};

use crate::interrupt::Interrupt;

#[derive(Default)]
pub(super) struct LowRank {
    rank: usize,
    /// Per variable, its entry of each term's p, side by side.
    directions: Vec<f64>,
    /// The same for b.
    gains: Vec<f64>,
    diagonal: Vec<f64>,
}

impl LowRank {
    /// Factors the sum for vectors of length `n` that lie end to end. Negative weights are taken last.
    pub fn factor(&mut self, n: usize, vectors: &[f64], weights: &[f64], interrupt: &Interrupt) {
        let mut order: Vec<usize> = (0..weights.len()).collect();
        order.sort_by_key(|&term| weights[term] < 0.0);
        self.rank = order.len();
        self.directions.clear();
        self.gains.resize(n * self.rank, 0.0);
        self.diagonal.resize(n, 1.0);
        if self.rank > 0 {
            (0..n).for_each(|at| self.directions.extend(order.iter().map(|term| vectors[term * n + at])));
            Arch::new().dispatch(Sweep(self, order.iter().map(|&term| weights[term]).collect(), interrupt));
        }
    }

    /// Multiplies x by the inverse.
    pub fn solve(&self, x: &mut [f64]) {
        if self.rank == 0 {
            return;
        }
        let rows = self.directions.chunks(self.rank).zip(self.gains.chunks(self.rank));
        let mut sums = vec![0.0; self.rank];
        for ((x, diagonal), (directions, gains)) in x.iter_mut().zip(&self.diagonal).zip(rows.clone()) {
            for ((sum, p), b) in sums.iter_mut().zip(directions).zip(gains) {
                *x -= p * *sum;
                *sum += b * *x;
            }
            *x /= diagonal;
        }
        sums.fill(0.0);
        for (x, (directions, gains)) in x.iter_mut().zip(rows).rev() {
            for ((sum, p), b) in sums.iter_mut().zip(directions).zip(gains).rev() {
                *x -= b * *sum;
                *sum += p * *x;
            }
        }
    }
}

/// All the updates in one pass over the variables, with what remains of each term's weight.
struct Sweep<'a>(&'a mut LowRank, Vec<f64>, &'a Interrupt);

impl WithSimd for Sweep<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(LowRank { rank, directions, gains, diagonal }, mut weights, interrupt) = self;
        let rank = *rank;
        let mut sums = vec![0.0; rank * rank];
        for ((row, gains), diagonal) in directions.chunks_mut(rank).zip(gains.chunks_mut(rank)).zip(diagonal) {
            if interrupt.is_raised() {
                return;
            }
            *diagonal = 1.0;
            for (term, sums) in sums.chunks_mut(rank).enumerate() {
                let p = row[term];
                let updated = (*diagonal + weights[term] * p * p).max(f64::EPSILON * *diagonal);
                let share = weights[term] / updated;
                let gain = share * p;
                (gains[term], weights[term], *diagonal) = (gain, share * *diagonal, updated);
                for (later, sum) in row[term + 1..].iter_mut().zip(&mut sums[term + 1..]) {
                    *later -= p * *sum;
                    *sum += gain * *later;
                }
            }
        }
    }
}
