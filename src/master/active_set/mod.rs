//! The warm-started dual active-set solver, for masters without cones and with few components.
//!
//! The weights λ give the aggregate z = cost + Σ λ slope, and z gives the step d = -t z cut to the bounds. The solver
//! works in rounds. A pass over the planes computes z, d and every product slope'd explicitly. Violated planes then
//! become candidates, and `WorkingSet` corrects the weights from the candidates' stored inner products. Rounds thus
//! serve as iterative refinement, and as a semismooth Newton method on the pattern of held coordinates. A plane that
//! is no candidate costs one product a round.

mod gram;
mod line_search;
mod room;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use self::gram::Gram;
use self::room::Room;
pub(crate) use self::room::{FEW_ROWS, most_candidates};
use super::audit::{Audit, LOOSE_GAP, LOOSE_ROWS, Reading, TIGHT_GAP, TIGHT_ROWS, proves_infeasible, row_violation};
use super::passes::{Aggregate, Passes};
use super::working_set::{Slot, WorkingSet};
use super::{Failure, Proposal, Role, Subproblem};
use crate::linalg::{axpy, dot, norm};

/// Rows may have no common point while bounds hold some coordinates. This share of those coordinates keeps the rows'
/// weights small enough for the line search to free them.
const HELD_SHARE: f64 = 1e-8;
/// With bounds and this many stored numbers, a round costs too much to spend on the last few held coordinates.
const LARGE: usize = 1_000_000;
const LARGE_GAP: f64 = 0.01;
/// A candidate that has had no weight for this many solves gives up its stored products.
const IDLE_SOLVES: u32 = 12;
const MAX_ROUNDS: usize = 300;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ActiveSet {
    set: WorkingSet,
    gram: Gram,
    room: Room,
    /// Per plane, its slot among the candidates.
    slot_of: Vec<Option<u32>>,
    aggregate: Vec<f64>,
    /// The planes' products with the last step. Planes added since are missing at the end.
    products: Vec<f64>,
    /// The step size of the last solve, if `aggregate` and `products` still belong to the weights.
    solved_at: Option<f64>,
    /// The step of the last solve if there are no bounds.
    step: Vec<f64>,
    #[serde(skip)]
    scratch: Scratch,
}

#[derive(Clone, Debug, Default)]
struct Scratch {
    passes: Passes,
    terms: Vec<(usize, f64)>,
    levels: Vec<f64>,
    previous: Vec<f64>,
}

impl ActiveSet {
    pub fn bytes(&self) -> usize {
        self.set.bytes() + 32 * self.aggregate.len()
    }

    /// Each plane's product with the step of the last solve.
    pub fn products(&self) -> &[f64] {
        &self.products
    }

    /// Whether the last solve failed because too many planes hold.
    pub fn is_crowded(&self) -> bool {
        self.room.is_exceeded
    }

    /// Gives back all memory, and fails the solve.
    fn give_way(&mut self) -> Result<(), Failure> {
        *self = Self { room: std::mem::take(&mut self.room), ..Self::default() };
        self.room.is_exceeded = true;
        Err(Failure::Numerical)
    }

    /// Drops the stored inner products, for when slopes have changed.
    pub fn forget(&mut self) {
        self.set.clear();
        self.gram.clear();
        self.slot_of.clear();
        self.solved_at = None;
    }

    /// Follows a `swap_remove` on a list of `count` planes.
    pub fn swap_remove(&mut self, plane: usize, count: usize) {
        if self.set.slots.is_empty() && self.solved_at.is_none() {
            return self.slot_of.clear();
        }
        self.slot_of.resize(count, None);
        if let Some(slot) = self.slot_of[plane] {
            self.evict(slot as usize);
        }
        self.slot_of.swap_remove(plane);
        if let Some(&Some(slot)) = self.slot_of.get(plane) {
            self.set.slots[slot as usize].index = plane;
        }
        if self.products.len() < count {
            // Not a number marks a product that is still to be computed.
            self.products.resize(count, f64::NAN);
        }
        self.products.swap_remove(plane);
    }

    fn evict(&mut self, slot: usize) {
        if self.set.slots[slot].weight != 0.0 {
            self.solved_at = None;
        }
        self.slot_of[self.set.slots[slot].index] = None;
        self.set.swap_remove(slot);
        self.gram.swap_remove(slot);
        if let Some(moved) = self.set.slots.get(slot) {
            self.slot_of[moved.index] = Some(slot as u32);
        }
    }

    /// Solves from the weights that `proposal` holds.
    pub fn solve(&mut self, sub: &Subproblem, proposal: &mut Proposal) -> Result<(), Failure> {
        if !self.has_room_to_begin(sub, &proposal.weights) {
            return self.give_way();
        }
        self.room.is_exceeded = false;
        self.begin(sub, proposal);
        let is_large = sub.bounds.is_some() && sub.centre.len() * self.set.slots.len() > LARGE;
        let mut audit = self.audit(sub, proposal);
        let (mut records, mut futile_rounds) = (audit, 0);
        for round in 0..MAX_ROUNDS {
            let gap = if is_large && round > 0 { LARGE_GAP } else { TIGHT_GAP };
            if audit.is_within(gap, TIGHT_ROWS) || futile_rounds > 2 || !audit.dual.is_finite() {
                break;
            }
            if sub.interrupt.is_raised() {
                return Err(Failure::Interrupted);
            }
            let suspect = round > 0 && audit.infeasibility > TIGHT_ROWS;
            if suspect && proves_infeasible(sub, &proposal.weights, &mut self.scratch.previous) {
                return Err(Failure::Infeasible);
            }
            let (set, passes) = (&mut self.set, &mut self.scratch.passes);
            set.stale |= self.gram.follow(sub, set, &self.aggregate, &proposal.step, passes) || futile_rounds > 0;
            // If rounds have stopped paying, that share may be keeping nearly parallel rows from trading weight.
            set.held_share = if futile_rounds > 0 { 0.0 } else { HELD_SHARE };
            let Some(admitted) = self.admit_violated(sub, &audit) else { return self.give_way() };
            audit = self.correct(sub, proposal, &audit);
            futile_rounds += usize::from(!records.improve(&audit, admitted));
        }
        if !audit.is_within(LOOSE_GAP, LOOSE_ROWS) {
            let infeasible = proves_infeasible(sub, &proposal.weights, &mut self.scratch.previous);
            return Err(if infeasible { Failure::Infeasible } else { Failure::Numerical });
        }
        self.solved_at = Some(sub.step_size);
        self.step.clear();
        if sub.bounds.is_none() {
            self.step.extend_from_slice(&proposal.step);
        }
        self.set.slots.iter_mut().for_each(Slot::age);
        Ok(())
    }

    /// Whether the planes that have weight fit beside the candidates, and the equations, which will have some.
    fn has_room_to_begin(&mut self, sub: &Subproblem, weights: &[f64]) -> bool {
        let mut independent = 0..sub.centre.len();
        let counts = |&at: &usize| {
            (sub.planes[at].role == Role::Equation && independent.next().is_some())
                || weights.get(at).is_some_and(|&weight| weight != 0.0)
                || self.slot_of.get(at).is_some_and(Option::is_some)
        };
        self.room.allows(sub, (0..sub.planes.len()).filter(counts).map(|at| sub.planes[at].role))
    }

    /// Takes over the given weights, and computes their step and its products.
    fn begin(&mut self, sub: &Subproblem, proposal: &mut Proposal) {
        let (count, dimension) = (sub.planes.len(), sub.centre.len());
        self.slot_of.resize(count, None);
        self.products.resize(count, f64::NAN);
        self.aggregate.resize(dimension, 0.0);
        proposal.weights.resize(count, 0.0);
        proposal.step.resize(dimension, 0.0);
        for slot in (0..self.set.slots.len()).rev() {
            if self.set.slots[slot].idle > IDLE_SOLVES {
                self.evict(slot);
            }
        }
        let own = |slot: &Option<u32>| slot.map_or(0.0, |slot| self.set.slots[slot as usize].weight);
        let unchanged = self.slot_of.iter().map(own).eq(proposal.weights.iter().copied());
        match self.solved_at.take().filter(|_| unchanged) {
            Some(before) if !self.step.is_empty() => {
                proposal.step.fill(0.0);
                axpy(sub.step_size / before, &self.step, &mut proposal.step);
                for (product, plane) in self.products.iter_mut().zip(sub.planes) {
                    *product = if product.is_nan() {
                        plane.slope.dot(&proposal.step)
                    } else {
                        *product * (sub.step_size / before)
                    };
                }
            }
            Some(_) => self.pass(sub, proposal, false, |_| 0.0),
            None => self.adopt(sub, proposal),
        }
    }

    /// Starts from weights that are not our own last ones.
    fn adopt(&mut self, sub: &Subproblem, proposal: &mut Proposal) {
        super::weights::make_feasible(sub, &mut proposal.weights);
        let weighted = proposal.weights.iter().copied().enumerate().filter(|&(_, weight)| weight != 0.0);
        self.scratch.terms.clear();
        self.scratch.terms.extend(weighted);
        self.pass_over_terms(sub, proposal, true);
        self.gram.follow(sub, &mut self.set, &self.aggregate, &proposal.step, &mut self.scratch.passes);
        for (plane, &weight) in proposal.weights.iter().enumerate() {
            match self.slot_of[plane] {
                Some(slot) => self.set.slots[slot as usize].weight = weight,
                None if weight != 0.0 => self.admit(sub, plane, weight),
                None => {}
            }
        }
        self.set.stale = true;
    }

    fn admit(&mut self, sub: &Subproblem, plane: usize, weight: f64) {
        self.slot_of[plane] = Some(self.set.slots.len() as u32);
        self.set.push(Slot::new(plane, sub.planes[plane].role, sub.planes[plane].norm, weight));
        self.gram.push(sub, &mut self.set, &mut self.scratch.passes);
    }

    /// Makes candidates of the most violated planes, and tells whether there were any. None if they do not fit.
    fn admit_violated(&mut self, sub: &Subproblem, audit: &Audit) -> Option<bool> {
        let mut violated = std::mem::take(&mut self.scratch.terms);
        violated.clear();
        for (index, plane) in sub.planes.iter().enumerate().filter(|(index, _)| self.slot_of[*index].is_none()) {
            let value = self.products[index] - plane.offset;
            let violation = match plane.role {
                Role::Cut(component) => value - self.scratch.levels[component as usize],
                _ => row_violation(plane.role, value),
            };
            if violation > audit.tolerance(sub, TIGHT_GAP, plane.role, plane.norm) {
                violated.push((index, violation / plane.norm));
            }
        }
        let batch = 8 + sub.components + self.set.slots.len() / 4;
        if violated.len() > batch {
            violated.select_nth_unstable_by(batch, |a, b| b.1.total_cmp(&a.1));
            violated.truncate(batch);
        }
        if !self.make_room(sub, &violated) {
            return None;
        }
        violated.iter().for_each(|&(plane, _)| self.admit(sub, plane, 0.0));
        self.scratch.terms = violated;
        Some(!self.scratch.terms.is_empty())
    }

    /// Whether these planes fit, if need be in place of the candidates without weight.
    fn make_room(&mut self, sub: &Subproblem, planes: &[(usize, f64)]) -> bool {
        let fits = |Self { room, set, .. }: &mut Self| {
            let coming = planes.iter().map(|&(plane, _)| sub.planes[plane].role);
            room.allows(sub, set.slots.iter().map(Slot::role).chain(coming))
        };
        if planes.is_empty() || fits(self) {
            return true;
        }
        for slot in (0..self.set.slots.len()).rev() {
            if self.set.slots[slot].weight == 0.0 {
                self.evict(slot);
            }
        }
        fits(self)
    }

    /// One Newton step on the dual, damped if a change of the held coordinates spoiled it.
    fn correct(&mut self, sub: &Subproblem, proposal: &mut Proposal, before: &Audit) -> Audit {
        let inverse = 1.0 / sub.step_size;
        self.set.gradient.clear();
        for slot in &mut self.set.slots {
            self.set.gradient.push((sub.planes[slot.index].offset - self.products[slot.index]) * inverse);
            slot.tolerance = before.tolerance(sub, TIGHT_GAP, slot.role(), slot.norm) * inverse;
        }
        self.set.minimize(sub.components, sub.interrupt);
        if sub.bounds.is_some() {
            self.scratch.previous.clone_from(&self.aggregate);
        }
        let after = self.apply(sub, proposal, before);
        if sub.bounds.is_none() || after.dual <= before.dual + 1e-12 * before.scale {
            return after;
        }
        let linear = self.set.slots.iter().map(|slot| slot.change * sub.planes[slot.index].offset).sum();
        let fraction = line_search::best_fraction(sub, &self.scratch.previous, &self.aggregate, linear);
        for slot in &mut self.set.slots {
            slot.weight = (1.0 - fraction) * slot.before + fraction * slot.weight;
            slot.change *= fraction;
        }
        self.set.stale = true;
        self.aggregate.clone_from(&self.scratch.previous);
        self.apply(sub, proposal, before)
    }

    /// Publishes the working set's weights and makes their pass.
    fn apply(&mut self, sub: &Subproblem, proposal: &mut Proposal, before: &Audit) -> Audit {
        self.set.slots.iter().for_each(|slot| proposal.weights[slot.index] = slot.weight);
        // A small correction is added to the aggregate, which makes the step more exact than rounded weights can.
        let travel: f64 = self.set.slots.iter().map(|slot| slot.change.abs() * slot.norm).sum();
        if travel < 1e-6 * before.mass {
            self.pass(sub, proposal, false, |slot| slot.change);
        } else {
            self.pass(sub, proposal, true, |slot| slot.weight);
        }
        self.audit(sub, proposal)
    }

    fn audit(&mut self, sub: &Subproblem, proposal: &Proposal) -> Audit {
        let (step, planes) = (&proposal.step, sub.planes.iter().zip(&proposal.weights).zip(&self.products));
        let readings = planes.map(|((plane, &weight), product)| Reading {
            role: plane.role,
            norm: plane.norm,
            weight,
            value: product - plane.offset,
        });
        let (linear, squared_length) = (sub.cost.map_or(0.0, |cost| dot(cost, step)), dot(step, step));
        let has_rows = sub.planes.iter().any(|plane| !matches!(plane.role, Role::Cut(_)));
        let size = if has_rows { norm(sub.centre) + squared_length.sqrt() } else { 1.0 };
        Audit::new(sub, readings, linear, squared_length, size, &mut self.scratch.levels)
    }

    fn pass(&mut self, sub: &Subproblem, proposal: &mut Proposal, afresh: bool, factor: impl Fn(&Slot) -> f64) {
        let terms = &mut self.scratch.terms;
        terms.clear();
        terms.extend(self.set.slots.iter().map(|slot| (slot.index, factor(slot))).filter(|term| term.1 != 0.0));
        self.pass_over_terms(sub, proposal, afresh);
    }

    fn pass_over_terms(&mut self, sub: &Subproblem, proposal: &mut Proposal, afresh: bool) {
        let Scratch { passes, terms, .. } = &mut self.scratch;
        let how = if afresh { Aggregate::Build(terms) } else { Aggregate::Adjust(terms) };
        passes.step(sub, how, &mut self.aggregate, &mut proposal.step, &mut self.products);
    }
}
