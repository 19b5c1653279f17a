//! The dual quadratic program over the candidate planes, by an active-set method.
//!
//! It minimizes gradient'δ + δ'Qδ/2 over changes δ of the weights, where Q is the Gram matrix. Each component's weights
//! sum to 1, which is kept by eliminating one of its active cuts, the *key*: the other active planes are *columns*
//! that stand for their slope less the key's. A tiny multiple of each column's size is added to the diagonal, so
//! dependent planes need no case of their own: they give a long direction, which the ratio test cuts short.

mod slot;

use serde::{Deserialize, Serialize};

use self::slot::FIRST_COMPONENT;
pub(super) use self::slot::{Side, Slot};
use crate::interrupt::Interrupt;
use crate::linalg::{Factor, Matrix};

/// Just above the rounding of a Cholesky pivot.
const REGULARIZATION: f64 = 1e-14;
/// A key this much steeper than a column would drown that column's products in its own rounding.
const STEEP_KEY: f64 = 100.0;
const NO_KEY: usize = usize::MAX;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct WorkingSet {
    pub slots: Vec<Slot>,
    /// The slots' inner products.
    pub products: Matrix,
    /// Per slot, (offset - slope'd) / t.
    pub gradient: Vec<f64>,
    /// Whether the factor must be rebuilt before its next use.
    pub stale: bool,
    /// The share of what `products` leave out of a row's squared norm that is added to its diagonal.
    pub held_share: f64,
    factor: Factor,
    /// The slot of each of the factor's columns.
    columns: Vec<usize>,
    /// The slot of each group's key. Rows and equations have none.
    keys: Vec<usize>,
    #[serde(skip)]
    per_group: Vec<f64>,
    /// The slots whose change the gradient does not show yet, and the sum of their terms.
    #[serde(skip)]
    moved: Vec<(usize, f64)>,
    #[serde(skip)]
    sum: Vec<f64>,
}

impl WorkingSet {
    pub fn bytes(&self) -> usize {
        self.products.bytes() + self.factor.bytes()
    }

    pub fn clear(&mut self) {
        self.slots.clear();
        self.products.reset(0);
        self.stale = true;
    }

    /// Adds a slot, whose row and column of `products` are the caller's to fill.
    pub fn push(&mut self, slot: Slot) {
        self.slots.push(slot);
        self.products.widen(self.slots.len());
        self.products.push_row();
    }

    /// Moves the last slot into the place of `index`.
    pub fn swap_remove(&mut self, index: usize) -> Slot {
        let slot = self.slots.swap_remove(index);
        self.stale |= slot.active;
        self.products.swap_remove_row(index);
        self.products.swap_remove_column(index);
        let moved = self.slots.len();
        if !self.stale && self.slots.get(index).is_some_and(|slot| slot.active) {
            self.columns.iter_mut().chain(&mut self.keys).filter(|slot| **slot == moved).for_each(|slot| *slot = index);
        }
        slot
    }

    /// Takes a row's weight away, and keeps the factor of the rest.
    pub fn release_row(&mut self, slot: usize) {
        if let Some(position) = self.columns.iter().position(|&other| other == slot).filter(|_| !self.stale) {
            self.factor.remove(position);
            self.columns.remove(position);
        }
        (self.slots[slot].weight, self.slots[slot].active) = (0.0, false);
    }

    /// The size against which rounding in a slot's row is measured.
    pub fn scale(&self, slot: usize) -> f64 {
        self.products.get(slot, slot).max(1e-6 * self.slots[slot].norm.powi(2))
    }

    /// Follows the change of the metric to `factor` (W + Σ weight u u'), given the slots' products with each u.
    pub fn follow_metric(&mut self, factor: f64, weights: &[f64], along: &Matrix) {
        self.products.add_outer(factor, weights, along);
        self.stale |= weights.len() > 2 + self.columns.len() / 4;
        for (term, &weight) in weights.iter().enumerate() {
            if !self.stale {
                let column = differences(&self.slots, &self.keys, &self.columns, along.row(term));
                self.stale = !self.factor.add_outer(weight, column);
            }
        }
        self.factor.scale(factor);
    }

    /// Improves the weights until no candidate is violated. Each component must have weight to begin with.
    pub fn minimize(&mut self, components: usize, interrupt: &Interrupt) {
        self.slots.iter_mut().for_each(|slot| (slot.before, slot.change, slot.pending) = (slot.weight, 0.0, 0.0));
        self.per_group.resize(FIRST_COMPONENT + components, 0.0);
        self.sum.resize(self.slots.len(), 0.0);
        self.moved.clear();
        if self.stale || self.has_steep_key() {
            self.refactor();
        } else {
            let reduced = differences(&self.slots, &self.keys, &self.columns, &self.gradient);
            self.factor.set_right(reduced.map(|entry| -entry));
        }
        let (mut travel, mut is_key_new) = (0.0, false);
        for _ in 0..50 + 10 * self.slots.len() {
            if let Some(blocking) = self.advance() {
                is_key_new |= self.leave(blocking);
                continue;
            }
            travel += self.update_gradient();
            let is_steep = |&slot: &usize| self.slots[slot].weight != 0.0 && self.is_flatter_than_key(slot);
            if (std::mem::take(&mut is_key_new) && self.has_steep_key()) || self.columns.last().is_some_and(is_steep) {
                self.refactor();
                continue;
            }
            match self.most_violated(travel) {
                Some(slot) if !interrupt.is_raised() => self.enter(slot),
                _ => break,
            }
        }
        self.normalize();
    }

    fn key_of(&self, slot: usize) -> Option<usize> {
        Some(self.keys[self.slots[slot].group as usize]).filter(|&key| key != NO_KEY)
    }

    fn is_flatter_than_key(&self, slot: usize) -> bool {
        self.key_of(slot).is_some_and(|key| self.slots[key].norm > STEEP_KEY * self.slots[slot].norm)
    }

    fn has_steep_key(&self) -> bool {
        self.columns.iter().any(|&slot| self.is_flatter_than_key(slot))
    }

    /// Makes each component's flattest weighted cut its key, and every other weighted plane a column.
    fn refactor(&mut self) {
        self.keys.clear();
        self.keys.resize(self.per_group.len(), NO_KEY);
        for index in 0..self.slots.len() {
            let slot = &self.slots[index];
            let key = &mut self.keys[slot.group as usize];
            if slot.weight > 0.0 && slot.is_cut() && (*key == NO_KEY || slot.norm < self.slots[*key].norm) {
                *key = index;
            }
            self.slots[index].active = false;
        }
        for (group, key) in self.keys.iter_mut().enumerate().skip(FIRST_COMPONENT) {
            // An overflow may have left no weight, which the audit will see.
            if *key == NO_KEY {
                *key = self.slots.iter().position(|slot| slot.group as usize == group).unwrap_or(0);
            }
            self.slots[*key].active = true;
        }
        self.factor.clear();
        self.columns.clear();
        for slot in 0..self.slots.len() {
            if !self.slots[slot].active && self.slots[slot].weight != 0.0 {
                self.enter(slot);
            }
        }
        self.stale = false;
    }

    /// Makes a plane a column.
    fn enter(&mut self, slot: usize) {
        let key = self.key_of(slot);
        let (own_row, key_row) = (self.products.row(slot), key.map_or(&[][..], |key| self.products.row(key)));
        // No row reaches as far as `NO_KEY`.
        let with = |other: usize| entry(own_row, other) - entry(key_row, other);
        let column = self.columns.iter().map(|&other| with(other) - with(self.keys[self.slots[other].group as usize]));
        let (size, held) = match key {
            Some(key) => (self.scale(slot) + self.scale(key), 0.0),
            None => (self.scale(slot), self.slots[slot].norm.powi(2) - own_row[slot]),
        };
        let floor = (REGULARIZATION * size).max(self.held_share * held).max(1e-290);
        let key = key.unwrap_or(NO_KEY);
        self.factor.push(
            column,
            with(slot) - with(key) + floor,
            floor,
            entry(&self.gradient, key) - self.gradient[slot],
        );
        self.columns.push(slot);
        self.slots[slot].active = true;
    }

    /// Moves toward the minimum over the active planes. Gives the slot whose weight has reached zero first, if one has.
    fn advance(&mut self) -> Option<usize> {
        let (direction, slots) = (self.factor.solve(), &mut self.slots[..]);
        let (mut length, mut blocking) = (1.0, None);
        let mut limit = |index: usize, slot: &Slot, direction: f64| {
            if direction < 0.0 && slot.weight < -direction * length && !slot.is_equation() {
                (length, blocking) = (slot.weight.max(0.0) / -direction, Some(index));
            }
        };
        let keys = &self.keys[FIRST_COMPONENT..];
        self.per_group.iter_mut().for_each(|sum| *sum = -0.0);
        for (&slot, &direction) in self.columns.iter().zip(direction) {
            limit(slot, &slots[slot], direction);
            self.per_group[slots[slot].group as usize] -= direction;
        }
        let key_direction = &self.per_group[FIRST_COMPONENT..];
        keys.iter().zip(key_direction).for_each(|(&key, &direction)| limit(key, &slots[key], direction));
        self.columns.iter().zip(direction).for_each(|(&slot, direction)| slots[slot].shift(length * direction));
        keys.iter().zip(key_direction).for_each(|(&key, direction)| slots[key].shift(length * direction));
        self.factor.scale_right(1.0 - length);
        if let Some(slot) = blocking.filter(|slot| length == 0.0 && self.columns.last() == Some(slot)) {
            // It left as soon as it came, so only rounding made it look violated.
            slots[slot].tolerance = f64::INFINITY;
        }
        blocking
    }

    /// Tells whether the slot was a key.
    fn leave(&mut self, slot: usize) -> bool {
        (self.slots[slot].weight, self.slots[slot].active) = (0.0, false);
        self.moved.push((slot, std::mem::take(&mut self.slots[slot].pending)));
        let (group, is_key) = (self.slots[slot].group, self.key_of(slot) == Some(slot));
        // A leaving key hands over to its component's first column, which keeps the factor triangular.
        let leaves = |&other: &usize| if is_key { self.slots[other].group == group } else { other == slot };
        let Some(position) = self.columns.iter().position(leaves) else { return false };
        let heir = self.columns[position];
        if is_key {
            self.factor.subtract(position, |later| self.slots[self.columns[later]].group == group);
            self.keys[group as usize] = heir;
        }
        self.factor.remove(position);
        self.columns.remove(position);
        if self.slots[slot].norm > STEEP_KEY * self.slots[heir].norm {
            self.update_gradient();
            self.refactor();
        }
        is_key
    }

    /// Brings the gradient up to date, and returns the size of the terms that it added.
    fn update_gradient(&mut self) -> f64 {
        for active in [&self.columns[..], &self.keys[FIRST_COMPONENT..]] {
            self.moved.extend(active.iter().map(|&slot| (slot, std::mem::take(&mut self.slots[slot].pending))));
        }
        let travel = self.moved.iter().map(|&(slot, change)| change.abs() * self.slots[slot].norm).sum();
        if travel > 0.0 {
            self.products.combine(self.moved.iter().copied(), &mut self.sum);
            self.gradient.iter_mut().zip(&self.sum).for_each(|(entry, change)| *entry += change);
        }
        self.moved.clear();
        travel
    }

    /// The plane that the step is farthest from satisfying, by more than its tolerance and the gradient's rounding.
    fn most_violated(&mut self, travel: f64) -> Option<usize> {
        let (products, levels) = (&self.products, &mut self.per_group[..]);
        levels.iter_mut().zip(&self.keys).for_each(|(level, &key)| *level = entry(&self.gradient, key));
        let (mut best, mut best_score) = (None, 0.0);
        for (index, (slot, gradient)) in self.slots.iter().zip(&self.gradient).enumerate() {
            let excess = levels[slot.group as usize] - gradient;
            let violation = if slot.is_equation() { excess.abs() } else { excess };
            if violation <= slot.tolerance || slot.active {
                continue;
            }
            let (key, mut size, mut length) = (self.keys[slot.group as usize], slot.norm, products.get(index, index));
            if key != NO_KEY {
                size += self.slots[key].norm;
                length += products.get(key, key) - 2.0 * products.get(key, index);
            }
            let score = violation / (length.max(0.0) + REGULARIZATION * size * size).sqrt();
            if violation > slot.tolerance + 2.0 * f64::EPSILON * size * travel && score > best_score {
                (best, best_score) = (Some(index), score);
            }
        }
        best
    }

    /// Removes the drift of the sums, by way of the keys.
    fn normalize(&mut self) {
        self.per_group.iter_mut().for_each(|rest| *rest = 1.0);
        for &slot in &self.columns {
            let slot = &mut self.slots[slot];
            if !slot.is_equation() {
                slot.weight = slot.weight.max(0.0);
            }
            self.per_group[slot.group as usize] -= slot.weight;
        }
        for (&key, rest) in self.keys.iter().zip(&self.per_group).skip(FIRST_COMPONENT) {
            self.slots[key].weight = rest.max(0.0);
        }
    }
}

/// A slot's entry, or 0 for `NO_KEY`.
#[inline(always)]
fn entry(per_slot: &[f64], slot: usize) -> f64 {
    per_slot.get(slot).copied().unwrap_or(0.0)
}

/// Per column, its entry less its key's.
fn differences(slots: &[Slot], keys: &[usize], columns: &[usize], per_slot: &[f64]) -> impl Iterator<Item = f64> {
    columns.iter().map(|&slot| per_slot[slot] - entry(per_slot, keys[slots[slot].group as usize]))
}
