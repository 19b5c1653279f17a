//! Seeded planes for the tests of the active-set solvers.

use fastrand::Rng;

use super::{Plane, Role};
use crate::linalg::{axpy, norm};
use crate::model::Vector;

pub(super) struct Draw {
    pub random: Rng,
    pub dimension: usize,
    pub components: usize,
    /// How many orders of magnitude the slopes' norms span.
    pub spread: f64,
    pub planes: Vec<Plane>,
}

impl Draw {
    pub fn vector(&mut self) -> Vec<f64> {
        (0..self.dimension).map(|_| if self.random.f64() < 0.2 { 0.0 } else { 2.0 * self.random.f64() - 1.0 }).collect()
    }

    /// A fresh, repeated, nearly repeated or dependent slope. The centre satisfies every row.
    pub fn add(&mut self, role: Role) {
        let mut slope = self.vector();
        let size = 10_f64.powf(self.spread * (self.random.f64() - 0.5));
        slope.iter_mut().for_each(|entry| *entry *= size);
        if !self.planes.is_empty() && role != Role::Equation && self.random.bool() {
            let fresh = std::mem::replace(&mut slope, vec![0.0; self.dimension]);
            let shares: &[f64] = if self.random.bool() { &[1.0] } else { &[0.25, 0.75] };
            shares
                .iter()
                .for_each(|&share| self.planes[self.random.usize(..self.planes.len())].slope.add_to(share, &mut slope));
            if self.random.bool() {
                axpy(1e-9 * norm(&slope) / size, &fresh, &mut slope);
            }
        }
        let (norm, is_tight) = (norm(&slope), role == Role::Equation || self.random.f64() < 0.2);
        let offset = if is_tight { 0.0 } else { self.random.f64().powi(4) * norm.max(1e-3) };
        if norm > 0.0 || matches!(role, Role::Cut(_)) {
            let (indices, values) = (0..).zip(slope.iter().copied()).filter(|entry| entry.1 != 0.0).unzip();
            let slope = if self.random.bool() { Vector::Dense(slope) } else { Vector::Sparse { indices, values } };
            self.planes.push(Plane { role, slope, norm, offset });
        }
    }
}
