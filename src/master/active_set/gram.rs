//! Keeps the inner products of the candidate planes, over the coordinates that no bound holds.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::linalg::dot;
use crate::master::working_set::WorkingSet;
use crate::master::{Passes, Plane, Subproblem};
use crate::model::Vector;

/// How many changed coordinates are gathered at a time.
const BATCH: usize = 256;
/// A row is recomputed once its updates have left this many roundings of its diagonal in it.
const WEAR_LIMIT: f64 = 30.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Gram {
    /// Per coordinate, whether it counts. Empty while all do.
    free: Vec<bool>,
    /// Per row, the sum of the squares of its diagonal at each update.
    wear: Vec<f64>,
    #[serde(skip)]
    dense: Vec<f64>,
    #[serde(skip)]
    changed: Vec<usize>,
    #[serde(skip)]
    gathered: Vec<f64>,
}

impl Gram {
    /// Fills in the row of the last slot.
    pub fn push(&mut self, sub: &Subproblem, set: &mut WorkingSet, passes: &mut Passes) {
        self.wear.push(0.0);
        self.compute_row(sub, set, set.slots.len() - 1, passes);
    }

    pub fn swap_remove(&mut self, index: usize) {
        self.wear.swap_remove(index);
    }

    pub fn clear(&mut self) {
        self.wear.clear();
    }

    fn compute_row(&mut self, sub: &Subproblem, set: &mut WorkingSet, index: usize, passes: &mut Passes) {
        let vector = match &sub.planes[set.slots[index].index].slope {
            Vector::Dense(values) if self.free.is_empty() => values,
            slope => {
                self.dense.clear();
                self.dense.resize(sub.centre.len(), 0.0);
                slope.add_to(1.0, &mut self.dense);
                self.dense
                    .iter_mut()
                    .zip(&self.free)
                    .for_each(|(entry, &free)| *entry = if free { *entry } else { 0.0 });
                &self.dense
            }
        };
        passes.products(|k| &sub.planes[set.slots[k].index], vector, set.products.row_mut(index));
        set.products.mirror(index);
        self.wear[index] = 0.0;
    }

    /// Follows the step's pattern of free coordinates. Tells whether the products changed.
    pub fn follow(
        &mut self,
        sub: &Subproblem,
        set: &mut WorkingSet,
        z: &[f64],
        d: &[f64],
        passes: &mut Passes,
    ) -> bool {
        if sub.bounds.is_none() {
            return false;
        }
        self.free.resize(z.len(), true);
        self.changed.clear();
        for (at, ((free, z), d)) in self.free.iter_mut().zip(z).zip(d).enumerate() {
            if *free != (*d == -sub.step_size * z) {
                *free = !*free;
                self.changed.push(at);
            }
        }
        if self.changed.is_empty() || set.slots.is_empty() {
            return false;
        }
        self.wear.iter_mut().enumerate().for_each(|(index, wear)| *wear += set.products.get(index, index).powi(2));
        self.apply_changes(sub.planes, set);
        for index in 0..set.slots.len() {
            if self.wear[index].sqrt() > WEAR_LIMIT * set.scale(index) {
                self.compute_row(sub, set, index, passes);
            }
        }
        true
    }

    /// Adds the outer products of the freed coordinates, and subtracts those of the newly held ones.
    fn apply_changes(&mut self, planes: &[Plane], set: &mut WorkingSet) {
        let WorkingSet { slots, products, .. } = set;
        let (count, free) = (slots.len(), &self.free);
        // A batch's room holds the gathered entries, one signed row, and its lower triangle of sums.
        let width = self.changed.len().min(BATCH);
        let room = (count + 1) * width + count * (count + 1) / 2;
        let run = |(batch, room): (&[usize], &mut [f64])| {
            let (signed, rest) = room.split_at_mut(width);
            let (entries, sums) = rest.split_at_mut(count * width);
            let mut sums = sums.iter_mut();
            for (index, slot) in slots.iter().enumerate() {
                let slope = &planes[slot.index].slope;
                for ((entry, signed), &at) in entries[index * width..].iter_mut().zip(signed.iter_mut()).zip(batch) {
                    *entry = slope.at(at);
                    *signed = if free[at] { *entry } else { -*entry };
                }
                let earlier = entries.chunks(width).take(index + 1);
                earlier.zip(&mut sums).for_each(|(row, sum)| *sum = dot(&signed[..batch.len()], row));
            }
        };
        // Each batch in a group takes half as much memory as the products.
        for group in self.changed.chunks(if count <= 2 * BATCH { 8 * BATCH } else { 2 * BATCH }) {
            self.gathered.resize(group.len().div_ceil(BATCH) * room, 0.0);
            if group.len() > BATCH && count >= 32 {
                group.par_chunks(BATCH).zip(self.gathered.par_chunks_mut(room)).for_each(run);
            } else {
                group.chunks(BATCH).zip(self.gathered.chunks_mut(room)).for_each(run);
            }
            for room in self.gathered.chunks(room) {
                let mut sums = room[(count + 1) * width..].iter();
                for index in 0..count {
                    products.row_mut(index)[..=index].iter_mut().zip(&mut sums).for_each(|(old, sum)| *old += sum);
                }
            }
        }
        for index in 0..count {
            (0..index).for_each(|other| products.set(other, index, products.get(index, other)));
        }
    }
}
