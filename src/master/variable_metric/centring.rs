//! Moves a step from the model's corner toward the analytic centre of the candidate cuts.
//!
//! The subproblem gets the logarithmic barrier μ Σ log λ on the cuts' weights, so that cuts which nearly hold have a say
//! too. A few sweeps of coordinate descent from the solution go most of the way, on the stored products alone.

use super::{Scratch, VariableMetric};
use crate::linalg::axpy;
use crate::master::Subproblem;

/// A corner of fewer cuts is as good as the centre.
const LEAST_CUTS: usize = 8;
/// As shares of the predicted decrease: μ, and the most that it may come to over all cuts.
const BARRIER: f64 = 0.01;
const MOST_BARRIER: f64 = 0.4;
const SWEEPS: usize = 4;

impl VariableMetric {
    /// Writes the centred step for one function's subproblem, just solved with this predicted decrease. Gives the share of
    /// that decrease which an exact centre gives up. The step may pass a bound, and the solution stays as it is.
    pub fn centred_step(&mut self, sub: &Subproblem, predicted: f64, step: &mut Vec<f64>) -> Option<f64> {
        let (slots, products) = (&mut self.set.slots, &self.set.products);
        let holding = slots.iter().filter(|slot| slot.weight != 0.0).count();
        let is_held_by_bound = slots.iter().any(|slot| !slot.is_cut() && slot.weight != 0.0);
        if holding < LEAST_CUTS || holding == slots.len() || is_held_by_bound || self.has_rows || sub.components != 1 {
            return None;
        }
        let Scratch { values, levels, slope: slacks, image, .. } = &mut self.scratch;
        // All in units of t, as the working set's gradient is.
        slacks.clear();
        slacks.extend(values.iter().map(|value| (levels[0] - value) / sub.step_size));
        slots.iter_mut().for_each(|slot| slot.change = 0.0);
        let count = slots.iter().filter(|slot| slot.is_cut()).count() as f64;
        let share = MOST_BARRIER.min(BARRIER * count);
        let barrier = share * predicted / (count * sub.step_size);
        // The weights' sum is kept near 1 by the method of multipliers.
        let steepness: f64 = slots.iter().enumerate().map(|(at, slot)| slot.weight * products.get(at, at)).sum();
        let penalty = 2.0 * steepness / holding as f64;
        let (mut multiplier, mut excess) = (barrier * count, 0.0);
        for _ in 0..SWEEPS {
            for (at, slot) in slots.iter_mut().enumerate().filter(|(_, slot)| slot.is_cut()) {
                let (weight, curvature) = (slot.weight + slot.change, products.get(at, at) + penalty);
                let linear = slacks[at] + multiplier + penalty * excess - curvature * weight;
                let change = positive_root(curvature, linear, barrier) - weight;
                slot.change += change;
                excess += change;
                axpy(change, products.row(at), slacks);
            }
            multiplier += penalty * excess;
        }
        let (sum, aggregate) = (values, slacks);
        self.space.begin_sum(sub, sum);
        let scale = 1.0 / (1.0 + excess);
        self.space.add_up(sub, slots, |slot| scale * (slot.weight + slot.change), (sum, aggregate));
        self.metric.apply(aggregate, image);
        self.space.lift(-sub.step_size, image, Some(sub), step);
        Some(share)
    }
}

/// Of a x² + b x = c, for positive a and c.
fn positive_root(a: f64, b: f64, c: f64) -> f64 {
    let root = (b * b + 4.0 * a * c).sqrt();
    if b > 0.0 { 2.0 * c / (b + root) } else { (root - b) / (2.0 * a) }
}
