//! A matrix that grows and shrinks in place, with kernels that cost little to start.

use pulp::{Arch, Simd, WithSimd, bytemuck};
use serde::{Deserialize, Serialize};

use super::aligned::{Aligned, LINE};
use super::rows::{add_combination, add_projections, multiply};

/// The most registers that hold sums while the rows go by.
const BLOCK: usize = 8;
/// Rows longer than this are read one after the other, which the processor can foresee.
const WIDE: usize = 160;

/// Room for so many narrow rows is made at once, at least, since aligned memory cannot grow in place.
const FIRST_ROWS: usize = 24;

/// Stored by rows, each followed by zeros up to `stride`, so that kernels work on whole registers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Matrix {
    rows: usize,
    columns: usize,
    stride: usize,
    entries: Aligned,
}

impl Matrix {
    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn bytes(&self) -> usize {
        8 * self.rows * self.stride
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * self.stride..][..self.columns]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.entries[row * self.stride..][..self.columns]
    }

    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.entries[row * self.stride + column]
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, column: usize, value: f64) {
        self.entries[row * self.stride + column] = value;
    }

    /// Leaves no rows, and this many columns.
    pub fn reset(&mut self, columns: usize) {
        self.rows = 0;
        self.entries.resize(0);
        self.widen(columns);
    }

    /// Adds columns of zeros, up to this many.
    #[inline]
    pub fn widen(&mut self, columns: usize) {
        if columns > self.stride {
            self.spread(columns);
        }
        self.columns = columns;
    }

    fn spread(&mut self, columns: usize) {
        // An odd number of cache lines keeps a column from falling into one cache set.
        let spare = if self.rows == 0 { 0 } else { (columns / 2).clamp(LINE, 256) };
        let stride = ((columns + spare).div_ceil(LINE) | 1) * LINE;
        if self.rows == 0 {
            return self.stride = stride;
        }
        let mut entries =
            Aligned::with_capacity(stride.min(2 * self.rows + FIRST_ROWS).max(self.rows + spare) * stride);
        entries.resize(self.rows * stride);
        (0..self.rows).for_each(|row| entries[row * stride..][..self.columns].copy_from_slice(self.row(row)));
        (self.stride, self.entries) = (stride, entries);
    }

    /// Adds a row of zeros.
    #[inline]
    pub fn push_row(&mut self) -> &mut [f64] {
        if !self.entries.has_memory() && self.stride <= WIDE {
            self.entries = Aligned::with_capacity(FIRST_ROWS.max(2 * self.columns) * self.stride);
        }
        self.rows += 1;
        self.entries.resize(self.rows * self.stride);
        self.row_mut(self.rows - 1)
    }

    /// Moves the last row into the place of another.
    pub fn swap_remove_row(&mut self, row: usize) {
        self.rows -= 1;
        if row < self.rows {
            self.entries.copy_within(self.rows * self.stride.., row * self.stride);
        }
        self.entries.resize(self.rows * self.stride);
    }

    pub fn swap_remove_column(&mut self, column: usize) {
        self.columns -= 1;
        for row in self.entries.chunks_exact_mut(self.stride) {
            row[column] = row[self.columns];
            row[self.columns] = 0.0;
        }
    }

    /// Copies a row of a square matrix into the column of its number.
    pub fn mirror(&mut self, row: usize) {
        (0..self.rows).for_each(|other| self.set(other, row, self.get(row, other)));
    }

    /// Sets `sum` to the sum of these (row, weight) terms.
    pub fn combine(&self, terms: impl Iterator<Item = (usize, f64)> + Clone, sum: &mut [f64]) {
        if self.columns > WIDE {
            sum.fill(0.0);
            add_combination(terms.map(|(row, weight)| (weight, self.row(row))), sum);
        } else if self.columns > 0 {
            Arch::new().dispatch(Combine(self, terms, sum));
        }
    }

    /// Sets `image` to the rows' products with a vector.
    pub fn multiply(&self, vector: &[f64], image: &mut [f64]) {
        let (entries, stride) = (&self.entries[..], self.stride);
        multiply(|row| Some(&entries[row * stride..]), |_| 0.0, vector, image);
    }

    /// sum += Σ weight u (u'vector) over the rows u.
    pub fn add_projections(&self, weights: &[f64], vector: &[f64], sum: &mut [f64], work: &mut Vec<f64>) {
        if self.columns > WIDE {
            return add_projections(weights, |row| self.row(row), vector, sum);
        }
        work.resize(self.rows + self.columns, 0.0);
        let (products, part) = work.split_at_mut(self.rows);
        self.multiply(vector, products);
        products.iter_mut().zip(weights).for_each(|(product, weight)| *product *= weight);
        self.combine(products.iter().copied().enumerate(), part);
        sum.iter_mut().zip(part).for_each(|(entry, part)| *entry += *part);
    }

    /// self = factor (self + Σ weight u u') over the rows u of `terms`, of which there is at least one.
    pub fn add_outer(&mut self, factor: f64, weights: &[f64], terms: &Self) {
        if weights.len() <= 2 {
            Arch::new().dispatch(Outer::<2>(self, factor, weights, terms));
        } else {
            Arch::new().dispatch(Outer::<4>(self, factor, weights, terms));
        }
    }
}

struct Combine<'a, I>(&'a Matrix, I, &'a mut [f64]);

impl<I: Iterator<Item = (usize, f64)> + Clone> WithSimd for Combine<'_, I> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let registers = self.0.columns.div_ceil(S::F64_LANES);
        match if registers <= BLOCK { registers } else { registers.div_ceil(registers.div_ceil(BLOCK)) } {
            1 => self.in_blocks::<S, 1>(simd, registers),
            2 => self.in_blocks::<S, 2>(simd, registers),
            3 => self.in_blocks::<S, 3>(simd, registers),
            4 => self.in_blocks::<S, 4>(simd, registers),
            5 => self.in_blocks::<S, 5>(simd, registers),
            6 => self.in_blocks::<S, 6>(simd, registers),
            7 => self.in_blocks::<S, 7>(simd, registers),
            _ => self.in_blocks::<S, BLOCK>(simd, registers),
        }
    }
}

impl<I: Iterator<Item = (usize, f64)> + Clone> Combine<'_, I> {
    /// The last block may overlap the one before.
    #[inline(always)]
    fn in_blocks<S: Simd, const N: usize>(self, simd: S, registers: usize) {
        let Self(matrix, terms, sum) = self;
        let (entries, stride) = (S::as_simd_f64s(&matrix.entries).0, matrix.stride / S::F64_LANES);
        for block in 0..registers.div_ceil(N) {
            let (first, mut sums) = ((block * N).min(registers - N), [simd.splat_f64s(0.0); N]);
            for (row, weight) in terms.clone() {
                let (weight, row) = (simd.splat_f64s(weight), &entries[row * stride + first..][..N]);
                for at in 0..N {
                    sums[at] = simd.mul_add_e_f64s(weight, row[at], sums[at]);
                }
            }
            let (start, done) = (first * S::F64_LANES, sums);
            let length = (N * S::F64_LANES).min(matrix.columns - start);
            sum[start..start + length].copy_from_slice(&bytemuck::cast_slice(&done)[..length]);
        }
    }
}

struct Outer<'a, const N: usize>(&'a mut Matrix, f64, &'a [f64], &'a Matrix);

impl<const N: usize> WithSimd for Outer<'_, N> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(matrix, factor, all_weights, terms) = self;
        let width = matrix.columns.div_ceil(S::F64_LANES);
        for first in (0..all_weights.len()).step_by(N) {
            let kept = simd.splat_f64s(if first == 0 { factor } else { 1.0 });
            let (mut weights, mut entries, mut registers) = ([0.0; N], [&[][..]; N], [&[][..]; N]);
            for at in 0..N {
                let term = &terms.entries[(first + at).min(all_weights.len() - 1) * terms.stride..];
                weights[at] = all_weights.get(first + at).map_or(0.0, |weight| factor * weight);
                (entries[at], registers[at]) = (&term[..matrix.rows], &S::as_simd_f64s(term).0[..width]);
            }
            for (row, values) in (0..matrix.rows).zip(matrix.entries.chunks_exact_mut(matrix.stride.max(1))) {
                let (values, mut shares) = (&mut S::as_mut_simd_f64s(values).0[..width], [kept; N]);
                for at in 0..N {
                    shares[at] = simd.splat_f64s(weights[at] * entries[at][row]);
                }
                for column in 0..width {
                    let mut value = simd.mul_f64s(kept, values[column]);
                    for at in 0..N {
                        value = simd.mul_add_e_f64s(shares[at], registers[at][column], value);
                    }
                    values[column] = value;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_are_exact_on_integers_after_any_changes_of_shape() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut whole = |count: usize| -> Vec<f64> { (0..count).map(|_| f64::from(random.i8(..))).collect() };
        let (mut matrix, mut terms) = (Matrix::default(), Matrix::default());
        for size in 1..WIDE + 10 {
            for wider in [size, size + 1] {
                matrix.widen(wider);
                matrix.push_row().copy_from_slice(&whole(wider));
                matrix.mirror(wider - 1);
            }
            matrix.swap_remove_row(size / 2);
            matrix.swap_remove_column(size / 2);
            let (weights, vector, mut sum) = (whole(1 + size % 7), whole(size), whole(size));
            terms.reset(size);
            weights.iter().for_each(|_| terms.push_row().copy_from_slice(&whole(size)));

            matrix.combine(vector.iter().copied().enumerate(), &mut sum);
            assert!((0..size).all(|at| sum[at] == crate::linalg::dot(matrix.row(at), &vector)));

            let mut updated = matrix.clone();
            updated.add_outer(3.0, &weights, &terms);
            for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
                let added: f64 = (0..terms.rows()).map(|k| weights[k] * terms.get(k, i) * terms.get(k, j)).sum();
                assert_eq!(updated.get(i, j), 3.0 * (matrix.get(i, j) + added));
            }
        }
    }
}
