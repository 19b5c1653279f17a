//! Dense Cholesky factorization, blocked so that nearly all its work is matrix products.

use nalgebra::{DMatrixView, DMatrixViewMut, Dyn};

use super::{axpy, dot};
use crate::interrupt::Interrupt;

/// The width of the strips in which a product fills a triangle.
const STRIP: usize = 96;

/// A pivot that rounding has eaten is replaced by a small share of its diagonal entry.
pub(crate) fn safe_pivot(pivot: f64, diagonal: f64) -> f64 {
    if pivot > 2.0 * f64::EPSILON * diagonal { pivot } else { (16.0 * f64::EPSILON * diagonal).max(-4.0 * pivot) }
}

/// The lower triangle of a square matrix stored by columns, and then its factor L.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dense {
    size: usize,
    entries: Vec<f64>,
}

/// target[j.., j] += sum over k of weight(k) panel[j, k] panel[j.., k], for the columns j that `target` holds, which
/// begin at `first`. The columns of both are `size` long.
fn add_products(size: usize, first: usize, target: &mut [f64], panel: &[f64], weight: impl Fn(usize) -> f64) {
    let depth = panel.len() / size;
    for (strip, target) in target.chunks_mut(STRIP * size).enumerate() {
        let (top, width) = (first + strip * STRIP, target.len() / size);
        if depth <= 5 || width <= 5 {
            for (j, target) in (top..).zip(target.chunks_mut(size)) {
                for (k, source) in panel.chunks(size).enumerate() {
                    axpy(weight(k) * source[j], &source[j..], &mut target[j..]);
                }
            }
            continue;
        }
        let right = nalgebra::DMatrix::from_fn(depth, width, |k, j| weight(k) * panel[k * size + top + j]);
        let left = DMatrixView::<f64>::from_slice_generic(panel, Dyn(size), Dyn(depth));
        let mut target = DMatrixViewMut::<f64>::from_slice_generic(target, Dyn(size), Dyn(width));
        target.rows_range_mut(top..).gemm(1.0, &left.rows_range(top..), &right, 1.0);
    }
}

impl Dense {
    /// Makes this the zero matrix of the given size.
    pub fn reset(&mut self, size: usize) {
        self.size = size;
        self.entries.clear();
        self.entries.resize(size * size, 0.0);
    }

    pub fn column(&self, column: usize) -> &[f64] {
        &self.entries[column * self.size..][..self.size]
    }

    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.entries[column * self.size..][..self.size]
    }

    /// Adds the weighted outer products of vectors that lie end to end.
    pub fn add_outer_products(&mut self, vectors: &[f64], weights: &[f64]) {
        add_products(self.size, 0, &mut self.entries, vectors, |k| weights[k]);
    }

    /// Factors in place. `diagonal` holds the sizes against which pivots are judged.
    pub fn factor(&mut self, diagonal: &[f64], interrupt: &Interrupt) {
        self.factor_columns(0, self.size, diagonal, interrupt);
    }

    fn factor_columns(&mut self, first: usize, end: usize, diagonal: &[f64], interrupt: &Interrupt) {
        if end == first + 1 {
            let column = &mut self.column_mut(first)[first..];
            column[0] = safe_pivot(column[0], diagonal[first]);
            let inverse = column[0].sqrt().recip();
            column.iter_mut().for_each(|entry| *entry *= inverse);
        } else if end > first && !interrupt.is_raised() {
            let (size, half) = (self.size, (end - first) / 2);
            let middle = first + if half > 8 { half.next_multiple_of(8).min(256) } else { half };
            self.factor_columns(first, middle, diagonal, interrupt);
            let (panel, target) = self.entries[first * size..end * size].split_at_mut((middle - first) * size);
            add_products(size, middle, target, panel, |_| -1.0);
            self.factor_columns(middle, end, diagonal, interrupt);
        }
    }

    /// x = L^-1 x.
    pub fn forward(&self, x: &mut [f64]) {
        for (j, column) in self.entries.chunks(self.size.max(1)).enumerate() {
            x[j] /= column[j];
            axpy(-x[j], &column[j + 1..], &mut x[j + 1..]);
        }
    }

    /// x = L^-T x.
    pub fn backward(&self, x: &mut [f64]) {
        for (j, column) in self.entries.chunks(self.size.max(1)).enumerate().rev() {
            x[j] = (x[j] - dot(&column[j + 1..], &x[j + 1..])) / column[j];
        }
    }
}
