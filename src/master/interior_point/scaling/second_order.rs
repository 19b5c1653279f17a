//! The scaling of a second-order cone: a multiple of a hyperbolic rotation.

use super::ConeScaling;
use crate::linalg::dot;
use crate::model::cone::second_order::determinant;

/// (W'W)^-1 = (2 vv' - diag(1, -1, ..., -1)) / size^2, where v is `axis`.
pub(in crate::master::interior_point) struct SecondOrder {
    size: f64,
    /// Of determinant 1.
    pub axis: Vec<f64>,
    point: Vec<f64>,
    /// The determinant of `point`.
    determinant: f64,
}

impl SecondOrder {
    pub fn new(s: &[f64], z: &[f64]) -> Option<Self> {
        let (s_size, z_size) = (determinant(s).sqrt(), determinant(z).sqrt());
        if !(s[0] > 0.0 && z[0] > 0.0 && (s_size * z_size).is_normal()) {
            return None;
        }
        let gamma = (0.5 + 0.5 * (dot(s, z) / (s_size * z_size)).max(1.0)).sqrt();
        let (s_head, z_head) = (s[0] / s_size, z[0] / z_size);
        let tails = s.iter().zip(z).skip(1).map(|(s, z)| (s / s_size, z / z_size));
        let mut axis = vec![0.0];
        axis.extend(tails.clone().map(|(s, z)| (z - s) / (2.0 * gamma)));
        axis[0] = (1.0 + dot(&axis, &axis)).sqrt();
        let root = (s_size * z_size).sqrt();
        let mut point = vec![root * gamma];
        point.extend(
            tails.map(|(s, z)| root * ((gamma + z_head) * s + (gamma + s_head) * z) / (s_head + z_head + 2.0 * gamma)),
        );
        Some(Self { size: (s_size / z_size).sqrt(), axis, point, determinant: s_size * z_size })
    }

    /// The weight of each row's outer product in the normal matrix.
    pub fn weight(&self) -> f64 {
        self.size.powi(-2)
    }
}

impl ConeScaling for SecondOrder {
    fn point(&self) -> &[f64] {
        &self.point
    }

    fn scale(&self, x: &[f64]) -> Vec<f64> {
        let (v, inverse) = (&self.axis, self.size.recip());
        let along = dot(&v[1..], &x[1..]);
        let turn = x[0] + along / (1.0 + v[0]);
        let tail = x.iter().zip(v).skip(1).map(|(x, v)| inverse * (x + turn * v));
        std::iter::once(inverse * (v[0] * x[0] + along)).chain(tail).collect()
    }

    fn unscale(&self, x: &[f64]) -> Vec<f64> {
        self.scale(x)
    }

    fn divide(&self, x: &[f64]) -> Vec<f64> {
        let point = &self.point;
        let head = (point[0] * x[0] - dot(&point[1..], &x[1..])) / self.determinant;
        std::iter::once(head).chain(x.iter().zip(point).skip(1).map(|(x, l)| (x - head * l) / point[0])).collect()
    }

    /// Minus the least eigenvalue of the direction after the rotation that takes lambda to the unit element.
    fn inverse_reach(&self, direction: &[f64]) -> f64 {
        let (point, size) = (&self.point, self.determinant.sqrt());
        let head = (point[0] * direction[0] - dot(&point[1..], &direction[1..])) / size;
        let turn = (head + direction[0]) / (point[0] + size);
        let tail = direction.iter().zip(point).skip(1).map(|(x, l)| (x - turn * l).powi(2)).sum::<f64>().sqrt();
        (tail - head) / size
    }
}
