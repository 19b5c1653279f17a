//! A metric that lengthens steps along a few directions: d = -t W z, where W = I + Σ weight u u'.

use serde::{Deserialize, Serialize};

use crate::linalg::{axpy, dot};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Stretches {
    /// (weight, u), oldest first.
    pub terms: Vec<(f64, Vec<f64>)>,
}

impl Stretches {
    pub fn is_empty(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.terms.iter().map(|(_, direction)| size_of_val(direction.as_slice())).sum()
    }

    /// sum += scale (W - I) vector.
    pub fn add_to(&self, scale: f64, vector: &[f64], sum: &mut [f64]) {
        for (weight, direction) in &self.terms {
            axpy(scale * weight * dot(direction, vector), direction, sum);
        }
    }
}
