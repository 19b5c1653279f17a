//! A master problem's constraints, each widened by a distance v that becomes one more variable.
//!
//! Minimizing v finds a feasible point if there is one, and with v < 0 a point that is well inside.

use super::duality::steepness;
use super::{Plane, Role, Subproblem};
use crate::model::{Cone, Vector};

pub(crate) struct Widened {
    planes: Vec<Plane>,
    cones: Vec<Cone>,
    centre: Vec<f64>,
    cost: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

/// `vector` times `sign`, followed by `last` at position `n`.
fn extended(vector: &Vector, sign: f64, n: usize, last: f64) -> Vector {
    let entries = vector.entries().map(|(at, value)| (at as u32, sign * value)).chain([(n as u32, last)]);
    let (indices, values) = entries.filter(|&(_, value)| value != 0.0).unzip();
    Vector::Sparse { indices, values }
}

impl Widened {
    /// Widens the rows, both sides of the equations, and the cones, by v >= 0. The bounds stay.
    pub fn outward(problem: &Subproblem) -> Self {
        let mut widened = Self::cones_of(problem, 0.0);
        for plane in problem.planes {
            let sides = match plane.role {
                Role::Cut(_) => &[][..],
                Role::Row => &[1.0],
                Role::Equation => &[1.0, -1.0],
            };
            sides.iter().for_each(|&sign| widened.push(Role::Row, plane, sign, 1.0));
        }
        widened
    }

    /// Lets v be negative, and widens the cones, the bounds that differ, and the rows for which `narrows` holds.
    pub fn inward(problem: &Subproblem, narrows: impl Fn(usize) -> bool) -> Self {
        let mut widened = Self::cones_of(problem, f64::NEG_INFINITY);
        for (at, plane) in problem.planes.iter().enumerate().filter(|(_, plane)| !matches!(plane.role, Role::Cut(_))) {
            widened.push(plane.role, plane, 1.0, f64::from(plane.role == Role::Row && narrows(at)));
        }
        for at in 0..problem.centre.len() {
            let (low, high) = problem.room(at);
            let slope = Vector::Sparse { indices: vec![at as u32], values: vec![1.0] };
            for (sign, offset) in
                [(-1.0, low), (1.0, high)].into_iter().filter(|side| low < high && side.1.abs() < 1e20)
            {
                widened.push(Role::Row, &Plane { role: Role::Row, slope: slope.clone(), norm: 1.0, offset }, sign, 1.0);
            }
        }
        widened
    }

    fn cones_of(problem: &Subproblem, least_width: f64) -> Self {
        let n = problem.centre.len();
        let widen = |(_, cone): (usize, &Cone)| {
            let (unit, steepness) = (cone.kind.algebra().identity(cone.b.len()), steepness(cone));
            let a = cone.a.iter().zip(unit).map(|(row, unit)| extended(row, 1.0, n, steepness * unit)).collect();
            Cone { kind: cone.kind, a, b: cone.b.clone() }
        };
        let with_last = |head: &[f64], last: f64| [head, &[last]].concat();
        let (lower, upper) = match problem.bounds {
            Some((lower, upper)) => (with_last(lower, least_width), with_last(upper, f64::INFINITY)),
            None => (with_last(&vec![f64::NEG_INFINITY; n], least_width), vec![f64::INFINITY; n + 1]),
        };
        let (centre, cost) = (with_last(problem.centre, 0.0), with_last(&vec![0.0; n], 1.0));
        Self { planes: Vec::new(), cones: problem.curved_cones().map(widen).collect(), centre, cost, lower, upper }
    }

    /// Adds `sign` times a plane, moved out by `share` times v.
    fn push(&mut self, role: Role, plane: &Plane, sign: f64, share: f64) {
        let slope = extended(&plane.slope, sign, self.centre.len() - 1, -share * plane.norm);
        self.planes.push(Plane { role, norm: slope.norm(), slope, offset: sign * plane.offset });
    }

    /// Minimize v + (|d|^2 + v^2) / (2 `step_size`). The last entry of a step is v.
    pub fn subproblem<'a>(&'a self, original: &Subproblem<'a>, step_size: f64, resolution: f64) -> Subproblem<'a> {
        Subproblem {
            planes: &self.planes,
            components: 0,
            cost: Some(&self.cost),
            centre: &self.centre,
            bounds: Some((&self.lower, &self.upper)),
            cones: &self.cones,
            step_size,
            resolution,
            ..*original
        }
    }
}
