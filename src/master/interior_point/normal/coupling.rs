//! A semidefinite cone's share of the normal matrix: the entry of variables i and j is <A_i, P A_j P>, with P = T'T.

use std::collections::BTreeMap;
use std::f64::consts::SQRT_2;
use std::ops::Range;

use nalgebra::DMatrix;

use crate::interrupt::Interrupt;
use crate::master::interior_point::program::Program;
use crate::master::interior_point::scaling::{ConeScaling, Semidefinite};
use crate::model::cone::semidefinite::{order, pack, positions};

/// A term value (E_ij + E_ji) of a variable's matrix.
struct Entry {
    i: u32,
    j: u32,
    value: f64,
}

/// The cone's constraint matrix by variable.
pub(super) struct Coupling {
    order: usize,
    matrices: Vec<(usize, Vec<Entry>)>,
}

impl Coupling {
    pub fn new(program: &Program, rows: Range<usize>) -> Self {
        let order = order(rows.len());
        let mut matrices = BTreeMap::<usize, Vec<Entry>>::new();
        for (row, (i, j)) in rows.zip(positions(order)) {
            let divisor = if i == j { 2.0 } else { SQRT_2 };
            program.matrix.for_each(row, |variable, value| {
                if value != 0.0 {
                    matrices.entry(variable).or_default().push(Entry {
                        i: i as u32,
                        j: j as u32,
                        value: value / divisor,
                    });
                }
            });
        }
        // A pair of variables costs the entries of the later one.
        let mut matrices: Vec<_> = matrices.into_iter().collect();
        matrices.sort_by_key(|(_, entries)| std::cmp::Reverse(entries.len()));
        Self { order, matrices }
    }

    pub fn entries(&self) -> usize {
        self.matrices.iter().map(|(_, entries)| entries.len()).sum()
    }

    fn full(&self, entries: &[Entry]) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.order, self.order);
        for &Entry { i, j, value } in entries {
            matrix[(i as usize, j as usize)] += value;
            matrix[(j as usize, i as usize)] += value;
        }
        matrix
    }

    /// The rows of W^-T A, each `width` long, end to end.
    pub fn scaled_rows(&self, scaling: &Semidefinite, slots: &[u32], width: usize) -> Vec<f64> {
        let mut rows = vec![0.0; scaling.point().len() * width];
        for (variable, entries) in &self.matrices {
            let scaled = pack(&(&scaling.transform * self.full(entries) * &scaling.transposed));
            rows.chunks_mut(width).zip(scaled).for_each(|(row, entry)| row[slots[*variable] as usize] = entry);
        }
        rows
    }

    /// Gives the entry of each pair of variables once; with `diagonal`, only of each variable with itself.
    pub fn pairs(
        &self,
        scaling: &Semidefinite,
        diagonal: bool,
        interrupt: &Interrupt,
        mut take: impl FnMut(usize, usize, f64),
    ) {
        let (order, metric) = (self.order, &scaling.transposed * &scaling.transform);
        let column = |at: u32| &metric.as_slice()[at as usize * order..][..order];
        let mut remaining = self.entries();
        for (at, (variable, entries)) in self.matrices.iter().enumerate().take_while(|_| !interrupt.is_raised()) {
            let (others, visits) =
                if diagonal { (&self.matrices[at..=at], entries.len()) } else { (&self.matrices[at..], remaining) };
            remaining -= entries.len();
            let whole = (entries.len() * visits > order.pow(3) / 16 + order.pow(2))
                .then(|| &metric * self.full(entries) * &metric);
            let sandwich = |k: u32, l: u32| match &whole {
                Some(whole) => whole[(k as usize, l as usize)],
                None => {
                    let (k, l) = (column(k), column(l));
                    let term =
                        |e: &Entry| e.value * (k[e.i as usize] * l[e.j as usize] + k[e.j as usize] * l[e.i as usize]);
                    entries.iter().map(term).sum()
                }
            };
            for (other, entries) in others {
                take(*variable, *other, 2.0 * entries.iter().map(|e| e.value * sandwich(e.i, e.j)).sum::<f64>());
            }
        }
    }
}
