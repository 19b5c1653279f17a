//! The nonnegative orthant: vectors, multiplied entry by entry.

use super::Algebra;

pub(super) struct Orthant;

impl Algebra for Orthant {
    fn identity(&self, length: usize) -> Vec<f64> {
        vec![1.0; length]
    }

    fn product(&self, x: &[f64], y: &[f64]) -> Vec<f64> {
        x.iter().zip(y).map(|(x, y)| x * y).collect()
    }

    fn quadratic(&self, a: &[f64], x: &[f64]) -> Vec<f64> {
        a.iter().zip(x).map(|(a, x)| a * a * x).collect()
    }

    fn map_spectrum(&self, x: &[f64], function: &dyn Fn(f64) -> f64) -> Vec<f64> {
        x.iter().map(|&x| function(x)).collect()
    }

    fn eigenvalues(&self, x: &[f64]) -> Vec<f64> {
        x.to_vec()
    }
}
