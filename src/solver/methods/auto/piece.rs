//! What a few answers from one quadratic piece of a function tell about the whole piece.
//!
//! With steps S between the points and changes Y of the slope, the Hessian is at least Y (S'Y)⁻¹ Y', and equals it
//! along the steps. The model adds `floor` times the squared length of the part of a step that they do not span.

use serde::{Deserialize, Serialize};

use super::samples::Sample;
use crate::linalg::{add_combination, axpy, dot, multiply};
use crate::solver::core::Surrogate;

/// The most directions in which the curvature is kept.
const RANK: usize = 12;
/// A step adds a direction if this share of its curvature is new.
const NOVEL: f64 = 1e-4;
/// The share of the largest credible curvature that is assumed in the directions not yet seen.
const CREDIT: f64 = 0.6;
/// A piece is lopsided if that is below this share of the curvature seen.
const LOPSIDED: f64 = 0.02;
/// The relative rounding of a value, and of the model's curved part.
const VALUE_NOISE: f64 = 1e-12;
const CURVE_NOISE: f64 = 1e-6;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Piece {
    pub function: usize,
    pub label: u64,
    /// The newest answer on the piece.
    x: Vec<f64>,
    f: f64,
    slope: Vec<f64>,
    /// Conjugate steps u of unit curvature and their images Hu, one after the other.
    steps: Vec<f64>,
    images: Vec<f64>,
    rank: usize,
    /// The least curvature seen along a step, and the one assumed in other directions.
    least: f64,
    floor: f64,
    /// At the point last looked at: the step's coordinates in `steps`, and the rest of it.
    #[serde(skip)]
    coordinates: [f64; RANK],
    #[serde(skip)]
    rest: Vec<f64>,
    #[serde(skip)]
    work: Vec<f64>,
}

impl Piece {
    /// Fits the piece to its samples, of which the newest comes first. False if they show no curvature.
    pub fn fit<'a>(&mut self, mut members: impl Iterator<Item = Sample<'a>>) -> bool {
        let Some(newest) = members.next() else { return false };
        newest.x.clone_into(&mut self.x);
        newest.slope.clone_into(&mut self.slope);
        self.steps.clear();
        self.images.clear();
        (self.f, self.least, self.rank) = (newest.f, f64::INFINITY, 0);
        for member in members {
            self.add_direction(member);
            if self.rank == RANK.min(self.x.len()) {
                break;
            }
        }
        self.floor = CREDIT * self.least;
        !self.steps.is_empty()
    }

    fn add_direction(&mut self, member: Sample) {
        let (step, image) = (&mut self.rest, &mut self.work);
        subtract(member.x, &self.x, step);
        subtract(member.slope, &self.slope, image);
        let (curvature, squared_length, mut skew) = (dot(step, image), dot(step, step), 0.0);
        for (known, known_image) in self.steps.chunks(step.len()).zip(self.images.chunks(step.len())) {
            // These two are equal if the Hessian is constant.
            let (share, mirrored) = (dot(known_image, step), dot(known, image));
            skew += (share - mirrored).powi(2);
            axpy(-share, known, step);
            axpy(-mirrored, known_image, image);
        }
        let novel = dot(step, image);
        if novel > NOVEL * curvature && novel > 10.0 * skew && novel.is_normal() {
            self.least = self.least.min(curvature / squared_length);
            let scale = novel.sqrt().recip();
            self.steps.extend(step.iter().map(|entry| scale * entry));
            self.images.extend(image.iter().map(|entry| scale * entry));
            self.rank += 1;
        }
    }

    /// The tangent's value at x, and the known curvature's share.
    fn split(&mut self, x: &[f64]) -> (f64, f64) {
        subtract(x, &self.x, &mut self.rest);
        let tangent = self.f + dot(&self.slope, &self.rest);
        let (n, coordinates) = (x.len(), &mut self.coordinates[..self.rank]);
        multiply(|at| Some(&self.images[at * n..]), |_| 0.0, &self.rest, coordinates);
        add_combination(
            coordinates.iter().enumerate().map(|(at, share)| (-share, &self.steps[at * n..])),
            &mut self.rest,
        );
        (tangent, 0.5 * dot(coordinates, coordinates))
    }

    /// Lowers the assumed curvature until the model is below this value. False if the measured curvature alone is
    /// above it, so that the piece was a coincidence.
    pub fn yield_to(&mut self, sample: Sample) -> bool {
        let (tangent, curved) = self.split(sample.x);
        let (room, noise) = (sample.f - tangent - curved, CURVE_NOISE * curved + VALUE_NOISE * sample.f.abs());
        let unknown = 0.5 * dot(&self.rest, &self.rest);
        if self.least * unknown > 1e3 * noise {
            self.floor = self.floor.min(CREDIT * room.max(0.0) / unknown);
        }
        room >= -noise
    }

    /// Whether the values have shown the piece to be much flatter in some direction than along its steps.
    pub fn is_lopsided(&self) -> bool {
        self.floor < LOPSIDED * CREDIT * self.least
    }

    pub fn assume_nothing(&mut self) {
        self.floor = 0.0;
    }

    pub fn bytes(&self) -> usize {
        8 * (4 * self.x.len() + 2 * self.steps.len())
    }
}

impl Surrogate for Piece {
    fn function(&self) -> usize {
        self.function
    }

    fn value(&mut self, x: &[f64]) -> f64 {
        let (tangent, curved) = self.split(x);
        tangent + curved + 0.5 * self.floor * dot(&self.rest, &self.rest)
    }

    fn slope(&mut self) -> &[f64] {
        self.work.clone_from(&self.slope);
        axpy(self.floor, &self.rest, &mut self.work);
        let (n, mut products) = (self.x.len(), [0.0; RANK]);
        multiply(|at| Some(&self.steps[at * n..]), |_| 0.0, &self.rest, &mut products[..self.rank]);
        let terms = (0..self.rank).map(|at| (self.coordinates[at] - self.floor * products[at], &self.images[at * n..]));
        add_combination(terms, &mut self.work);
        &self.work
    }
}

fn subtract(a: &[f64], b: &[f64], difference: &mut Vec<f64>) {
    difference.clear();
    difference.extend(a.iter().zip(b).map(|(a, b)| a - b));
}
