//! Bounds, which are simple only in a diagonal metric.
//!
//! A bound that the step meets becomes a row. Once it has held for a few solves, its variable leaves the metric and costs
//! nothing more, until the aggregate pulls it off the bound and it comes back as a plain dimension. Beside other rows every
//! variable stays, since those may need any of them to be met.

use super::space::{Place, Space};
use super::{Scratch, Setback, VariableMetric};
use crate::linalg::norm;
use crate::master::working_set::{Side, Slot};
use crate::master::{FEW_ROWS, Subproblem, make_feasible};

/// The solves in which a bound must have weight before its variable is held.
const STEADY_SOLVES: u32 = 4;
/// The most bounded variables with which a metric is begun. It is given up at `FEW_ROWS`.
const MOST_BOUNDED: usize = 400;

/// How many of these variables have a bound.
pub(super) fn count(sub: &Subproblem, variables: impl Iterator<Item = usize>) -> usize {
    let Some((lower, upper)) = sub.bounds else { return 0 };
    variables.filter(|&at| lower[at].is_finite() || upper[at].is_finite()).count()
}

fn count_free(sub: &Subproblem, space: &Space) -> usize {
    count(sub, (0..space.units.len()).filter(|&at| space.coordinate_of(at).is_some()))
}

/// The bound that stops this step of a variable, if one does.
#[inline]
fn stop(sub: &Subproblem, at: usize, step: f64) -> Option<Side> {
    let (low, high) = sub.room(at);
    if step <= low || low == high { Some(Side::Lower) } else { (step >= high).then_some(Side::Upper) }
}

/// Holds the variables that these weights press against a bound. Tells whether few enough are left.
pub(super) fn hold_first(sub: &Subproblem, weights: &mut [f64], has_rows: bool, space: &mut Space) -> bool {
    if sub.bounds.is_some() && !has_rows {
        make_feasible(sub, weights);
        for (at, slope) in sub.lagrangian(weights, &[]).0.into_iter().enumerate() {
            if let Some(side) = stop(sub, at, -sub.step_size * space.units[at].powi(2) * slope) {
                space.hold(at, side);
            }
        }
    }
    count_free(sub, space) <= MOST_BOUNDED
}

impl VariableMetric {
    /// Holds the variables whose bounds are steady, or none if there are rows. Tells whether any have changed.
    pub(super) fn review_bounds(&mut self, sub: &Subproblem) -> Result<bool, Setback> {
        if self.has_rows {
            return self.release(sub, |_, _, _| true);
        } else if sub.bounds.is_none() || self.space.span.is_some() {
            return Ok(false);
        }
        let (is_steady, mut has_held) = (|slot: &Slot| slot.bound.is_some() && slot.busy >= STEADY_SOLVES, false);
        while let Some(at) = self.set.slots.iter().rposition(is_steady) {
            self.hold(at);
            has_held = true;
        }
        if has_held {
            self.metric.gather(super::dilation::RANGE);
        }
        Ok(has_held)
    }

    /// The others keep the metric that they have had while this bound's row was active: its Schur complement.
    fn hold(&mut self, at: usize) {
        let Slot { index: variable, bound, .. } = self.set.slots[at];
        let Scratch { image, along, .. } = &mut self.scratch;
        if let Some((side, coordinate)) = bound.zip(self.space.coordinate_of(variable)) {
            self.metric.column(1.0, coordinate, image);
            let weight = -1.0 / image[coordinate];
            along.reset(self.set.slots.len());
            along.push_row().copy_from_slice(self.set.products.row(at));
            self.set.release_row(at);
            self.set.follow_metric(1.0, &[weight], along);
            self.metric.add(weight, image);
            self.metric.swap_remove(coordinate);
            self.space.hold(variable, side);
        }
        while let Some(at) = self.set.slots.iter().rposition(|slot| slot.bound.is_some() && slot.index == variable) {
            self.evict(at);
        }
    }

    /// Frees the variables that the aggregate no longer presses against their bounds. Tells whether there were any.
    pub(super) fn release_pulled(&mut self, sub: &Subproblem) -> Result<bool, Setback> {
        let reach = -sub.step_size * self.metric.plain();
        let has_released = self.release(sub, |solver, at, side| {
            stop(sub, at, reach * solver.space.units[at].powi(2) * solver.sum[at]) != Some(side)
        })?;
        if has_released {
            self.space.project(&self.sum, &mut self.aggregate);
        }
        Ok(has_released)
    }

    fn release(&mut self, sub: &Subproblem, is_chosen: impl Fn(&Self, usize, Side) -> bool) -> Result<bool, Setback> {
        let first = self.space.free.len();
        if first == self.space.places.len() {
            return Ok(false);
        }
        for at in 0..self.space.places.len() {
            if matches!(self.space.places[at], Place::Held(side) if is_chosen(self, at, side)) {
                self.space.release(at);
            }
        }
        let (released, Scratch { along, weights, .. }) = (&self.space.free[first..], &mut self.scratch);
        if released.is_empty() {
            return Ok(false);
        } else if self.space.size() > FEW_ROWS
            && (count_free(sub, &self.space) > FEW_ROWS || !self.metric.may_widen(self.space.size()))
        {
            return Err(Setback::Crowded);
        }
        along.reset(self.set.slots.len());
        for at in released.iter().map(|&at| at as usize) {
            let entries = along.push_row().iter_mut().zip(&self.set.slots).filter(|(_, slot)| slot.bound.is_none());
            entries.for_each(|(entry, slot)| *entry = sub.planes[slot.index].slope.at(at) * self.space.units[at]);
        }
        weights.clear();
        weights.resize(released.len(), self.metric.plain());
        self.set.follow_metric(1.0, weights, along);
        self.follow_space();
        Ok(true)
    }

    /// Lists the bounds that the step crosses by more than `tolerance`, and that are no candidates.
    pub(super) fn list_violated_bounds(&mut self, sub: &Subproblem, tolerance: f64) {
        let Some((lower, upper)) = sub.bounds else { return };
        let Scratch { step, violated, .. } = &mut self.scratch;
        let sides = lower.iter().zip(upper).zip(sub.centre).zip(step.iter().zip(&self.space.units));
        for (at, (((lower, upper), x), (d, unit))) in sides.enumerate() {
            let (below, above) = ((lower - x) - d, d - (upper - x));
            if below.max(above) > tolerance * unit {
                let side = if below > above { Side::Lower } else { Side::Upper };
                if !self.set.slots.iter().any(|slot| slot.index == at && slot.bound == Some(side)) {
                    violated.push((Slot::of_bound(at, side), 0.0));
                }
            }
        }
    }

    /// The squared length of the held variables' part of the step.
    pub(super) fn squared_way_to_bounds(&self) -> f64 {
        let entries = self.space.places.iter().zip(self.scratch.step.iter().zip(&self.space.units));
        let held = entries.filter(|(place, (d, _))| **d != 0.0 && matches!(place, Place::Held(_)));
        held.map(|(_, (d, unit))| (d / unit).powi(2)).sum::<f64>() / self.metric.plain()
    }

    /// Rows hold a step only up to rounding.
    pub(super) fn put_on_bounds(&self, sub: &Subproblem, step: &mut [f64]) {
        let Some((lower, upper)) = sub.bounds else { return };
        for ((d, x), (lower, upper)) in step.iter_mut().zip(sub.centre).zip(lower.iter().zip(upper)) {
            *d = d.max(lower - x).min(upper - x);
        }
        let near = 1e-8 * sub.step_size * norm(&self.direction);
        for (slot, value) in self.set.slots.iter().zip(&self.scratch.values) {
            if let Some(side) = slot.bound.filter(|_| slot.weight != 0.0 && -value < near) {
                step[slot.index] = side.of(sub.room(slot.index));
            }
        }
    }
}
