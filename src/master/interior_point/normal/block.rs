//! The terms of the normal matrix, grouped into blocks that each couple one set of variables.

use std::ops::Range;

use super::coupling::Coupling;
use crate::master::interior_point::program::Program;
use crate::master::interior_point::scaling::{Curved, Scaling};
use crate::model::ConeKind;

pub(super) enum Source {
    /// A row, a bound, an equation, or a row in the tail of a second-order cone.
    Row,
    /// A component's cuts, with its r eliminated.
    Component,
    /// What this second-order cone adds to the outer products of its tail's rows.
    SecondOrder(usize),
    Semidefinite(usize, Box<Coupling>),
}

pub(super) struct Block {
    pub source: Source,
    pub rows: Range<usize>,
    /// The variables that it couples, as a range of the shared list. All of them if it is as long as x.
    pub support: Range<usize>,
}

/// The program's blocks, widest first, and the list that holds their supports.
pub(super) fn blocks(program: &Program) -> (Vec<Block>, Vec<u32>) {
    let n = program.dimension();
    let (mut blocks, mut supports, mut seen) = (Vec::new(), (0..n as u32).collect::<Vec<u32>>(), vec![usize::MAX; n]);
    let mut add = |source: Source, rows: Range<usize>| {
        let (start, mark) = (supports.len(), blocks.len());
        let mut support = 0..n;
        if rows.clone().all(|row| program.matrix.columns(row).is_some()) {
            let columns = rows.clone().filter_map(|row| program.matrix.columns(row)).flatten();
            supports.extend(columns.filter(|&&at| std::mem::replace(&mut seen[at as usize], mark) != mark));
            support = start..supports.len();
        }
        if !support.is_empty() {
            blocks.push(Block { source, rows, support });
        }
    };
    // Among equally wide blocks a cone's comes first, so that its negative term is never factored without its rows.
    for (at, cone) in program.cones.iter().enumerate() {
        if cone.kind == ConeKind::Psd {
            add(Source::Semidefinite(at, Box::new(Coupling::new(program, cone.rows.clone()))), cone.rows.clone());
        } else {
            add(Source::SecondOrder(at), cone.rows.clone());
            cone.rows.clone().skip(1).for_each(|row| add(Source::Row, row..row + 1));
        }
    }
    program.components.iter().for_each(|cuts| add(Source::Component, cuts.clone()));
    (program.inequalities.start..program.equations.end).for_each(|row| add(Source::Row, row..row + 1));
    blocks.sort_by_key(|block| std::cmp::Reverse(block.support.len()));
    (blocks, supports)
}

impl Block {
    /// The number of its outer products.
    pub fn rank(&self) -> usize {
        match self.source {
            Source::Row | Source::Semidefinite(..) => self.rows.len(),
            Source::Component => self.rows.len() - 1,
            Source::SecondOrder(_) => 2,
        }
    }

    /// About how many scalar operations form it as a square on its support.
    pub fn square_work(&self) -> f64 {
        let width = self.support.len() as f64;
        match &self.source {
            Source::Semidefinite(_, coupling) => width * coupling.entries() as f64,
            _ => width * width * (1.0 + 0.25 * self.rank() as f64),
        }
    }

    /// Gives each outer product as a weight and a vector, in which a variable's entry is at `slots[variable]`.
    /// `work` is twice as long as those vectors.
    pub fn terms(
        &self,
        (program, scaling): (&Program, &Scaling),
        slots: &[u32],
        work: &mut [f64],
        mut take: impl FnMut(f64, &[f64]),
    ) {
        let (vector, mean) = work.split_at_mut(work.len() / 2);
        let is_plain = vector.len() == slots.len() && slots.is_sorted();
        let add = |row: usize, factor: f64, sum: &mut [f64]| {
            program.matrix.add_row(row, factor, (!is_plain).then_some(slots), sum);
        };
        let first = self.rows.start;
        vector.fill(0.0);
        match &self.source {
            Source::Row => {
                add(first, 1.0, vector);
                take(scaling.weights[first], vector);
            }
            // The block is the weighted scatter of the slopes about their mean, which Welford's recurrence gives as a
            // sum of positive terms.
            Source::Component => {
                let mut total = scaling.weights[first];
                mean.fill(0.0);
                add(first, 1.0, mean);
                for row in self.rows.clone().skip(1) {
                    let (weight, sum) = (scaling.weights[row], total + scaling.weights[row]);
                    vector.copy_from_slice(mean);
                    add(row, -1.0, vector);
                    take(weight * (total / sum), vector);
                    mean.iter_mut().for_each(|entry| *entry *= total / sum);
                    add(row, weight / sum, mean);
                    total = sum;
                }
            }
            Source::SecondOrder(at) => {
                let Curved::SecondOrder(cone) = &scaling.cones[*at] else { return };
                add(first, 1.0, vector);
                take(-cone.weight(), vector);
                vector.fill(0.0);
                self.rows.clone().zip(&cone.axis).for_each(|(row, &factor)| add(row, factor, vector));
                take(2.0 * cone.weight(), vector);
            }
            Source::Semidefinite(at, coupling) => {
                let Curved::Semidefinite(cone) = &scaling.cones[*at] else { return };
                coupling.scaled_rows(cone, slots, vector.len()).chunks(vector.len()).for_each(|row| take(1.0, row));
            }
        }
    }
}
