//! How much memory a solver holds between steps, and how much more a step takes while it runs.

use super::{Solver, methods};
use crate::master::interior_point::MAX_ENTRIES;
use crate::master::{FEW_ROWS, most_candidates};
use crate::model::{ConeKind, Method, Problem, Vector};

/// The fewest cuts of a function that a step can have: an aggregate, the one before last, and the newest.
const FEWEST_CUTS: usize = 3;
/// What a plane takes besides its slope, in the bundle, and again in a master that is built for one step.
const PLANE_BYTES: usize = 256;

impl Solver {
    /// About how much memory the solver holds, and so about how many bytes the next step reads.
    pub(crate) fn memory_bytes(&self) -> usize {
        let (core, method) = (&self.driver.core, self.driver.method.get());
        Self::least_bytes(self.problem()) + core.bundle.bytes() + core.incomplete.bytes() + method.bytes()
    }

    /// About how much more the next step takes while it runs.
    pub(crate) fn working_bytes(&self) -> usize {
        let (problem, bundle) = (self.problem(), &self.driver.core.bundle);
        let copy = if copies_planes(problem) { 2 * bundle.plane_bytes() } else { 0 };
        // The running bound works on a copy of the learned solver.
        step_bytes(problem, bundle.planes.len() + functions(problem)).saturating_add(copy + bundle.learned.bytes())
    }

    /// Whether the method's memory and steps grow with the square of the dimension.
    pub(crate) fn keeps_dense_matrix(problem: &Problem) -> bool {
        methods::keeps_dense_matrix(problem)
    }

    /// What the solver holds before its first cut.
    pub(crate) fn least_bytes(problem: &Problem) -> usize {
        // About twenty vectors of x's length, and each row as stated and as a plane.
        let vectors = problem.x0.len().saturating_mul(160).saturating_add(functions(problem).saturating_mul(128));
        let vectors = vectors.saturating_add(crate::master::interior_point::least_bytes(problem));
        vectors.saturating_add(rows(problem).map(|row| 2 * row.bytes() + 128).sum()).saturating_add(4096)
    }

    /// The most that a step takes with the smallest bundle, to be checked before `start` allocates any of it.
    pub(crate) fn needed_bytes(problem: &Problem) -> usize {
        let (n, cuts) = (problem.x0.len(), FEWEST_CUTS.saturating_mul(functions(problem)));
        let matrices = if problem.method == Method::Conic { 2 } else { usize::from(Self::keeps_dense_matrix(problem)) };
        // Equations always hold. The active-set master keeps their products, and a factor, with room to grow, unless
        // they are too many for it.
        let equations = equations(problem).min(n);
        let stored = rows(problem).map(|row| row.values().len()).sum();
        let equations = if has_dense_planes(problem) { equations } else { equations.min(most_candidates(stored)) };
        total([
            Self::least_bytes(problem),
            product([matrices, n, n, 8]),
            product([equations, equations, 24]),
            product([cuts, PLANE_BYTES]),
            step_bytes(problem, stated_planes(problem).saturating_add(cuts)),
        ])
    }

    /// Has the bundle compressed to stay within about `bytes`, whatever `max_cuts` says.
    pub(crate) fn limit_memory(&mut self, bytes: usize) {
        let round = product([functions(self.problem()), dense_plane_bytes(self.problem())]);
        let capacity = &mut self.driver.core.bundle.capacity;
        capacity.max_bytes = capacity.max_bytes.min(bytes);
        if let Some(affordable) = bytes.checked_div(round) {
            capacity.max_cuts = capacity.max_cuts.min(affordable.max(2));
        }
    }
}

fn functions(problem: &Problem) -> usize {
    problem.components.saturating_add(problem.constraints)
}

fn rows(problem: &Problem) -> impl Iterator<Item = &Vector> {
    problem.linear.iter().flat_map(|rows| &rows.a).chain(problem.cones.iter().flat_map(|cone| &cone.a))
}

fn sides(problem: &Problem) -> impl Iterator<Item = (&f64, &f64)> {
    problem.linear.iter().flat_map(|rows| rows.lower.iter().zip(&rows.upper))
}

fn equations(problem: &Problem) -> usize {
    sides(problem).filter(|(lower, upper)| lower == upper).count()
}

/// The planes of the stated rows that the method's subproblem has. `conic` has the inequalities in its metric.
fn stated_planes(problem: &Problem) -> usize {
    let inequalities = sides(problem).filter(|(lower, upper)| lower != upper);
    let inequalities = inequalities.flat_map(|(lower, upper)| [lower, upper]).filter(|side| side.is_finite()).count();
    let orthants = problem.cones.iter().filter(|cone| cone.kind == ConeKind::Nonneg).map(|cone| cone.a.len());
    equations(problem) + if problem.method == Method::Conic { 0 } else { inequalities + orthants.sum::<usize>() }
}

fn may_use_interior_point(problem: &Problem) -> bool {
    problem.components > 1
        || problem.cones.iter().any(|cone| cone.kind != ConeKind::Nonneg)
        || stated_planes(problem) > FEW_ROWS
}

/// Whether a step makes copies of the planes that are as sparse as they are.
fn copies_planes(problem: &Problem) -> bool {
    may_use_interior_point(problem) || problem.method == Method::Interior
}

/// What each plane takes in a method that changes variables by a full matrix, however sparse the plane is.
fn dense_plane_bytes(problem: &Problem) -> usize {
    let copies = match problem.method {
        // Before the change, after it, and as a plane.
        Method::QuasiNewton if Solver::keeps_dense_matrix(problem) => 3,
        Method::Conic => 1,
        _ => return 0,
    };
    product([copies + if problem.components > 1 { 3 } else { 0 }, problem.x0.len(), 8])
}

fn has_dense_planes(problem: &Problem) -> bool {
    dense_plane_bytes(problem) > 0
}

/// The most entries in the interior-point master's factor: a square for each set of variables that the rows connect.
/// The fill that cuts cause is about the size of the cuts.
fn factor_entries(problem: &Problem) -> usize {
    let n = problem.x0.len();
    let (mut parents, mut sizes): (Vec<usize>, _) = ((0..n).collect(), vec![0_usize; n]);
    let root = |parents: &mut [usize], mut at: usize| {
        while parents[at] != at {
            parents[at] = parents[parents[at]];
            at = parents[at];
        }
        at
    };
    for row in rows(problem) {
        // The problem may not have been checked yet.
        let mut variables = row.entries().filter(|&(at, entry)| at < n && entry != 0.0).map(|(at, _)| at);
        let Some(first) = variables.next().map(|at| root(&mut parents, at)) else { continue };
        for at in variables {
            let other = root(&mut parents, at);
            parents[other] = first;
        }
    }
    (0..n).for_each(|at| sizes[root(&mut parents, at)] += 1);
    sizes.iter().filter(|&&size| size > 1).map(|&size| product([size, size])).fold(0, usize::saturating_add)
}

/// What a step on so many planes allocates, but for copies of their slopes as they are stored.
fn step_bytes(problem: &Problem, planes: usize) -> usize {
    let dense = dense_plane_bytes(problem);
    let bounds = || problem.lower.iter().chain(&problem.upper).flatten().filter(|bound| bound.is_finite()).count();
    let bounds_as_rows = if dense > 0 && problem.method == Method::QuasiNewton { bounds() } else { 0 };
    // Where its factor would be larger, the interior-point master iterates.
    let has_factor = may_use_interior_point(problem) && rows(problem).next().is_some();
    let factor = if has_factor { 8 * factor_entries(problem).min(MAX_ENTRIES) } else { 0 };
    let overhead = if copies_planes(problem) { PLANE_BYTES } else { 0 };
    total([product([planes, dense.saturating_add(overhead)]), product([bounds_as_rows, dense / 3]), factor])
}

fn product<const N: usize>(factors: [usize; N]) -> usize {
    factors.into_iter().fold(1, usize::saturating_mul)
}

fn total<const N: usize>(terms: [usize; N]) -> usize {
    terms.into_iter().fold(0, usize::saturating_add)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Linear;

    /// Equations on pairs of neighbours, whose first variables are `stride` apart.
    fn needed_megabytes(count: u32, stride: u32) -> usize {
        let row = |at: u32| Vector::Sparse { indices: vec![stride * at, stride * at + 1], values: vec![1.0; 2] };
        let sides = vec![1.0; count as usize];
        let linear = Some(Linear { a: (0..count).map(row).collect(), lower: sides.clone(), upper: sides });
        Solver::needed_bytes(&Problem { linear, ..Problem::new(vec![0.0; (stride * count + 1) as usize]) }) >> 20
    }

    #[test]
    fn sparse_equations_are_not_charged_by_their_square() {
        assert!(needed_megabytes(15_000, 2) < 250 && needed_megabytes(150_000, 2) < 500);
    }

    #[test]
    fn rows_that_connect_all_variables_are_charged_for_the_largest_factor() {
        assert!((512..800).contains(&needed_megabytes(15_000, 1)));
    }
}
