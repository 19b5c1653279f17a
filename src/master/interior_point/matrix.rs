//! The constraint matrix, row by row.

use std::ops::Range;

use crate::linalg::{add_combination, axpy, multiply};
use crate::model::Vector;

enum Row<'a> {
    /// A factor and the borrowed entries that it multiplies.
    Dense(f64, &'a [f64]),
    Sparse(Range<usize>),
}

/// Sparse rows are copied side by side, so that a product reads memory in order.
#[derive(Default)]
pub(super) struct Matrix<'a> {
    rows: Vec<Row<'a>>,
    columns: Vec<u32>,
    values: Vec<f64>,
    has_dense: bool,
}

impl<'a> Matrix<'a> {
    pub fn height(&self) -> usize {
        self.rows.len()
    }

    /// Appends `factor` times `vector`, as a sparse row if it is mostly zero.
    pub fn push(&mut self, factor: f64, vector: &'a Vector) {
        match vector {
            Vector::Dense(values) if values.iter().filter(|&&value| value != 0.0).nth(values.len() / 4).is_some() => {
                self.rows.push(Row::Dense(factor, values));
                self.has_dense = true;
            }
            _ => self.push_entries(vector.entries().map(|(at, value)| (at, factor * value))),
        }
    }

    pub fn push_entries(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        let start = self.values.len();
        for (column, value) in entries.into_iter().filter(|&(_, value)| value != 0.0) {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.rows.push(Row::Sparse(start..self.values.len()));
    }

    /// How many entries the row stores.
    pub fn width(&self, row: usize) -> usize {
        match &self.rows[row] {
            Row::Dense(_, values) => values.len(),
            Row::Sparse(range) => range.len(),
        }
    }

    /// The columns of a sparse row; None for a dense one.
    pub fn columns(&self, row: usize) -> Option<&[u32]> {
        match &self.rows[row] {
            Row::Dense(..) => None,
            Row::Sparse(range) => Some(&self.columns[range.clone()]),
        }
    }

    /// Visits the stored entries of a row as (column, value).
    #[inline]
    pub fn for_each(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match &self.rows[row] {
            Row::Dense(factor, values) => values.iter().enumerate().for_each(|(at, value)| visit(at, factor * value)),
            Row::Sparse(range) => {
                let entries = self.columns[range.clone()].iter().zip(&self.values[range.clone()]);
                entries.for_each(|(&at, &value)| visit(at as usize, value));
            }
        }
    }

    /// Over some rows, the largest sum of the absolute terms of a product with x, and the smallest entry but zero.
    pub fn terms(&self, rows: Range<usize>, x: &[f64]) -> (f64, f64) {
        let (mut largest, mut flattest) = (0.0_f64, f64::INFINITY);
        for row in rows {
            let mut sum = 0.0;
            self.for_each(row, |at, value| {
                sum += (value * x[at]).abs();
                flattest = if value == 0.0 { flattest } else { flattest.min(value.abs()) };
            });
            largest = largest.max(sum);
        }
        (largest, flattest)
    }

    /// Adds a multiple of a row to `sum`, in which a variable's entry is at `slots[variable]`; with None, at its own.
    #[inline]
    pub fn add_row(&self, row: usize, multiple: f64, slots: Option<&[u32]>, sum: &mut [f64]) {
        match (&self.rows[row], slots) {
            (Row::Dense(factor, values), None) => axpy(factor * multiple, values, sum),
            (_, None) => self.for_each(row, |at, value| sum[at] += multiple * value),
            (_, Some(slots)) => self.for_each(row, |at, value| sum[slots[at] as usize] += multiple * value),
        }
    }

    /// G x.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; self.height()];
        if self.has_dense {
            multiply(|row| self.dense(row).map(|(_, values)| values), |_| 0.0, x, &mut image);
        }
        for (row, product) in image.iter_mut().enumerate() {
            *product = match &self.rows[row] {
                Row::Dense(factor, _) => factor * *product,
                Row::Sparse(range) => {
                    range.clone().fold(0.0, |sum, at| sum + self.values[at] * x[self.columns[at] as usize])
                }
            };
        }
        image
    }

    fn dense(&self, row: usize) -> Option<(f64, &'a [f64])> {
        if let Row::Dense(factor, values) = self.rows[row] { Some((factor, values)) } else { None }
    }

    /// Adds the given rows' share of G'z to `sum`.
    pub fn add_transposed(&self, rows: Range<usize>, z: &[f64], sum: &mut [f64]) {
        let rows = rows.filter(|&row| z[row] != 0.0);
        let term = |row: usize| self.dense(row).map(|(factor, values)| (factor * z[row], values));
        if self.has_dense {
            add_combination(rows.clone().filter_map(term), sum);
        }
        for row in rows {
            if let Row::Sparse(range) = &self.rows[row] {
                range.clone().for_each(|at| sum[self.columns[at] as usize] += z[row] * self.values[at]);
            }
        }
    }
}
