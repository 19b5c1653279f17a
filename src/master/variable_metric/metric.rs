//! The metric of the proximal term, as the matrix W in d = -t W z.

use serde::{Deserialize, Serialize};

use crate::linalg::{Matrix, axpy};

/// Up to this dimension, terms are gathered into a dense matrix once they cost as much as one.
const DENSE: usize = 512;
/// Up to this one, a term costs nearly that much.
const SMALL: usize = 16;
/// What is learned may hold this many numbers.
pub(super) const NUMBERS: usize = 4_000_000;

/// W = scale (M + Σ weight u u') over the rows u of `terms`, where M is `dense`, or else a multiple of the identity.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Metric {
    scale: f64,
    dense: Matrix,
    weights: Vec<f64>,
    terms: Matrix,
    /// What M is in directions that no term has touched.
    plain: f64,
    #[serde(skip)]
    work: Vec<f64>,
}

impl Metric {
    pub fn identity(dimension: usize) -> Self {
        let mut terms = Matrix::default();
        terms.widen(dimension);
        Self { scale: 1.0, dense: Matrix::default(), weights: Vec::new(), terms, plain: 1.0, work: Vec::new() }
    }

    pub fn dimension(&self) -> usize {
        self.terms.columns()
    }

    pub fn is_full(&self) -> bool {
        self.weights.len() * self.dimension() >= NUMBERS
    }

    pub fn bytes(&self) -> usize {
        self.dense.bytes() + self.terms.bytes()
    }

    /// What W is in a new dimension.
    pub fn plain(&self) -> f64 {
        self.scale * self.plain
    }

    /// Whether it stays within its memory in so many dimensions.
    pub fn may_widen(&self, dimension: usize) -> bool {
        dimension * (self.weights.len() + if self.is_dense() { dimension } else { 0 }) <= NUMBERS
    }

    fn is_dense(&self) -> bool {
        self.dense.rows() > 0
    }

    /// Sets `image` to W `vector`.
    pub fn apply(&mut self, vector: &[f64], image: &mut Vec<f64>) {
        image.resize(vector.len(), 0.0);
        if self.is_dense() {
            self.dense.combine(vector.iter().copied().enumerate(), image);
        } else {
            image.iter_mut().zip(vector).for_each(|(entry, value)| *entry = self.plain * value);
        }
        if !self.weights.is_empty() {
            self.terms.add_projections(&self.weights, vector, image, &mut self.work);
        }
        if self.scale != 1.0 {
            image.iter_mut().for_each(|entry| *entry *= self.scale);
        }
    }

    /// Sets `image` to a multiple of a column of W.
    pub fn column(&self, factor: f64, at: usize, image: &mut Vec<f64>) {
        image.clear();
        image.resize(self.dimension(), 0.0);
        if self.is_dense() {
            image.copy_from_slice(self.dense.row(at));
        } else {
            image[at] = self.plain;
        }
        for (term, weight) in self.weights.iter().enumerate() {
            axpy(weight * self.terms.get(term, at), self.terms.row(term), image);
        }
        image.iter_mut().for_each(|entry| *entry *= factor * self.scale);
    }

    /// Adds plain dimensions, up to this many.
    pub fn widen(&mut self, dimension: usize) {
        self.terms.widen(dimension);
        if self.is_dense() {
            self.fill_dense();
        }
    }

    fn fill_dense(&mut self) {
        self.dense.widen(self.dimension());
        for at in self.dense.rows()..self.dimension() {
            self.dense.push_row()[at] = self.plain;
        }
    }

    /// Moves the last dimension into the place of another.
    pub fn swap_remove(&mut self, at: usize) {
        self.terms.swap_remove_column(at);
        if self.is_dense() {
            self.dense.swap_remove_row(at);
            self.dense.swap_remove_column(at);
        }
    }

    /// W += weight u u'.
    pub fn add(&mut self, weight: f64, direction: &[f64]) {
        self.weights.push(weight / self.scale);
        self.terms.push_row().copy_from_slice(direction);
    }

    /// W *= factor.
    pub fn rescale(&mut self, factor: f64) {
        self.scale *= factor;
    }

    /// Adds the terms into the dense matrix, if they have grown dear. A new dimension stays within `range` of 1.
    pub fn gather(&mut self, range: f64) {
        let dimension = self.dimension();
        // The kernel takes four terms at a time.
        let cheap_terms = if self.is_dense() || dimension <= SMALL { dimension / 40 * 4 } else { 3 * dimension / 2 };
        if (self.is_dense() || dimension <= DENSE) && self.weights.len() >= cheap_terms.max(1) {
            self.fill_dense();
            self.dense.add_outer(self.scale, &self.weights, &self.terms);
            self.weights.clear();
            self.terms.reset(dimension);
            (self.scale, self.plain) = (1.0, self.plain().clamp(range.recip(), range));
        }
    }
}
