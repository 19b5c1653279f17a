//! Dense and sparse vectors.

use serde::{Deserialize, Serialize};

/// A vector, kept in the form in which it was given.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Vector {
    /// Every entry.
    Dense(Vec<f64>),
    /// The listed entries; all others are zero.
    Sparse {
        /// Positions, from 0, in strictly increasing order.
        indices: Vec<u32>,
        /// The value at each position.
        values: Vec<f64>,
    },
}

impl Default for Vector {
    fn default() -> Self {
        Self::Sparse { indices: Vec::new(), values: Vec::new() }
    }
}

impl From<Vec<f64>> for Vector {
    fn from(values: Vec<f64>) -> Self {
        Self::Dense(values)
    }
}

impl Vector {
    /// The stored values, without their positions.
    pub(crate) fn values(&self) -> &[f64] {
        match self {
            Self::Dense(values) | Self::Sparse { values, .. } => values,
        }
    }

    /// The stored entries as (position, value).
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        let indices = match self {
            Self::Dense(_) => None,
            Self::Sparse { indices, .. } => Some(indices),
        };
        self.values().iter().enumerate().map(move |(at, &value)| (indices.map_or(at, |all| all[at] as usize), value))
    }
}
