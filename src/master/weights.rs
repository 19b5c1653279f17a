//! Turning any numbers into weights that the dual problem allows.

use super::{Role, Subproblem};

/// Clears negative and non-finite weights, and scales each component's to sum to 1. A component without weight gets
/// the cut that would be best alone.
pub(crate) fn make_feasible(sub: &Subproblem, weights: &mut [f64]) {
    // Per component: the sum of its weights, and the dual value and index of its best single cut.
    let (mut one, mut many) = ([(0.0, f64::INFINITY, None)], Vec::new());
    let groups = if sub.components == 1 {
        &mut one[..]
    } else {
        many.resize(sub.components, one[0]);
        &mut many[..]
    };
    for (index, (plane, weight)) in sub.planes.iter().zip(weights.iter_mut()).enumerate() {
        if !weight.is_finite() || (*weight < 0.0 && plane.role != Role::Equation) {
            *weight = 0.0;
        }
        if let Role::Cut(component) = plane.role {
            let (sum, least, best) = &mut groups[component as usize];
            *sum += *weight;
            let alone = plane.offset + 0.5 * sub.step_size * plane.norm * plane.norm;
            if best.is_none() || alone < *least {
                (*least, *best) = (alone, Some(index));
            }
        }
    }
    for (index, (plane, weight)) in sub.planes.iter().zip(weights).enumerate() {
        if let Role::Cut(component) = plane.role {
            let (sum, _, best) = groups[component as usize];
            *weight = if sum > 0.0 && sum.is_finite() { *weight / sum } else { f64::from(best == Some(index)) };
        }
    }
}
