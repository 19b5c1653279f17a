//! Passes over the planes' memory. Coordinates go in fixed blocks, whose sums are added in order, so that the results
//! do not depend on the number of threads.

use std::cell::Cell;

use rayon::prelude::*;

use crate::linalg::{add_combination, multiply};
use crate::master::{Plane, Subproblem};
use crate::model::Vector;

/// Small enough that a block of every plane stays in cache between the two uses that `step` makes of it.
const BLOCK: usize = 2048;
/// The number of multiplications from which a second thread pays.
const PARALLEL_WORK: usize = 1_500_000;

/// Room for the blocks' sums.
#[derive(Clone, Debug, Default)]
pub(crate) struct Passes {
    partial: Vec<f64>,
}

/// How `step` gets the aggregate slope z.
#[derive(Clone, Copy)]
pub(super) enum Aggregate<'a> {
    /// The cost plus these (plane, weight) terms.
    Build(&'a [(usize, f64)]),
    /// What it holds, plus these terms.
    Adjust(&'a [(usize, f64)]),
}

impl Passes {
    /// Sets `products[k]` to the inner product of `plane(k)` with `vector`.
    pub fn products<'a>(&mut self, plane: impl Fn(usize) -> &'a Plane + Sync, vector: &[f64], products: &mut [f64]) {
        let run = |(index, (block, sums)): (usize, (&[f64], &mut [f64]))| {
            block_products(&plane, index * BLOCK, block, sums);
        };
        let count = products.len();
        if vector.len() <= BLOCK || count == 0 {
            return run((0, (vector, products)));
        }
        self.partial.resize(vector.len().div_ceil(BLOCK) * count, 0.0);
        if (0..count).map(|k| plane(k).slope.values().len()).sum::<usize>() >= PARALLEL_WORK {
            vector.par_chunks(BLOCK).zip(self.partial.par_chunks_mut(count)).enumerate().for_each(run);
        } else {
            vector.chunks(BLOCK).zip(self.partial.chunks_mut(count)).enumerate().for_each(run);
        }
        self.total(products);
    }

    /// sum += Σ weight slope.
    pub fn add_planes<'a>(terms: impl Iterator<Item = (f64, &'a Plane)>, sum: &mut [f64]) {
        let mut sparse = Vec::new();
        let dense = terms.filter_map(|(weight, plane)| {
            let dense = plane.slope.dense_from(0);
            sparse.extend(dense.is_none().then_some((weight, plane)));
            Some((weight, dense?))
        });
        add_combination(dense.fuse(), sum);
        sparse.into_iter().for_each(|(weight, plane)| plane.slope.add_to(weight, sum));
    }

    /// In one pass: the aggregate z, the step d = -t z cut to the bounds, and every plane's product with d.
    pub(super) fn step(
        &mut self,
        sub: &Subproblem,
        how: Aggregate,
        z: &mut [f64],
        d: &mut [f64],
        products: &mut [f64],
    ) {
        type Block<'a> = (usize, ((&'a mut [f64], &'a mut [f64]), &'a mut [f64]));
        let run = |(index, ((z, d), sums)): Block| {
            let start = index * BLOCK;
            let terms = match (how, sub.cost) {
                (Aggregate::Adjust(terms), _) => terms,
                (Aggregate::Build(terms), Some(cost)) => {
                    z.copy_from_slice(&cost[start..][..z.len()]);
                    terms
                }
                (Aggregate::Build(terms), None) => {
                    z.fill(0.0);
                    terms
                }
            };
            add_terms(sub.planes, terms, start, z);
            bounded_step(sub, start, z, d);
            block_products(|at| &sub.planes[at], start, d, sums);
        };
        let count = products.len();
        if z.len() <= BLOCK || count == 0 {
            return run((0, ((z, d), products)));
        }
        self.partial.resize(z.len().div_ceil(BLOCK) * count, 0.0);
        if sub.planes.iter().map(|plane| plane.slope.values().len()).sum::<usize>() >= PARALLEL_WORK {
            let blocks = z.par_chunks_mut(BLOCK).zip(d.par_chunks_mut(BLOCK));
            blocks.zip(self.partial.par_chunks_mut(count)).enumerate().for_each(run);
        } else {
            z.chunks_mut(BLOCK).zip(d.chunks_mut(BLOCK)).zip(self.partial.chunks_mut(count)).enumerate().for_each(run);
        }
        self.total(products);
    }

    fn total(&self, sums: &mut [f64]) {
        sums.fill(0.0);
        for block in self.partial.chunks(sums.len()) {
            sums.iter_mut().zip(block).for_each(|(sum, part)| *sum += part);
        }
    }
}

/// The planes' products with a block of a vector that begins at `start`.
fn block_products<'a>(plane: impl Fn(usize) -> &'a Plane, start: usize, block: &[f64], products: &mut [f64]) {
    multiply(|at| plane(at).slope.dense_from(start), |at| plane(at).slope.dot_block(start, block), block, products);
}

/// Adds the (plane, weight) terms to a block of a vector that begins at `start`.
pub(super) fn add_terms<'a>(planes: &'a [Plane], terms: &[(usize, f64)], start: usize, block: &mut [f64]) {
    let (terms, has_sparse) = (terms.iter().map(|&(plane, weight)| (weight, &planes[plane].slope)), Cell::new(false));
    let dense = |(weight, slope): (f64, &'a Vector)| {
        has_sparse.set(has_sparse.get() || matches!(slope, Vector::Sparse { .. }));
        Some((weight, slope.dense_from(start)?))
    };
    add_combination(terms.clone().filter_map(dense), block);
    if has_sparse.get() {
        let sparse = terms.filter(|(_, slope)| matches!(slope, Vector::Sparse { .. }));
        sparse.for_each(|(weight, slope)| slope.add_to_block(weight, start, block));
    }
}

/// The step for an aggregate, on the coordinates from `start`.
fn bounded_step(sub: &Subproblem, start: usize, z: &[f64], d: &mut [f64]) {
    d.iter_mut().zip(z).for_each(|(d, z)| *d = -sub.step_size * z);
    if let Some((lower, upper)) = sub.bounds {
        for (((d, x), lower), upper) in d.iter_mut().zip(&sub.centre[start..]).zip(&lower[start..]).zip(&upper[start..])
        {
            *d = d.max(lower - x).min(upper - x);
        }
    }
}
