//! How good an iterate is, measured on the master problem itself and not on the method's residuals.

use std::ops::Range;

use super::point::Point;
use super::program::Program;
use crate::linalg::{axpy, dot, norm};

/// A violation below this share of a constraint's terms is taken for rounding.
const ROUNDING: f64 = 1e-13;
/// By how much the norms of a constraint and a step may overstate their terms. They do so by far if the variables'
/// units differ.
const OVERSTATED: f64 = 100.0;

/// The residuals of the Newton equations.
pub(super) struct Residuals {
    /// Gd + s - h. A component's are known up to a constant, its r.
    pub primal: Vec<f64>,
    /// cost + d / t + G'z.
    pub dual: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Assessment {
    /// The lower bound that the duals prove.
    pub value: f64,
    /// The duality gap, with what the violations are worth.
    pub gap: f64,
    /// The gap that rounding alone may leave.
    pub noise: f64,
    /// The largest violation, as a multiple of the one that is taken for rounding.
    pub violation: f64,
    /// The size of the terms that cancel in the equation of stationarity.
    pub force: f64,
}

/// `length` is the expected length of the step.
pub(super) fn assess(program: &Program, point: &Point, length: f64) -> (Assessment, Residuals) {
    let Point { step, slacks, duals } = point;
    let (problem, cuts) = (&program.problem, 0..program.inequalities.start);
    let mut primal = program.matrix.times(step);
    axpy(-1.0, &program.sides, &mut primal);

    let reach = norm(step);
    let mut objective = program.constant + dot(&program.cost, step) + reach * reach / (2.0 * problem.step_size);
    for cuts in &program.components {
        let model = primal[cuts.clone()].iter().copied().fold(f64::NEG_INFINITY, f64::max);
        primal[cuts.clone()].iter_mut().for_each(|value| *value -= model);
        objective += model;
    }

    let (mut violation, mut worth) = (0.0_f64, 0.0);
    let mut note = |rows: Range<usize>, excess: f64, price: f64| {
        if excess > 0.0 {
            let (first, span) = (rows.start, reach + length.min(1.0));
            let (magnitude, (terms, flattest)) = (program.magnitudes[first], program.matrix.terms(rows, step));
            let by_entries = OVERSTATED * (magnitude + terms + flattest * span);
            violation = violation.max(excess / (ROUNDING * by_entries.min(magnitude + program.norms[first] * span)));
            worth += price * excess;
        }
    };
    (cuts.end..program.linear()).for_each(|row| note(row..row + 1, primal[row], duals[row]));
    program.equations.clone().for_each(|row| note(row..row + 1, primal[row].abs(), duals[row].abs()));
    for cone in &program.cones {
        let element: Vec<f64> = primal[cone.rows.clone()].iter().map(|value| -value).collect();
        note(cone.rows.clone(), -cone.kind.algebra().least_eigenvalue(&element), norm(&duals[cone.rows.clone()]));
    }
    axpy(1.0, slacks, &mut primal);
    // Dependent equations contradict each other by rounding, which would drive their multipliers apart.
    for row in program.equations.clone() {
        if primal[row].abs() <= 2.0 * f64::EPSILON * (program.magnitudes[row] + program.norms[row] * reach) {
            primal[row] = 0.0;
        }
    }

    let mut dual = program.cost.clone();
    program.matrix.add_transposed(cuts, duals, &mut dual);
    program.add_constraint_forces(duals, &mut dual);
    let (mut error, mut terms) = (0.0, 0.0);
    for row in (0..program.bounds.start).chain(program.bounds.end..duals.len()) {
        error += duals[row] * program.sides[row];
        terms += duals[row].abs() * (program.sides[row].abs() + program.magnitudes[row]);
    }
    let value = program.constant + problem.least_over_bounds(&dual) - error;
    program.matrix.add_transposed(program.bounds.clone(), duals, &mut dual);
    axpy(problem.step_size.recip(), step, &mut dual);
    program.mask(&mut dual);

    let force = program.force(step, duals);
    let noise = f64::EPSILON * (terms + force * (reach + f64::EPSILON * force * problem.step_size));
    let gap = (objective - value).abs() + worth;
    (Assessment { value, gap, noise, violation, force }, Residuals { primal, dual })
}
