//! A solve: pivots among the candidates, then a pass over all planes, until that finds nothing violated.

use super::candidates::{self, Standing};
use super::{Scratch, Setback, VariableMetric};
use crate::linalg::{dot, norm, norm_in};
use crate::master::audit::{Audit, LOOSE_GAP, LOOSE_ROWS, Reading, TIGHT_ROWS};
use crate::master::working_set::{Slot, WorkingSet};
use crate::master::{Proposal, Role, StepSummary, Subproblem, make_feasible};

/// One Newton step cancels the aggregate, and another its rounding.
const CANCELLATIONS: usize = 2;
/// How much less exactly than rows the bounds are met, relative to the step.
const LAX_BOUNDS: f64 = 1e4;
const MAX_ROUNDS: usize = 100;
/// The rounds that may only refine, before a loose gap is accepted.
const REFINEMENTS: usize = 2;

impl VariableMetric {
    /// Solves from the weights that `proposal` holds, which may be any, to a duality gap of this share of the decrease.
    pub fn solve(&mut self, sub: &Subproblem, gap: f64, proposal: &mut Proposal) -> Result<StepSummary, Setback> {
        self.begin(sub, &mut proposal.weights)?;
        self.is_current = false;
        let is_constrained = self.has_rows || sub.bounds.is_some();
        let size = if is_constrained { norm_in(sub.centre, &self.space.units) } else { 0.0 };
        self.price(sub);
        let (mut records, mut refinements, mut futile_rounds) = (None::<Audit>, 0, 0);
        for _ in 0..MAX_ROUNDS {
            let is_wider = self.correct(sub, gap)?;
            let audit = self.pass(sub, size);
            self.last = audit;
            if sub.interrupt.is_raised() || !audit.dual.is_finite() {
                break;
            }
            let has_admitted = self.admit_violated(sub, gap, &audit)?;
            let gap = if refinements < REFINEMENTS { gap } else { gap.max(LOOSE_GAP) };
            futile_rounds +=
                usize::from(records.as_mut().is_some_and(|best| !best.improve(&audit, has_admitted || is_wider)));
            records.get_or_insert(audit);
            let (is_done, is_stuck) = (audit.is_within(gap, TIGHT_ROWS), futile_rounds > 2);
            if !has_admitted && (is_done || (is_stuck && audit.is_within(gap.max(LOOSE_GAP), LOOSE_ROWS))) {
                return Ok(self.finish(sub, &audit, proposal));
            } else if is_stuck && !has_admitted {
                break;
            }
            refinements += usize::from(!has_admitted && !is_wider);
            self.set.stale |= futile_rounds > 0;
            self.set.gradient.clear();
            self.set.gradient.extend(self.scratch.values.iter().map(|value| -value / sub.step_size));
        }
        Err(Setback::Unsolved)
    }

    /// After a solve, moves the weights that it has left on toward the least aggregate that their planes allow.
    /// Tells whether that is about zero.
    pub fn cancel(&mut self, sub: &Subproblem, weights: &mut [f64]) -> bool {
        for _ in 0..CANCELLATIONS {
            self.measure_pulls(sub);
            self.set.gradient.clone_from(&self.pulls);
            self.set.slots.iter_mut().for_each(|slot| slot.tolerance = f64::INFINITY);
            self.set.minimize(sub.components, sub.interrupt);
            self.add_up(sub, true);
            self.metric.apply(&self.aggregate, &mut self.direction);
        }
        // What is left of a weight that should have vanished would be all the slope in some variable.
        for slot in self.set.slots.iter().filter(|slot| slot.bound.is_none()) {
            weights[slot.index] =
                if slot.weight.abs() * slot.norm > 1e-15 * self.last.mass { slot.weight } else { 0.0 };
        }
        self.is_current = false;
        norm(&self.aggregate) <= 1e-10 * self.last.mass
    }

    /// Takes over the given weights, and the planes that are new.
    fn begin(&mut self, sub: &Subproblem, weights: &mut Vec<f64>) -> Result<(), Setback> {
        weights.resize(sub.planes.len(), 0.0);
        self.admit_new(sub);
        let own = |standing: &Standing| standing.slot().map_or(0.0, |slot| self.set.slots[slot].weight);
        self.is_current &= self.standings.iter().zip(&*weights).all(|(standing, &weight)| own(standing) == weight);
        if !self.is_current {
            make_feasible(sub, weights);
            self.adopt(sub, weights)?;
        }
        self.evict_idle();
        let has_changed = self.review_bounds(sub)?;
        if has_changed || !self.is_current {
            self.aim(sub, true)?;
            if !self.space.holds_any() {
                self.measure_pulls(sub);
            }
        }
        Ok(())
    }

    /// Computes z and W z, afresh or from the last change of the weights. Tells whether variables have left their bounds.
    fn aim(&mut self, sub: &Subproblem, afresh: bool) -> Result<bool, Setback> {
        self.add_up(sub, afresh);
        let is_wider = self.release_pulled(sub)?;
        self.follow_space();
        self.metric.apply(&self.aggregate, &mut self.direction);
        Ok(is_wider)
    }

    fn add_up(&mut self, sub: &Subproblem, afresh: bool) {
        if afresh {
            self.space.begin_sum(sub, &mut self.sum);
        }
        let factor = |slot: &Slot| if afresh { slot.weight } else { slot.change };
        self.space.add_up(sub, &self.set.slots, factor, (&mut self.sum, &mut self.aggregate));
    }

    /// Gives the metric and the direction the coordinates that the space has gained.
    pub(super) fn follow_space(&mut self) {
        let size = self.space.size();
        if size > self.metric.dimension() {
            self.metric.widen(size);
            self.aggregate.resize(size, 0.0);
            self.direction.resize(size, 0.0);
        }
    }

    /// Computes the gradient at the weights that a solve begins with.
    fn price(&mut self, sub: &Subproblem) {
        let (WorkingSet { slots, gradient, .. }, inverse) = (&mut self.set, 1.0 / sub.step_size);
        gradient.clone_from(&self.pulls);
        if self.space.holds_any() {
            gradient.resize(slots.len(), 0.0);
            self.space.along_step(sub, slots, (-sub.step_size, &self.direction), gradient);
            gradient.iter_mut().for_each(|entry| *entry *= -inverse);
        }
        gradient.iter_mut().zip(&*slots).for_each(|(entry, slot)| *entry += inverse * self.space.offset(sub, slot));
    }

    /// Recomputes the candidates' products with the direction.
    pub(super) fn measure_pulls(&mut self, sub: &Subproblem) {
        self.space.along(sub, &self.set.slots, &self.direction, &mut self.pulls);
    }

    /// Minimizes over the candidates.
    fn correct(&mut self, sub: &Subproblem, gap: f64) -> Result<bool, Setback> {
        let (set, before, inverse) = (&mut self.set, self.last, 1.0 / sub.step_size);
        let [of_cut, of_row] = [Role::Cut(0), Role::Row].map(|role| before.tolerance(sub, gap, role, 1.0) * inverse);
        set.slots.iter_mut().for_each(|slot| slot.tolerance = if slot.is_cut() { of_cut } else { of_row * slot.norm });
        set.minimize(sub.components, sub.interrupt);
        // A small correction is added to the aggregate, which makes the step more exact than rounded weights can.
        let travel: f64 = set.slots.iter().map(|slot| slot.change.abs() * slot.norm).sum();
        self.aim(sub, travel >= 1e-6 * before.mass)
    }

    /// Computes the step and every plane's product with it. `size` is that of the centre.
    fn pass(&mut self, sub: &Subproblem, size: f64) -> Audit {
        let Scratch { passes, step, products, has_passed, values, .. } = &mut self.scratch;
        self.space.lift(-sub.step_size, &self.direction, Some(sub), step);
        products.resize(sub.planes.len(), 0.0);
        // The method may yet move the step, so a pass that the span can stand in for is left to the caller.
        let is_whole = !self.has_rows && sub.bounds.is_none() && self.set.slots.len() == sub.planes.len();
        let span = self.space.span.as_ref().filter(|_| is_whole);
        *has_passed = span.is_none();
        if let Some(span) = span {
            span.slopes.multiply(&self.direction, &mut self.pulls);
            self.set
                .slots
                .iter()
                .zip(&self.pulls)
                .for_each(|(slot, pull)| products[slot.index] = -sub.step_size * pull);
        } else {
            passes.products(|at| &sub.planes[at], step, products);
        }
        values.clear();
        values.extend(self.set.slots.iter().map(|slot| candidates::value(sub, &self.space, slot, step, products)));
        let linear = sub.cost.map_or(0.0, |cost| dot(cost, step));
        let held = if self.space.holds_any() { self.squared_way_to_bounds() } else { 0.0 };
        let squared_length = sub.step_size.powi(2) * dot(&self.aggregate, &self.direction).max(0.0) + held;
        // A step is put on its bounds in the end, which only rows would mind.
        let laxness = if self.has_rows { 1.0 } else { LAX_BOUNDS };
        let is_constrained = self.has_rows || sub.bounds.is_some();
        let size = if is_constrained { size + laxness * sub.step_size * norm(&self.direction) } else { 0.0 };
        let slots = self.set.slots.iter().zip(&self.scratch.values);
        let readings =
            slots.map(|(slot, &value)| Reading { role: slot.role(), norm: slot.norm, weight: slot.weight, value });
        Audit::new(sub, readings, linear, squared_length, size, &mut self.scratch.levels)
    }

    fn finish(&mut self, sub: &Subproblem, audit: &Audit, proposal: &mut Proposal) -> StepSummary {
        proposal.weights.fill(0.0);
        let (slots, inverse) = (self.set.slots.iter_mut().zip(&mut self.pulls), -1.0 / sub.step_size);
        for ((slot, pull), value) in slots.zip(&self.scratch.values) {
            slot.age();
            if slot.bound.is_none() {
                proposal.weights[slot.index] = slot.weight;
                *pull = inverse * self.scratch.products[slot.index];
            } else {
                *pull = inverse * (value + self.space.offset(sub, slot));
            }
        }
        proposal.step.clone_from(&self.scratch.step);
        self.put_on_bounds(sub, &mut proposal.step);
        self.is_current = true;
        StepSummary { predicted: -audit.model, length: audit.squared_length.sqrt() }
    }
}
