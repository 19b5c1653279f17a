//! Which planes are candidates, and their inner products in the metric.

use serde::{Deserialize, Serialize};

use super::space::Space;
use super::{Scratch, Setback, VariableMetric};
use crate::linalg::{dot, norm};
use crate::master::audit::{Audit, row_violation};
use crate::master::working_set::Slot;
use crate::master::{FEW_ROWS, Role, Subproblem, most_candidates};

/// A candidate that has had no weight for this many solves gives up its stored products.
const IDLE_SOLVES: u32 = 12;
/// A solve that has begun may take this many more vectors into a span that is full.
const OVERDRAFT: isize = 50;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Standing {
    /// No solve has seen the plane.
    New,
    Out,
    In(u32),
}

impl Standing {
    pub fn slot(self) -> Option<usize> {
        if let Self::In(slot) = self { Some(slot as usize) } else { None }
    }
}

/// By how much a step exceeds a slot's plane or bound, given the planes' products with it.
#[inline]
pub(super) fn value(sub: &Subproblem, space: &Space, slot: &Slot, step: &[f64], products: &[f64]) -> f64 {
    match slot.bound {
        None => products[slot.index] - sub.planes[slot.index].offset,
        Some(side) => side.sign() * (step[slot.index] - side.of(sub.room(slot.index))) / space.units[slot.index],
    }
}

impl VariableMetric {
    /// Drops all candidates.
    pub fn forget(&mut self) {
        self.set.clear();
        self.standings.clear();
        self.first_new = 0;
        self.pulls.clear();
        self.is_current = false;
        if let Some(span) = &mut self.space.span {
            span.slopes.reset(span.size());
            span.cost = None;
        }
    }

    /// For when slopes have changed. The bounds that have weight keep it.
    pub(super) fn forget_planes(&mut self) {
        let is_kept = |slot: &&Slot| slot.bound.is_some() && slot.weight != 0.0 && self.space.span.is_none();
        let kept: Vec<Slot> = self.set.slots.iter().filter(is_kept).cloned().collect();
        self.forget();
        for slot in kept {
            let (at, sign) = (self.set.slots.len(), |slot: &Slot| slot.bound.map_or(0.0, |side| side.sign()));
            let coordinate = |slot: &Slot| self.space.coordinate_of(slot.index).unwrap_or(0);
            self.metric.column(sign(&slot), coordinate(&slot), &mut self.scratch.image);
            self.set.push(slot);
            self.pulls.push(0.0);
            for (other, slot) in self.set.slots.iter().enumerate() {
                self.set.products.set(at, other, sign(slot) * self.scratch.image[coordinate(slot)]);
            }
            self.set.products.mirror(at);
        }
    }

    /// For when the slopes' coordinates in a span have changed. A bound's row is the same in any units, so those go.
    pub(super) fn recompute_products(&mut self) {
        while let Some(at) = self.set.slots.iter().rposition(|slot| slot.bound.is_some()) {
            self.evict(at);
        }
        let Some(span) = &self.space.span else { return };
        for (at, slot) in self.set.slots.iter_mut().enumerate() {
            slot.norm = norm(span.slopes.row(at));
            self.metric.apply(span.slopes.row(at), &mut self.scratch.image);
            span.slopes.multiply(&self.scratch.image, &mut self.set.products.row_mut(at)[..=at]);
            (0..at).for_each(|other| self.set.products.set(other, at, self.set.products.get(at, other)));
        }
        self.is_current = false;
    }

    /// Follows a `swap_remove` on a list of `count` planes.
    pub fn swap_remove(&mut self, plane: usize, count: usize) {
        self.standings.resize(count, Standing::New);
        if let Some(slot) = self.standings[plane].slot() {
            self.evict(slot);
        }
        self.standings.swap_remove(plane);
        self.first_new = self.first_new.min(plane);
        if let Some(slot) = self.standings.get(plane).and_then(|standing| standing.slot()) {
            self.set.slots[slot].index = plane;
        }
    }

    pub(super) fn evict(&mut self, at: usize) {
        let slot = self.set.swap_remove(at);
        self.is_current &= slot.weight == 0.0;
        self.pulls.swap_remove(at);
        self.space.span.iter_mut().for_each(|span| span.slopes.swap_remove_row(at));
        if slot.bound.is_none() {
            self.standings[slot.index] = Standing::Out;
        }
        if let Some(moved) = self.set.slots.get(at).filter(|moved| moved.bound.is_none()) {
            self.standings[moved.index] = Standing::In(at as u32);
        }
    }

    /// In a span, candidates cost little beside a pass, and stay.
    pub(super) fn evict_idle(&mut self) {
        if self.space.span.is_some() {
            return;
        }
        for at in (0..self.set.slots.len()).rev() {
            if self.set.slots[at].idle > IDLE_SOLVES && self.set.slots[at].weight == 0.0 {
                self.evict(at);
            }
        }
    }

    /// Leaves the slope's coordinates and their image in the scratch.
    fn admit(&mut self, sub: &Subproblem, mut slot: Slot) {
        let at = self.set.slots.len();
        let axis = |side| Some((side, self.space.coordinate_of(slot.index)?));
        match slot.bound.filter(|_| self.space.span.is_none()).and_then(axis) {
            Some((side, coordinate)) => self.metric.column(side.sign(), coordinate, &mut self.scratch.image),
            None => {
                slot.norm = self.space.take_in(sub, &slot, &mut self.scratch.slope);
                self.follow_space();
                self.metric.apply(&self.scratch.slope, &mut self.scratch.image);
            }
        }
        if slot.bound.is_none() {
            self.standings[slot.index] = Standing::In(at as u32);
        }
        self.set.push(slot);
        self.pulls.push(dot(&self.scratch.image, &self.aggregate));
        self.space.along(sub, &self.set.slots, &self.scratch.image, self.set.products.row_mut(at));
        self.set.products.mirror(at);
    }

    /// Makes candidates of the planes that have come since the last solve, which its step will mostly violate, unless they
    /// are too many for that. Gives their number.
    pub(super) fn admit_new(&mut self, sub: &Subproblem) -> usize {
        // Removals may have moved new planes forward.
        let first = std::mem::replace(&mut self.first_new, sub.planes.len()).min(self.standings.len());
        self.standings.resize(sub.planes.len(), Standing::New);
        let count = self.standings[first..].iter().filter(|standing| **standing == Standing::New).count();
        let (are_wanted, mut admitted) = (self.is_current && count <= self.batch(sub) && self.fits(count, count), 0);
        for (index, plane) in sub.planes.iter().enumerate().skip(first) {
            if self.standings[index] == Standing::New {
                let is_cut = matches!(plane.role, Role::Cut(_));
                (self.standings[index], self.has_rows) = (Standing::Out, self.has_rows || !is_cut);
                if are_wanted {
                    self.admit(sub, Slot::new(index, plane.role, 0.0, 0.0));
                    admitted += 1;
                }
            }
        }
        admitted
    }

    fn batch(&self, sub: &Subproblem) -> usize {
        8 + sub.components + self.set.slots.len() / 4
    }

    /// Whether so many more candidates fit, of which so many are no cuts.
    fn fits(&self, count: usize, rows: usize) -> bool {
        let slots = &self.set.slots;
        let fits_span =
            self.space.span.as_ref().is_none_or(|span| span.room(self.space.units.len()) >= count as isize - OVERDRAFT);
        let has_few_rows =
            slots.len() + rows <= FEW_ROWS || slots.iter().filter(|slot| !slot.is_cut()).count() + rows <= FEW_ROWS;
        fits_span && has_few_rows && slots.len() + count <= most_candidates(0)
    }

    /// Starts from weights that are not our own last ones. Those of the bounds stay.
    pub(super) fn adopt(&mut self, sub: &Subproblem, weights: &[f64]) -> Result<(), Setback> {
        self.scratch.violated.clear();
        for (index, (standing, &weight)) in self.standings.iter().zip(weights).enumerate() {
            match standing.slot() {
                Some(slot) => self.set.slots[slot].weight = weight,
                None if weight != 0.0 => {
                    self.scratch.violated.push((Slot::new(index, sub.planes[index].role, 0.0, weight), 0.0))
                }
                None => {}
            }
        }
        self.set.stale = true;
        self.admit_listed(sub)
    }

    /// Admits the slots in the scratch, if need be in place of the candidates without weight.
    fn admit_listed(&mut self, sub: &Subproblem) -> Result<(), Setback> {
        let mut listed = std::mem::take(&mut self.scratch.violated);
        let rows = listed.iter().filter(|(slot, _)| !slot.is_cut()).count();
        if !self.fits(listed.len(), rows) {
            for at in (0..self.set.slots.len()).rev() {
                if self.set.slots[at].weight == 0.0 {
                    self.evict(at);
                }
            }
            self.fits(listed.len(), rows).then_some(()).ok_or(Setback::Crowded)?;
        }
        listed.drain(..).for_each(|(slot, _)| self.admit(sub, slot));
        self.scratch.violated = listed;
        Ok(())
    }

    /// Makes candidates of the planes and bounds that the step violates most, and tells whether there were any.
    pub(super) fn admit_violated(&mut self, sub: &Subproblem, gap: f64, audit: &Audit) -> Result<bool, Setback> {
        let (batch, [of_cut, of_row]) =
            (self.batch(sub), [Role::Cut(0), Role::Row].map(|role| audit.tolerance(sub, gap, role, 1.0)));
        let Scratch { violated, products, levels, .. } = &mut self.scratch;
        violated.clear();
        for (index, ((plane, product), standing)) in sub.planes.iter().zip(&*products).zip(&self.standings).enumerate()
        {
            let value = product - plane.offset;
            let violation = match plane.role {
                Role::Cut(component) => value - levels[component as usize] - of_cut,
                role => row_violation(role, value),
            };
            if violation > 0.0 && *standing == Standing::Out {
                let norm = self.space.norm_of(&plane.slope);
                if matches!(plane.role, Role::Cut(_)) || violation > of_row * norm {
                    violated.push((Slot::new(index, plane.role, norm, 0.0), violation / norm));
                }
            }
        }
        if violated.len() > batch {
            violated.select_nth_unstable_by(batch, |a, b| b.1.total_cmp(&a.1));
            violated.truncate(batch);
        }
        self.list_violated_bounds(sub, of_row);
        if self.scratch.violated.is_empty() {
            return Ok(false);
        }
        self.admit_listed(sub)?;
        let Scratch { step, products, values, .. } = &mut self.scratch;
        values.clear();
        values.extend(self.set.slots.iter().map(|slot| value(sub, &self.space, slot, step, products)));
        Ok(true)
    }
}
