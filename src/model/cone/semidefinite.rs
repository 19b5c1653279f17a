//! The semidefinite cone: symmetric matrices with the product (XY + YX) / 2.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use nalgebra::{DMatrix, DVector};

use super::Algebra;

pub(crate) struct Semidefinite;

/// The order of the matrix whose triangle has `length` entries.
pub(crate) fn order(length: usize) -> usize {
    (2 * length).isqrt()
}

/// The row and column of each entry of the upper triangle.
pub(crate) fn positions(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(|column| (0..=column).map(move |row| (row, column)))
}

/// The matrix with these coordinates.
pub(crate) fn unpack(x: &[f64]) -> DMatrix<f64> {
    let order = order(x.len());
    let mut matrix = DMatrix::zeros(order, order);
    for ((row, column), &coordinate) in positions(order).zip(x) {
        let entry = if row == column { coordinate } else { coordinate * FRAC_1_SQRT_2 };
        matrix[(row, column)] = entry;
        matrix[(column, row)] = entry;
    }
    matrix
}

/// The coordinates of the symmetric part of `matrix`.
pub(crate) fn pack(matrix: &DMatrix<f64>) -> Vec<f64> {
    let coordinate = |(i, j)| if i == j { matrix[(i, i)] } else { (matrix[(i, j)] + matrix[(j, i)]) * FRAC_1_SQRT_2 };
    positions(matrix.nrows()).map(coordinate).collect()
}

/// The eigenvalues, in no order, and the eigenvectors as columns. None if the matrix is not finite.
pub(crate) fn decompose(matrix: DMatrix<f64>) -> Option<(DVector<f64>, DMatrix<f64>)> {
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let sweeps = 100 * matrix.nrows();
    matrix.try_symmetric_eigen(f64::EPSILON, sweeps).map(|eigen| (eigen.eigenvalues, eigen.eigenvectors))
}

impl Algebra for Semidefinite {
    fn identity(&self, length: usize) -> Vec<f64> {
        positions(order(length)).map(|(row, column)| f64::from(row == column)).collect()
    }

    fn product(&self, x: &[f64], y: &[f64]) -> Vec<f64> {
        pack(&(unpack(x) * unpack(y)))
    }

    fn quadratic(&self, a: &[f64], x: &[f64]) -> Vec<f64> {
        let a = unpack(a);
        pack(&(&a * unpack(x) * &a))
    }

    fn map_spectrum(&self, x: &[f64], function: &dyn Fn(f64) -> f64) -> Vec<f64> {
        let Some((values, vectors)) = decompose(unpack(x)) else { return vec![f64::NAN; x.len()] };
        let mut scaled = vectors.clone();
        for (mut column, &value) in scaled.column_iter_mut().zip(&values) {
            column *= function(value);
        }
        pack(&(scaled * vectors.transpose()))
    }

    fn eigenvalues(&self, x: &[f64]) -> Vec<f64> {
        if !x.iter().all(|entry| entry.is_finite()) {
            return vec![f64::NAN; order(x.len())];
        }
        unpack(x).symmetric_eigenvalues().data.into()
    }

    fn factors(&self, length: usize) -> Vec<f64> {
        positions(order(length)).map(|(row, column)| if row == column { 1.0 } else { SQRT_2 }).collect()
    }
}
