//! The second-order cone: a head that is at least the norm of the tail. The eigenvalues are head -+ norm(tail).

use super::Algebra;

pub(crate) struct SecondOrder;

fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

/// The norm of the tail, whose squares may overflow or underflow.
fn radius(x: &[f64]) -> f64 {
    let plain = dot(&x[1..], &x[1..]).sqrt();
    if (1e-140..1e140).contains(&plain) { plain } else { x[1..].iter().fold(0.0, |norm, &entry| entry.hypot(norm)) }
}

/// The product of the eigenvalues.
pub(crate) fn determinant(x: &[f64]) -> f64 {
    let radius = radius(x);
    (x[0] - radius) * (x[0] + radius)
}

impl Algebra for SecondOrder {
    fn identity(&self, length: usize) -> Vec<f64> {
        (0..length).map(|at| f64::from(at == 0)).collect()
    }

    fn product(&self, x: &[f64], y: &[f64]) -> Vec<f64> {
        let tail = x.iter().zip(y).skip(1).map(|(xi, yi)| x[0] * yi + y[0] * xi);
        std::iter::once(dot(x, y)).chain(tail).collect()
    }

    /// Q_a = 2 aa' - det(a) diag(1, -1, ..., -1).
    fn quadratic(&self, a: &[f64], x: &[f64]) -> Vec<f64> {
        let (along, determinant) = (2.0 * dot(a, x), determinant(a));
        let tail = a.iter().zip(x).skip(1).map(|(a, x)| along * a + determinant * x);
        std::iter::once(along * a[0] - determinant * x[0]).chain(tail).collect()
    }

    fn map_spectrum(&self, x: &[f64], function: &dyn Fn(f64) -> f64) -> Vec<f64> {
        let radius = radius(x);
        let (low, high) = (function(x[0] - radius), function(x[0] + radius));
        let stretch = if radius > 0.0 { 0.5 * (high - low) / radius } else { 0.0 };
        std::iter::once(0.5 * (low + high)).chain(x[1..].iter().map(|x| stretch * x)).collect()
    }

    fn eigenvalues(&self, x: &[f64]) -> Vec<f64> {
        let radius = radius(x);
        vec![x[0] - radius, x[0] + radius]
    }
}
