//! Other statements of a problem, which keep its optimal value.

use cutplane::{Cut, Part, Vector};

use crate::problems::function::{dense, dot, scaled};
use crate::problems::{Case, Draw};

/// With f and x each in units from 1e-6 to 1e6.
pub fn in_odd_units(case: Case, seed: u64) -> Case {
    let mut draw = Draw::new("units", seed);
    case.rescaled(draw.magnitude(1e-6, 1e6), draw.magnitude(1e-6, 1e6))
}

/// In the variables y = shift + units x, entry by entry.
fn substituted(mut case: Case, shift: Vec<f64>, units: Vec<f64>) -> Case {
    let problem = &mut case.problem;
    for point in [Some(&mut problem.x0), problem.lower.as_mut(), problem.upper.as_mut()].into_iter().flatten() {
        point.iter_mut().zip(&shift).zip(&units).for_each(|((x, shift), unit)| *x = shift + unit * *x);
    }
    let divided = |slope: &Vector, units: &[f64]| -> Vec<f64> {
        dense(slope, units.len()).iter().zip(units).map(|(entry, unit)| entry / unit).collect()
    };
    let restate = |row: &mut Vector| {
        let new = divided(row, &units);
        let moved = dot(&new, &shift);
        *row = new.into();
        moved
    };
    for rows in problem.linear.iter_mut() {
        for ((row, lower), upper) in rows.a.iter_mut().zip(&mut rows.lower).zip(&mut rows.upper) {
            let moved = restate(row);
            (*lower, *upper) = (*lower + moved, *upper + moved);
        }
    }
    for cone in &mut problem.cones {
        cone.a.iter_mut().zip(&mut cone.b).for_each(|(row, b)| *b -= restate(row));
    }
    let oracle = case.oracle;
    let oracle = move |y: &[f64]| {
        let x: Vec<f64> = y.iter().zip(&shift).zip(&units).map(|((y, shift), unit)| (y - shift) / unit).collect();
        let mut answer = oracle(&x);
        let values = answer.parts.iter_mut().filter_map(|part| match part {
            Part::Value(value) => Some(&mut value.cut),
            _ => None,
        });
        values.chain(&mut answer.constraints).for_each(|cut| cut.g = divided(&cut.g, &units).into());
        answer
    };
    Case { oracle: Box::new(oracle), ..case }
}

/// With each variable in a unit of its own, from 1e-3 to 1e3.
pub fn in_mixed_units(case: Case, seed: u64) -> Case {
    let n = case.problem.x0.len();
    substituted(case, vec![0.0; n], Draw::new("mixed", seed).list(n, |draw| draw.magnitude(1e-3, 1e3)))
}

/// Moved up to 1e5 away from the origin.
pub fn shifted(case: Case, seed: u64) -> Case {
    let (n, mut draw) = (case.problem.x0.len(), Draw::new("shift", seed));
    substituted(case, scaled(draw.magnitude(1e2, 1e5), &draw.direction(n)), vec![1.0; n])
}

/// From a start up to 1e6 away.
pub fn from_afar(case: Case, seed: u64) -> Case {
    let (n, mut draw) = (case.problem.x0.len(), Draw::new("afar", seed));
    case.with_start(scaled(draw.magnitude(1e2, 1e6), &draw.direction(n)))
}

/// With each row, cone and oracle constraint multiplied by a factor from 1e-5 to 1e5.
pub fn with_scaled_constraints(mut case: Case, seed: u64) -> Case {
    let (n, mut draw) = (case.problem.x0.len(), Draw::new("constraints", seed));
    let times = move |factor: f64, row: &Vector| Vector::from(scaled(factor, &dense(row, n)));
    for rows in case.problem.linear.iter_mut() {
        for ((row, lower), upper) in rows.a.iter_mut().zip(&mut rows.lower).zip(&mut rows.upper) {
            let factor = draw.magnitude(1e-5, 1e5);
            (*row, *lower, *upper) = (times(factor, row), factor * *lower, factor * *upper);
        }
    }
    for cone in &mut case.problem.cones {
        let factor = draw.magnitude(1e-5, 1e5);
        (cone.a, cone.b) = (cone.a.iter().map(|row| times(factor, row)).collect(), scaled(factor, &cone.b));
    }
    let factors = draw.list(case.problem.constraints, |draw| draw.magnitude(1e-5, 1e5));
    case.map_answers(move |_, mut answer| {
        for (cut, &factor) in answer.constraints.iter_mut().zip(&factors) {
            *cut = Cut::new(factor * cut.f, times(factor, &cut.g));
        }
        answer
    })
}
