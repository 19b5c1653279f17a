//! The latest answers with their points, which the bundle does not keep.

use serde::{Deserialize, Serialize};

use crate::solver::core::Core;
use crate::solver::core::bundle::Origin;
use crate::solver::core::point::Point;

/// Room for so many is made at once.
const FEW_NUMBERS: usize = 16_000;

/// One function's answer at one point.
#[derive(Clone, Copy)]
pub(super) struct Sample<'a> {
    pub x: &'a [f64],
    pub f: f64,
    pub slope: &'a [f64],
    /// Answers from the same piece share a label; 0 is none.
    pub label: u64,
}

/// A ring of points, each with an answer per component and then per oracle constraint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Samples {
    dimension: usize,
    functions: usize,
    capacity: usize,
    count: usize,
    newest: usize,
    /// Per point, x and then each function's slope.
    vectors: Vec<f64>,
    values: Vec<(f64, u64)>,
}

impl Samples {
    pub fn new(dimension: usize, functions: usize, capacity: usize) -> Self {
        Self { dimension, functions, capacity, ..Self::default() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.vectors.as_slice()) + size_of_val(self.values.as_slice())
    }

    pub fn clear(&mut self) {
        (self.count, self.newest) = (0, 0);
    }

    /// The answer of `age` points ago.
    #[inline]
    pub fn get(&self, function: usize, age: usize) -> Sample<'_> {
        let place = self.place(age);
        let vectors = &self.vectors[place * (self.functions + 1) * self.dimension..];
        let vector = |at: usize| &vectors[at * self.dimension..][..self.dimension];
        let (f, label) = self.values[place * self.functions + function];
        Sample { x: vector(0), f, slope: vector(function + 1), label }
    }

    #[inline]
    pub fn value(&self, function: usize, age: usize) -> f64 {
        self.values[self.place(age) * self.functions + function].0
    }

    /// Newest first.
    pub fn of(&self, function: usize) -> impl Iterator<Item = Sample<'_>> {
        (0..self.count).map(move |age| self.get(function, age))
    }

    pub fn set_label(&mut self, function: usize, age: usize, label: u64) {
        let place = self.place(age);
        self.values[place * self.functions + function].1 = label;
    }

    #[inline]
    fn place(&self, age: usize) -> usize {
        if age <= self.newest { self.newest - age } else { self.newest + self.count - age }
    }

    /// Adds the point just answered, whose cuts are in the bundle. A component whose cut is missing gets no value.
    pub fn push(&mut self, core: &Core, seen: &Point) {
        self.newest = if self.count < self.capacity { self.count } else { (self.newest + 1) % self.capacity };
        self.count = (self.count + 1).min(self.capacity);
        let width = (self.functions + 1) * self.dimension;
        if self.vectors.is_empty() && self.capacity * width <= FEW_NUMBERS {
            self.vectors.reserve(self.capacity * width);
            self.values.reserve(self.capacity * self.functions);
        }
        self.vectors.resize(self.count * width, 0.0);
        self.values.resize(self.count * self.functions, (0.0, 0));
        let (x, slopes) = self.vectors[self.newest * width..][..width].split_at_mut(self.dimension);
        let values = &mut self.values[self.newest * self.functions..][..self.functions];
        x.copy_from_slice(&seen.x);
        slopes.fill(0.0);
        values.fill((f64::NAN, 0));
        let mut store = |function: usize, f: f64, slope: &crate::model::Vector| {
            if values[function].0.is_nan() {
                values[function].0 = f;
                slope.add_to(1.0, &mut slopes[function * x.len()..][..x.len()]);
            }
        };
        for (note, plane) in
            core.bundle.notes.iter().zip(&core.bundle.planes).filter(|(note, _)| note.serial == seen.serial)
        {
            if let Origin::Objective(component) = note.origin
                && note.constant == 0.0
            {
                store(component as usize, seen.parts[component as usize], &plane.slope);
            }
        }
        for (at, (&f, slope)) in seen.constraints.iter().zip(&seen.constraint_slopes).enumerate() {
            store(seen.parts.len() + at, f, slope);
        }
    }
}
