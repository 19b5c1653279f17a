//! Cholesky factorization on a pattern. Its vectors are indexed by place, not by variable.

use super::pattern::Pattern;
use crate::interrupt::Interrupt;
use crate::linalg::{Dense, safe_pivot};

/// The share by which the diagonal is raised. Along a face of optimal points the matrix is smaller than its own
/// rounding, and a pivot that is too small there gives a wild direction. Conjugate gradients mend one that is too large.
const SHIFT: f64 = 1e-13;

/// A symmetric matrix, and then its factor L.
pub(super) struct Cholesky {
    pub pattern: Pattern,
    /// Of the matrix until it is factored, and then of the sparse columns of L.
    pub diagonal: Vec<f64>,
    values: Vec<f64>,
    pub tail: Dense,
}

impl Cholesky {
    pub fn new(pattern: Pattern) -> Self {
        Self { pattern, diagonal: Vec::new(), values: Vec::new(), tail: Dense::default() }
    }

    /// Makes this a multiple of the identity.
    pub fn reset(&mut self, multiple: f64) {
        self.diagonal = vec![multiple; self.pattern.places.len()];
        self.values = vec![0.0; self.pattern.rows.len()];
        self.tail.reset(self.diagonal.len() - self.pattern.split());
    }

    /// Adds values to a column at these places, which increase and begin with the column's own.
    pub fn add_column(&mut self, places: &[u32], values: &[f64]) {
        let (column, split) = (places[0] as usize, self.pattern.split());
        self.diagonal[column] += values[0];
        let below = places.iter().zip(values).skip(1);
        if column >= split {
            let target = self.tail.column_mut(column - split);
            below.for_each(|(&row, value)| target[row as usize - split] += value);
        } else {
            let (rows, start, mut at) = (self.pattern.column(column), self.pattern.starts[column], 0);
            for (&row, value) in below {
                if rows[at] != row {
                    at += rows[at..].partition_point(|&other| other < row);
                }
                self.values[start + at] += value;
                at += 1;
            }
        }
    }

    pub fn factor(&mut self, interrupt: &Interrupt) {
        let (n, split) = (self.diagonal.len(), self.pattern.split());
        self.diagonal[..split].iter_mut().for_each(|entry| *entry *= 1.0 + SHIFT);
        for place in split..n {
            let entry = &mut self.tail.column_mut(place - split)[place - split];
            *entry = (*entry + self.diagonal[place]) * (1.0 + SHIFT);
            self.diagonal[place] = *entry;
        }
        let Self { pattern, diagonal, values, tail } = self;
        // Each finished column waits, with the position of its next entry, in the list of that entry's row.
        let mut waiting = vec![Vec::<(usize, usize)>::new(); if values.is_empty() { 0 } else { split }];
        let mut sum = vec![0.0; if values.is_empty() { 0 } else { n }];
        #[expect(clippy::needless_range_loop, reason = "the column indexes the pattern and the waiting lists too")]
        for column in 0..split {
            if interrupt.is_raised() {
                return;
            }
            let (own, mut pivot) = (pattern.starts[column]..pattern.starts[column + 1], diagonal[column]);
            for (at, end) in waiting.get_mut(column).map(std::mem::take).unwrap_or_default() {
                let factor = values[at];
                pivot -= factor * factor;
                let below = pattern.rows[at + 1..end].iter().zip(&values[at + 1..end]);
                below.for_each(|(&row, value)| sum[row as usize] += factor * value);
                if at + 1 < end && (pattern.rows[at + 1] as usize) < split {
                    waiting[pattern.rows[at + 1] as usize].push((at + 1, end));
                }
            }
            diagonal[column] = safe_pivot(pivot, diagonal[column]).sqrt();
            let (rows, values) = (pattern.column(column), &mut values[own.clone()]);
            for (&row, value) in rows.iter().zip(values.iter_mut()) {
                *value = (*value - std::mem::take(&mut sum[row as usize])) / diagonal[column];
            }
            let sparse = rows.partition_point(|&row| (row as usize) < split);
            if sparse > 0 {
                waiting[rows[0] as usize].push((own.start, own.end));
            }
            for at in sparse..rows.len() {
                let (target, factor) = (tail.column_mut(rows[at] as usize - split), values[at]);
                rows[at..]
                    .iter()
                    .zip(&values[at..])
                    .for_each(|(&row, value)| target[row as usize - split] -= factor * value);
            }
        }
        tail.factor(&diagonal[split..], interrupt);
    }

    fn entries(&self, column: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let values = &self.values[self.pattern.starts[column]..];
        self.pattern.column(column).iter().zip(values).map(|(&row, &value)| (row as usize, value))
    }

    /// x = L^-1 x.
    pub fn forward(&self, x: &mut [f64]) {
        let split = self.pattern.split();
        for column in 0..split {
            x[column] /= self.diagonal[column];
            let solved = x[column];
            self.entries(column).for_each(|(row, value)| x[row] -= solved * value);
        }
        self.tail.forward(&mut x[split..]);
    }

    /// x = L^-T x.
    pub fn backward(&self, x: &mut [f64]) {
        let split = self.pattern.split();
        self.tail.backward(&mut x[split..]);
        for column in (0..split).rev() {
            let known: f64 = self.entries(column).map(|(row, value)| value * x[row]).sum();
            x[column] = (x[column] - known) / self.diagonal[column];
        }
    }
}
