//! Newton directions toward the central path.
//!
//! With the residuals p = Gd + s - h and q = cost + d / t + G'z, a direction solves
//!
//! ```text
//! Δd / t + G'Δz = -q,    GΔd + Δs = -p,    lambda ∘ (W^-T Δs + W Δz) = target - lambda ∘ lambda.
//! ```
//!
//! The last two give Δz in terms of Δd, and the first is then the normal equations. Conjugate gradients solve them,
//! carrying Δz along, so that the errors of a factorization that is regularized, or only diagonal, never reach q.

use super::assessment::Residuals;
use super::normal::Normal;
use super::point::Point;
use super::program::Program;
use super::scaling::Scaling;
use crate::linalg::{axpy, dot};
use crate::master::Failure;

/// A direction, with its slack and dual in each cone also in scaled form.
pub(super) struct Direction {
    pub change: Point,
    scaled: Vec<(Vec<f64>, Vec<f64>)>,
    /// The length at which it leaves the cones.
    pub reach: f64,
}

/// What a direction aims at.
#[derive(Clone, Copy)]
pub(super) struct Aim<'a> {
    /// The product of each complementary pair.
    pub complementarity: f64,
    /// The share of the residuals to remove.
    pub share: f64,
    /// Mehrotra's second-order correction: a predictor, and the factor on the product of its changes.
    pub correction: Option<(&'a Direction, f64)>,
    /// The error allowed in q.
    pub tolerance: f64,
}

pub(super) struct Newton<'a> {
    pub program: &'a Program<'a>,
    pub point: &'a Point,
    pub scaling: &'a Scaling,
    pub residuals: &'a Residuals,
}

impl Newton<'_> {
    pub fn direction(&self, normal: &mut Normal, aim: Aim) -> Result<Direction, Failure> {
        let Self { program, point, scaling, residuals } = *self;
        let mut slacks = vec![0.0; point.slacks.len()];
        for (row, slack) in slacks.iter_mut().enumerate().take(program.linear()) {
            let cross =
                aim.correction.map_or(0.0, |(by, factor)| factor * by.change.slacks[row] * by.change.duals[row]);
            *slack = (aim.complementarity - cross) / point.duals[row] - point.slacks[row];
        }
        let mut duals = slacks.clone();
        axpy(aim.share, &residuals.primal, &mut duals);
        scaling.respond(program, &mut duals);
        let sums: Vec<Vec<f64>> = (0..program.cones.len()).map(|at| self.scaled_sum(at, aim)).collect();
        for ((cone, scaling), sum) in program.cones.iter().zip(&scaling.cones).zip(&sums) {
            axpy(1.0, &scaling.get().unscale(sum), &mut duals[cone.rows.clone()]);
        }

        let mut change = Point { step: vec![0.0; program.dimension()], slacks, duals };
        while !self.refine(normal, aim, &mut change)? && normal.strengthen(program, scaling)? {}

        let mut inverse_reach: f64 = 0.0;
        for row in 0..program.linear() {
            change.slacks[row] -= change.duals[row] / scaling.weights[row];
            let falls = (-change.slacks[row] / point.slacks[row]).max(-change.duals[row] / point.duals[row]);
            inverse_reach = inverse_reach.max(falls);
        }
        let moved = if program.cones.is_empty() { Vec::new() } else { program.matrix.times(&change.step) };
        let mut scaled = Vec::with_capacity(sums.len());
        for ((cone, scaling), mut dual) in program.cones.iter().zip(&scaling.cones).zip(sums) {
            cone.rows.clone().for_each(|row| change.slacks[row] = -aim.share * residuals.primal[row] - moved[row]);
            let scaling = scaling.get();
            let slack = scaling.scale(&change.slacks[cone.rows.clone()]);
            axpy(-1.0, &slack, &mut dual);
            inverse_reach = inverse_reach.max(scaling.inverse_reach(&slack)).max(scaling.inverse_reach(&dual));
            scaled.push((slack, dual));
        }
        Ok(Direction { change, scaled, reach: inverse_reach.recip() })
    }

    /// W^-T Δs + W Δz in one cone.
    fn scaled_sum(&self, at: usize, aim: Aim) -> Vec<f64> {
        let (cone, scaling) = (&self.program.cones[at], self.scaling.cones[at].get());
        let algebra = cone.kind.algebra();
        let mut target = algebra.identity(cone.rows.len());
        target.iter_mut().for_each(|entry| *entry *= aim.complementarity);
        if let Some((predictor, factor)) = aim.correction {
            axpy(-factor, &algebra.product(&predictor.scaled[at].0, &predictor.scaled[at].1), &mut target);
        }
        let mut sum = scaling.divide(&target);
        axpy(-1.0, scaling.point(), &mut sum);
        sum
    }

    /// Moves Δd, and Δz with it, until the first equation holds. False if the iterations ran out first.
    fn refine(&self, normal: &Normal, aim: Aim, change: &mut Point) -> Result<bool, Failure> {
        let program = self.program;
        let pull = |step: &[f64], duals: &[f64]| {
            let mut sum: Vec<f64> = step.iter().map(|d| d / program.problem.step_size).collect();
            program.matrix.add_transposed(0..duals.len(), duals, &mut sum);
            program.mask(&mut sum);
            sum
        };
        let mut residual = pull(&change.step, &change.duals);
        axpy(aim.share, &self.residuals.dual, &mut residual);
        let (mut search, mut last_energy) = (vec![0.0; residual.len()], f64::INFINITY);
        // With a spoiled factor the residual can grow again.
        let mut best: Option<(f64, Point)> = None;
        for _ in 0..normal.iterations() {
            if program.problem.interrupt.is_raised() {
                return Err(Failure::Interrupted);
            }
            let mut preconditioned = normal.solve(&residual);
            program.mask(&mut preconditioned);
            let energy = dot(&residual, &preconditioned);
            axpy(energy / last_energy, &search, &mut preconditioned);
            (search, last_energy) = (preconditioned, energy);
            let mut response = program.matrix.times(&search);
            self.scaling.respond(program, &mut response);
            let image = pull(&search, &response);
            let length = energy / dot(&search, &image);
            if !(length > 0.0 && length.is_finite()) {
                return Ok(true);
            }
            axpy(-length, &search, &mut change.step);
            axpy(-length, &response, &mut change.duals);
            axpy(-length, &image, &mut residual);
            let error = dot(&residual, &residual).sqrt();
            if error <= aim.tolerance {
                return Ok(true);
            } else if !normal.is_iterative() && best.as_ref().is_none_or(|(least, _)| error < *least) {
                best = Some((error, change.clone()));
            }
        }
        if let Some((_, best)) = best {
            *change = best;
        }
        Ok(false)
    }
}
