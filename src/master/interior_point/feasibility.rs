//! Whether the constraints have a common point.
//!
//! The iterates of an infeasible problem explode, and so do those of a badly conditioned one. The question is therefore
//! put as a problem that always has an interior: minimize v + |d|^2 / (2 T), where v >= 0 is a distance by which every
//! row and cone is widened. If v stays positive however large T is, nothing is feasible.

use super::minimize;
use crate::linalg::norm;
use crate::master::duality::steepness;
use crate::master::{Failure, Plane, Role, Subproblem};
use crate::model::{Cone, Vector};

/// Violations below this share of the centre's norm may be rounding errors.
const ROUNDING: f64 = 1e-11;

/// `vector` times `sign`, followed by `last` at position `n`.
fn extended(vector: &Vector, sign: f64, n: usize, last: f64) -> Vector {
    let entries = vector.entries().map(|(at, value)| (at as u32, sign * value)).chain([(n as u32, last)]);
    let (indices, values) = entries.filter(|&(_, value)| value != 0.0).unzip();
    Vector::Sparse { indices, values }
}

fn widened_rows(problem: &Subproblem) -> Vec<Plane> {
    let sides = |plane: &Plane| match plane.role {
        Role::Cut(_) => &[][..],
        Role::Row => &[1.0],
        Role::Equation => &[1.0, -1.0],
    };
    let widen = |plane: &Plane, sign: f64| {
        let slope = extended(&plane.slope, sign, problem.centre.len(), -plane.norm);
        Plane { role: Role::Row, norm: slope.norm(), slope, offset: sign * plane.offset }
    };
    problem.planes.iter().flat_map(|plane| sides(plane).iter().map(move |&sign| widen(plane, sign))).collect()
}

fn widened_cone(cone: &Cone, n: usize) -> Cone {
    let (unit, steepness) = (cone.kind.algebra().identity(cone.b.len()), steepness(cone));
    let a = cone.a.iter().zip(unit).map(|(row, unit)| extended(row, 1.0, n, steepness * unit)).collect();
    Cone { kind: cone.kind, a, b: cone.b.clone() }
}

/// About how far the nearest feasible point is from a centre that violates a constraint by `shortfall`.
pub(super) fn distance(problem: &Subproblem, shortfall: f64) -> Result<f64, Failure> {
    let n = problem.centre.len();
    let rounding = ROUNDING * (norm(problem.centre) + shortfall);
    if shortfall <= rounding {
        return Ok(shortfall);
    }
    let planes = widened_rows(problem);
    let cones: Vec<Cone> = problem.curved_cones().map(|(_, cone)| widened_cone(cone, n)).collect();
    let with_last = |head: &[f64], last: f64| [head, &[last]].concat();
    let (lower, upper) = match problem.bounds {
        Some((lower, upper)) => (with_last(lower, 0.0), with_last(upper, f64::INFINITY)),
        None => (with_last(&vec![f64::NEG_INFINITY; n], 0.0), vec![f64::INFINITY; n + 1]),
    };
    let (centre, cost) = (with_last(problem.centre, 0.0), with_last(&vec![0.0; n], 1.0));
    let mut verdict = Ok(shortfall);
    for (round, weakness) in [1e2, 1e6, 1e10, 1e14, 1e18].into_iter().enumerate() {
        let widened = Subproblem {
            planes: &planes,
            components: 0,
            cost: Some(&cost),
            centre: &centre,
            bounds: Some((&lower, &upper)),
            cones: &cones,
            step_size: weakness * shortfall,
            resolution: rounding,
            interrupt: problem.interrupt,
        };
        let solved = match minimize(&widened, widened.scale(widened.shortfall())) {
            Ok(solved) => solved,
            Err(Failure::Interrupted) => return Err(Failure::Interrupted),
            Err(_) => break,
        };
        let (reach, proven) = (norm(&solved.step[..n]), widened.dual_value(&solved.weights, &solved.cone_duals));
        let gap = (widened.primal_value(&solved.step) - proven).abs();
        if solved.step[n] <= rounding + ROUNDING * reach + 10.0 * gap {
            // A solve that rounding has spoiled does not overturn an earlier proof.
            return if verdict.is_err() && gap > 0.01 * proven { verdict } else { Ok(reach) };
        }
        verdict = if round >= 2 { Err(Failure::Infeasible) } else { Ok(reach) };
    }
    verdict
}
