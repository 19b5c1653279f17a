//! Seeded random numbers in the shapes that the families need.

use std::f64::consts::TAU;

use super::super::function::{norm, scaled};

pub struct Draw(fastrand::Rng);

impl Draw {
    /// The name keeps two families from drawing the same sizes and units for a seed.
    pub fn new(name: &str, seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(u64::from(crc32fast::hash(name.as_bytes())) << 32 ^ seed))
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.f64()
    }

    /// A whole number from `low` to `high`, both included.
    pub fn whole(&mut self, low: u32, high: u32) -> f64 {
        f64::from(self.0.u32(low..=high))
    }

    /// Uniform on a logarithmic scale.
    pub fn magnitude(&mut self, low: f64, high: f64) -> f64 {
        self.uniform(low.ln(), high.ln()).exp()
    }

    /// A count that is uniform on a logarithmic scale.
    pub fn size(&mut self, low: usize, high: usize) -> usize {
        self.magnitude(low as f64, high as f64).round() as usize
    }

    pub fn index(&mut self, length: usize) -> usize {
        self.uniform(0.0, length as f64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.f64() < probability
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.0.f64()).ln()).sqrt() * self.uniform(0.0, TAU).cos()
    }

    pub fn list<T>(&mut self, length: usize, mut entry: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..length).map(|_| entry(self)).collect()
    }

    pub fn normals(&mut self, length: usize) -> Vec<f64> {
        self.list(length, Self::normal)
    }

    /// A unit vector.
    pub fn direction(&mut self, length: usize) -> Vec<f64> {
        let vector = self.normals(length);
        scaled(1.0 / norm(&vector), &vector)
    }

    /// Positive numbers that sum to 1.
    pub fn shares(&mut self, length: usize) -> Vec<f64> {
        let weights = self.list(length, |draw| draw.uniform(0.1, 1.0));
        scaled(1.0 / weights.iter().sum::<f64>(), &weights)
    }

    /// Points of a square with this side.
    pub fn points(&mut self, count: usize, side: f64) -> Vec<[f64; 2]> {
        self.list(count, |draw| [draw.uniform(0.0, side), draw.uniform(0.0, side)])
    }

    /// The rows of a data matrix, whose columns are correlated with their neighbours and differ in size.
    pub fn design(&mut self, rows: usize, columns: usize) -> Vec<Vec<f64>> {
        let (correlation, spread) = (self.uniform(0.0, 0.7), self.magnitude(1.0, 3.0));
        let sizes = self.list(columns, |draw| draw.magnitude(1.0 / spread, spread));
        self.list(rows, |draw| {
            let mut feature = draw.normal();
            let next = |size: &f64| {
                feature = correlation * feature + (1.0 - correlation * correlation).sqrt() * draw.normal();
                size * feature
            };
            sizes.iter().map(next).collect()
        })
    }
}
