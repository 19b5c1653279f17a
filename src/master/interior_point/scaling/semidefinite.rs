//! The scaling of a semidefinite cone: a congruence that makes the slack and the dual the same diagonal matrix.

use nalgebra::DMatrix;

use super::ConeScaling;
use crate::model::ConeKind;
use crate::model::cone::semidefinite::{decompose, pack, positions, unpack};

/// W^-T X = T X T'.
pub(in crate::master::interior_point) struct Semidefinite {
    /// T.
    pub transform: DMatrix<f64>,
    pub transposed: DMatrix<f64>,
    diagonal: Vec<f64>,
    point: Vec<f64>,
}

impl Semidefinite {
    /// With Z = LL' and L'SL = U D^2 U', T is D^-1/2 U'L'. Near the central path D is well conditioned.
    pub fn new(s: &[f64], z: &[f64]) -> Option<Self> {
        let (s_root, z_root) = (unpack(s).cholesky()?.unpack(), unpack(z).cholesky()?.unpack());
        let mixed = z_root.transpose() * s_root;
        let (squares, vectors) = decompose(&mixed * mixed.transpose())?;
        if !squares.iter().all(|&square| square > 0.0) {
            return None;
        }
        let diagonal: Vec<f64> = squares.iter().map(|square| square.sqrt()).collect();
        let mut transposed = z_root * vectors;
        transposed.column_iter_mut().zip(&diagonal).for_each(|(mut column, value)| column /= value.sqrt());
        let point = positions(diagonal.len()).map(|(i, j)| if i == j { diagonal[i] } else { 0.0 }).collect();
        Some(Self { transform: transposed.transpose(), transposed, diagonal, point })
    }

    /// Divides each coordinate by a mean of the diagonal entries of its row and column.
    fn divided(&self, x: &[f64], mean: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let diagonal = &self.diagonal;
        positions(diagonal.len()).zip(x).map(|((i, j), x)| x / mean(diagonal[i], diagonal[j])).collect()
    }
}

impl ConeScaling for Semidefinite {
    fn point(&self) -> &[f64] {
        &self.point
    }

    fn scale(&self, x: &[f64]) -> Vec<f64> {
        pack(&(&self.transform * unpack(x) * &self.transposed))
    }

    fn unscale(&self, x: &[f64]) -> Vec<f64> {
        pack(&(&self.transposed * unpack(x) * &self.transform))
    }

    fn divide(&self, x: &[f64]) -> Vec<f64> {
        self.divided(x, |a, b| 0.5 * (a + b))
    }

    fn inverse_reach(&self, direction: &[f64]) -> f64 {
        -ConeKind::Psd.algebra().least_eigenvalue(&self.divided(direction, |a, b| (a * b).sqrt()))
    }
}
